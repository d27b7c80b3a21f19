import { type Detector, matchEnd, type Report } from 'gatekit/plugin';
import { cardEnd } from './cards.js';
import {
  CALLING,
  IMPERSONAL,
  NETWORK,
  NUMBER,
  PHONE,
  SIN,
  SSN,
  Surroundings,
  VERSION,
} from './context.js';
import { eachRun, isDigit, type Run, type RunVisitor } from './digit-runs.js';
import { findLettered } from './lettered.js';
import { passesLuhn } from './luhn.js';
import { findInternational, findNational, northAmericanEnd } from './phones.js';

const OCTET = '(?:25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)';
const IPV4 = new RegExp(`(?<!\\d\\.)(?:${OCTET}\\.){3}${OCTET}(?!\\.?\\d)`, 'y');
/** Browser versions end in zeros too. */
const NETWORK_ITSELF = /\d+\.\d+\.(?:0\.0\b|\d+\.0\/\d)/y;
/** As likely a version, or a section of a standard. */
const LIKE_A_VERSION =
  /(?<=[=>~]=)|(?!10\.)(?=(?:\d\d\.){0,2}\d\.(?:\d\d\.){0,2}\d\b)(?:[12]?\d\.){3}[12]?\d(?!\d)/y;
const GROUPED_SSN = /(?<!\d[.-])\d{3}([ -])\d\d\1\d{4}(?![.-]?\d)/y;
const ISSUED_SSN = /(?!000|666|9)\d{3}.?(?!00)\d\d.?(?!0000)/y;
const SIN_SHAPE = /\d{3}([ -]?)\d{3}\1\d{3}/y;

export const numbers: Detector = {
  types: ['phone', 'card', 'ssn', 'sin', 'ip', 'iban', 'nino'],
  shortest: 7,
  find: (text, report, { key }) => eachRun(text, new NumberSearch(text, key, report)),
};

class NumberSearch implements RunVisitor {
  #around: Surroundings | undefined;

  constructor(
    private readonly text: string,
    private readonly key: string | undefined,
    private readonly report: Report,
  ) {}

  lettered(start: number): number {
    return findLettered(this.text, start, this.key, this.report);
  }

  run(run: Run): void {
    const { report } = this;
    this.#around ??= new Surroundings(this.text, this.key);
    const around = this.#around;
    around.moveTo(run.start, run.end);
    if (findInternational(run, report) || findInGroups(run, around, report)) return;
    if (run.digits !== 9 || !findNineDigits(run, around, report)) findNational(run, around, report);
  }
}

/** Tries the shapes that stand out even among other numbers. True if the run is no phone number. */
function findInGroups(run: Run, around: Surroundings, report: Report): boolean {
  const { text } = run;
  let isOther = false;
  for (let start = run.start; start < run.end; ) {
    let groupEnd = run.digits === run.end - run.start ? run.end : start;
    while (groupEnd < run.end && isDigit(text.charCodeAt(groupEnd))) groupEnd++;
    const length = groupEnd - start;
    let end = -1;
    if (length === 4 || (length >= 12 && length <= 19)) {
      const followsDigits =
        start > run.start && (text[start - 1] === '.' || text[start - 1] === '-');
      if (!followsDigits) end = cardEnd(run, start, groupEnd, around);
      if (end !== -1) report('card', start, end);
    } else if (length <= 3 && run.end - start >= 7) {
      if (text[groupEnd] === '.') end = findIpv4(run, start, around, report);
      if (end === -1 && length === 3) end = findGroupedSsn(run, start, around, report);
      const phoneEnd = end === -1 && length === 3 ? northAmericanEnd(run, start, around) : -1;
      if (phoneEnd !== -1) report('phone', text[groupEnd] === ')' ? start - 1 : start, phoneEnd);
    }
    isOther ||= end !== -1;
    start = Math.max(end, groupEnd);
    while (start < run.end && !isDigit(text.charCodeAt(start))) start++;
  }
  return isOther;
}

/** Returns where the address ends, even if it is nobody's. */
function findIpv4(
  { text, joined }: Run,
  start: number,
  around: Surroundings,
  report: Report,
): number {
  const end = matchEnd(IPV4, text, start);
  if (end === -1) return -1;
  let first = 0;
  for (let at = start; isDigit(text.charCodeAt(at)); at++)
    first = first * 10 + text.charCodeAt(at) - 0x30;
  // These name nobody: this machine, masks, multicast and whole networks.
  const isNobodys =
    first === 0 ||
    first === 127 ||
    first >= 224 ||
    (text[end - 1] === '0' && matchEnd(NETWORK_ITSELF, text, start) !== -1);
  const isDoubtful =
    joined ||
    ((first < 30 || text[start - 1] === '=') && matchEnd(LIKE_A_VERSION, text, start) !== -1);
  if (!isNobodys && !around.say(VERSION) && (!isDoubtful || around.say(NETWORK)))
    report('ip', start, end);
  else if (around.say(PHONE)) return -1;
  return end;
}

function findGroupedSsn(run: Run, start: number, around: Surroundings, report: Report): number {
  const { text } = run;
  const end = matchEnd(GROUPED_SSN, text, start);
  if (end === -1) return -1;
  const standsOut = text[start + 3] === '-' || (start === run.start && end === run.end);
  const isLikely =
    standsOut &&
    !run.joined &&
    matchEnd(ISSUED_SSN, text, start) !== -1 &&
    !around.say(PHONE) &&
    (!around.say(IMPERSONAL) || around.say(NUMBER));
  if (!isLikely && !around.say(SSN)) return -1;
  report('ssn', start, end);
  return end;
}

function findNineDigits(
  { text, start, end, joined }: Run,
  around: Surroundings,
  report: Report,
): boolean {
  if (end - start > 11 || matchEnd(SIN_SHAPE, text, start) !== end) return false;
  const isPlain = end - start === 9;
  const isSin =
    passesLuhn(text, start, end) &&
    (around.say(SIN) || (!isPlain && !joined && !around.say(IMPERSONAL | PHONE | CALLING)));
  const isSsn = !isSin && isPlain && around.say(SSN) && matchEnd(ISSUED_SSN, text, start) !== -1;
  if (isSin || isSsn) report(isSin ? 'sin' : 'ssn', start, end);
  return isSin || isSsn;
}
