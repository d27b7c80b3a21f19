import type { Detector } from './detector.js';
import { isAlphanumeric, PlainView } from './plain-view.js';

interface Node {
  readonly next: Map<number, Node>;
  isWord?: true;
}

const SPACE = 0x20;
const MAX_SPACES = 16;

/** Scripts from here on may put no space between words. */
const FIRST_UNSPACED = 0x0e00;
const isLetter = (code: number) =>
  code < 0xc0 ? isAlphanumeric(code) : code < FIRST_UNSPACED && code !== 0xd7 && code !== 0xf7;

function fold(code: number): number {
  if (code <= SPACE) return SPACE;
  if (code < 0x80) return code >= 0x41 && code <= 0x5a ? code | 0x20 : code;
  return code < FIRST_UNSPACED ? String.fromCharCode(code).toLowerCase().charCodeAt(0) : code;
}

/** Finds whole words and phrases in any case. A trie makes the length of the list irrelevant. */
export function wordList(type: string, words: readonly string[]): Detector {
  const root: Node = { next: new Map() };
  for (const written of words) {
    const word = (PlainView.of(written)?.text ?? written).trim().replace(/\s+/g, ' ');
    let node = root;
    for (let at = 0; at < word.length; at++) {
      const code = fold(word.charCodeAt(at));
      const child = node.next.get(code) ?? { next: new Map() };
      node.next.set(code, child);
      node = child;
    }
    node.isWord = true;
  }
  return {
    types: [type],
    shortest: 1,
    find(text, report) {
      for (let start = 0; start < text.length; start++) {
        if (splitsWord(text, start)) continue;
        const end = longestWordEnd(root, text, start);
        if (end === start) continue;
        report(type, start, end);
        start = end - 1;
      }
    },
  };
}

function splitsWord(text: string, at: number): boolean {
  return isLetter(text.charCodeAt(at - 1)) && isLetter(text.charCodeAt(at));
}

function longestWordEnd(root: Node, text: string, start: number): number {
  let end = start;
  let node: Node | undefined = root;
  for (let at = start; node && at < text.length; ) {
    const code = fold(text.charCodeAt(at++));
    node = node.next.get(code);
    if (node && code === SPACE)
      for (let spaces = 0; spaces < MAX_SPACES && text.charCodeAt(at) <= SPACE; spaces++) at++;
    if (node?.isWord && !splitsWord(text, at)) end = at;
  }
  return end;
}
