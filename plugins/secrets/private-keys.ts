import { type Detector, eachMatch, matchEnd } from 'gatekit/plugin';

const ARMOUR = /-{4,5} ?(BEGIN|END) (?:[A-Z\d]{1,16} ){0,3}PRIVATE KEY(?: BLOCK)? ?-{4,5}/g;
const KEY_MATERIAL = /(?<![A-Za-z\d+/])[A-Za-z\d+/]{40}/;
/** A line of a block, perhaps numbered, quoted or part of a diff. */
const LINE =
  /[\s"',+>|:-]{0,32}(?:\d{1,6}[\s:|-]{1,8})?(?:[A-Za-z\d+/=]{16,8192}|[A-Za-z\d+/]{0,15}={1,2}|(?:Proc-Type|DEK-Info|Version|Comment): [^\n"]{0,100})/y;
const LAST_LINE = /\r?\n[A-Za-z\d+/]{1,15}$/y;
const LONGEST_BLOCK = 64 * 1024;

/** Finds whole blocks, and what is left of one whose start or end was cut off. */
export const privateKeys: Detector = {
  types: ['private_key'],
  shortest: 32,
  find(text, report) {
    if (!text.includes('PRIVATE KEY')) return;
    let open: { start: number; body: number } | undefined;
    let floor = 0;
    const closeCutOff = () => {
      const end = open ? bodyEnd(text, open.body) : 0;
      if (open && end > open.body) report('private_key', open.start, end);
    };
    eachMatch(ARMOUR, text, ({ 1: edge, index }, end) => {
      if (edge === 'END' && open && index - open.body <= LONGEST_BLOCK) {
        // Code that only names the two lines holds no key.
        if (KEY_MATERIAL.test(text.slice(open.body, index)) || bodyEnd(text, open.body) > open.body)
          report('private_key', open.start, end);
      } else {
        closeCutOff();
        const start = edge === 'END' ? bodyStart(text, floor, index) : index;
        if (start < index) report('private_key', start, end);
      }
      open = edge === 'BEGIN' ? { start: index, body: end } : undefined;
      floor = end;
    });
    closeCutOff();
  },
};

function bodyEnd(text: string, start: number): number {
  let end = start;
  for (let next = matchEnd(LINE, text, end); next !== -1; next = matchEnd(LINE, text, end))
    end = next;
  return end === start ? end : Math.max(end, matchEnd(LAST_LINE, text, end));
}

function bodyStart(text: string, floor: number, end: number): number {
  const lines = text.slice(Math.max(floor, end - LONGEST_BLOCK), end).split('\n');
  let start = end - (lines.pop()?.length ?? 0);
  let found = end;
  for (const [back, line] of lines.reverse().entries()) {
    if (!/^[A-Za-z\d+/=]{1,80}\r?$/.test(line) || (back > 0 && line.length < 60)) break;
    start -= line.length + 1;
    if (line.length >= 16) found = start;
  }
  return found;
}
