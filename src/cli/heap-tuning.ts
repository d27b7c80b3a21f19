// Some of V8's habits suit a gateway badly. Its flags are set here, as `node main.js` reads none from a shebang.

/** Both halves. They double, and so end at 16 MB. V8 would go on to 32, which only holds more garbage. */
const YOUNG_BYTES = 12 * 1024 * 1024;

/** Once a flag is set, Node compiles its own modules anew, so this comes after start-up. */
export function tuneHeap(): void {
  const { setFlagsFromString, getHeapSpaceStatistics } = process.getBuiltinModule('node:v8');
  // Under its first load, V8 sees calls in flight outlive a small young generation. From then on it
  // would allocate their objects as old ones, which doubles the cost of a call.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // Little survives a collection of the young, and sharing that out costs more than it saves.
  setFlagsFromString('--no-parallel-scavenge');
  // With memory to spare, it would let garbage grow to four times what is live.
  setFlagsFromString('--heap-growing-percent=100');

  // Its largest size is fixed before any code runs, but how it grows is not.
  if (
    process.execArgv.concat(process.env.NODE_OPTIONS ?? []).some((flag) => /semi.space/.test(flag))
  )
    return;
  let mayGrow = true;
  new PerformanceObserver(() => {
    const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space');
    if (mayGrow === (young?.space_size ?? 0) < YOUNG_BYTES) return;
    mayGrow = !mayGrow;
    setFlagsFromString(`--semi-space-growth-factor=${mayGrow ? 2 : 1}`);
  }).observe({ entryTypes: ['gc'] });
}
