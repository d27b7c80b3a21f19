import type { Status } from '../types.js';
import { messageOf } from './api.js';
import { type Child, fill, h } from './dom.js';

export interface Shell {
  readonly status: Status;
  /** What follows the page's name in the address. */
  readonly query: URLSearchParams;
  /** Refreshes the page now. */
  refresh(): Promise<void>;
}

export interface Page {
  /** Beside the title. */
  readonly controls?: Child;
  readonly body: Child;
  /** Called each second while the page is in view. */
  refresh?(): Promise<void>;
}

const TONES = {
  good: ['allowed', 'allow', 'running', 'approved'],
  warn: ['modified', 'answered', 'ask', 'starting', 'stopping', 'new', 'changed'],
  bad: ['denied', 'deny', 'error', 'failed', 'crashed'],
};

export function badge(word: string): HTMLElement {
  const [tone = 'soft'] = Object.entries(TONES).find(([, words]) => words.includes(word)) ?? [];
  return h('span', { class: `badge ${tone}` }, word === 'denied' ? 'refused' : word);
}

export const empty = (...text: Child[]) => h('p', { class: 'empty' }, text);
export const clock = (time: string | number) =>
  new Date(time).toLocaleTimeString([], { hourCycle: 'h23' });
export const duration = (ms: number) =>
  ms >= 1000 ? `${(ms / 1000).toFixed(1)} s` : `${ms.toFixed(ms < 1 ? 2 : ms < 10 ? 1 : 0)} ms`;
export const search = (label: string, oninput: () => void) =>
  h('input', { type: 'search', placeholder: `${label}  /`, 'aria-label': label, oninput });
export const field = (label: Child, control: HTMLElement, hint?: string) =>
  h('label', {}, label, control, hint && h('small', {}, hint));

export function facts(pairs: Readonly<Record<string, Child>>): HTMLElement {
  return h(
    'dl',
    {},
    Object.entries(pairs).map(
      ([name, value]) =>
        value !== undefined && value !== '' && [h('dt', {}, name), h('dd', {}, value)],
    ),
  );
}

/** A button for an admin, which shows why its work failed in `notice`. */
export function action(
  shell: Shell,
  label: string,
  notice: HTMLElement,
  work: () => Promise<unknown>,
  isPrimary = false,
): HTMLElement {
  const isAdmin = shell.status.caller.role === 'admin';
  const onclick = async () => {
    button.disabled = true;
    fill(notice);
    await work().catch((error) => fill(notice, messageOf(error)));
    button.disabled = false;
    await shell.refresh();
  };
  const button = h(
    'button',
    {
      type: 'button',
      class: isPrimary && 'primary',
      disabled: !isAdmin,
      title: !isAdmin && 'This takes the admin role.',
      onclick,
    },
    label,
  );
  return button;
}

export const newNotice = () => h('div', { class: 'notice', role: 'alert' });
