const STEPS: Readonly<Record<string, number>> = { j: 1, ArrowDown: 1, k: -1, ArrowUp: -1 };

/** Digits go to a page, `/` to the filter, and `j`, `k` or the arrows through a table. */
export function onKey(event: KeyboardEvent): void {
  const focused = document.activeElement;
  const isTyping = focused?.matches('input, textarea, select');
  if (event.key === 'Escape' && focused instanceof HTMLElement) focused.blur();
  const leavesFilter = event.key === 'ArrowDown' && focused?.matches('[type=search]');
  if (event.ctrlKey || event.metaKey || event.altKey || (isTyping && !leavesFilter)) return;

  const step = STEPS[event.key];
  const rows = [...document.querySelectorAll<HTMLElement>('tr[tabindex]')];
  if (step && rows.length > 0 && !focused?.matches('pre')) {
    const at = rows.findIndex((row) => row.ariaCurrent === 'true');
    rows[Math.max(0, Math.min(rows.length - 1, at + step))]?.focus();
  } else if (event.key === '/') {
    document.querySelector<HTMLElement>('[type=search]')?.focus();
  } else if (/^[1-9]$/.test(event.key)) {
    document.querySelectorAll<HTMLElement>('nav a')[Number(event.key) - 1]?.click();
  } else return;
  event.preventDefault();
}
