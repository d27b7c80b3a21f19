/**
 * For a gateway that keeps running. Under its first load, V8 sees calls in flight outlive a small
 * young generation, and from then on allocates their objects as old ones, which doubles the cost of
 * a call. Once set, a flag makes Node compile its own modules anew, so this comes after start-up.
 */
export function tuneHeap(): void {
  process.getBuiltinModule('node:v8').setFlagsFromString('--no-allocation-site-pretenuring');
}
