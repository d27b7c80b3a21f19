// Keys and base64 are long runs of one alphabet, and ordinary text has few. Finding those first
// spares the detectors a search of the rest.

/** Shorter runs are everywhere, and hold little. */
export const SHORTEST_RUN = 16;

const ALPHABET = Buffer.from('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/-_=');
const IN_ALPHABET = new Uint8Array(0x10000);
/** For each pair of bytes: 1 if both are in the alphabet. */
const PAIRS = new Uint8Array(0x10000);
for (const first of ALPHABET) {
  IN_ALPHABET[first] = 1;
  for (const second of ALPHABET) PAIRS[(first << 8) | second] = 1;
}

const WINDOW = 32 * 1024;
const SHORT = 96;
/** However it is aligned, the shortest run covers this many pairs. */
const FEWEST_PAIRS = SHORTEST_RUN / 2 - 1;
const NONE: readonly number[] = [];
const pairs = new Uint16Array(WINDOW / 2);
const bytes = Buffer.from(pairs.buffer);

/** The start and the end of each long run, in turn. */
export function longRuns(text: string): readonly number[] {
  if (text.length <= SHORT) return inShortText(text);
  const runs: number[] = [];
  for (let from = 0; from + SHORTEST_RUN <= text.length; ) {
    const length = bytes.write(
      text.length <= WINDOW && from === 0 ? text : text.slice(from, from + WINDOW),
      'latin1',
    );
    const read = from + inWindow(text, from, length, runs);
    if (from + length === text.length) break;
    from = Math.max(read, from + WINDOW - SHORTEST_RUN);
  }
  return runs;
}

/** Copying it would cost more than reading it. */
function inShortText(text: string): readonly number[] {
  let runs = NONE;
  for (let at = 0, start = 0; start + SHORTEST_RUN <= text.length; at++) {
    if (at < text.length && IN_ALPHABET[text.charCodeAt(at)]) continue;
    if (at - start >= SHORTEST_RUN) runs = [...runs, start, at];
    start = at + 1;
  }
  return runs;
}

/** Returns where its last run ends. It counts with no branch on the text, as mispredictions cost most. */
function inWindow(text: string, from: number, length: number, runs: number[]): number {
  let read = 0;
  for (let pair = 0, streak = 0, count = length >> 1; pair < count; pair++) {
    streak = (streak + 1) & -(PAIRS[pairs[pair] as number] as number);
    if (streak !== FEWEST_PAIRS) continue;
    let start = (pair + 1 - FEWEST_PAIRS) * 2;
    while (pair < count && PAIRS[pairs[pair] as number]) pair++;
    let end = pair * 2;
    streak = 0;
    // A wider character has lost its high byte in the copy, so the edges are found in the text.
    const last = text.length - from;
    while (start < end && !IN_ALPHABET[text.charCodeAt(from + start)]) start++;
    if (start > read && IN_ALPHABET[text.charCodeAt(from + start - 1)]) start--;
    while (end > start && !IN_ALPHABET[text.charCodeAt(from + end - 1)]) end--;
    while (end < last && IN_ALPHABET[text.charCodeAt(from + end)]) end++;
    if (end - start < SHORTEST_RUN) continue;
    runs.push(from + start, from + end);
    read = end;
  }
  return read;
}
