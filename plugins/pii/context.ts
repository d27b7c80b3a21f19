// What the words around a number say that it is.
import { matchEnd } from 'gatekit/plugin';

export const PHONE = 1;
/** Words of calling and reaching, which also have other uses. */
export const CALLING = 2;
export const CARD = 4;
export const SSN = 8;
export const SIN = 16;
export const NETWORK = 32;
/** The nearest word names something that is nobody's: an id, a time, a size. */
export const IMPERSONAL = 64;
export const VERSION = 128;
export const NINO = 256;
/** It says nothing by itself, so the word before it decides. */
const FILLER = 512;
/** The nearest word is "number". */
export const NUMBER = 1024;

const VOCABULARY = {
  [PHONE]:
    'phone phones phonenumber telephone tel mobile mob cell cellphone cellular fax telefax landline hotline helpline msisdn whatsapp sms ph telefon telefone telefono téléphone handy portable voicemail',
  [CALLING]:
    'callback call calls called calling caller dial dialed ring reach reached contact contacts text texts message messages answer answers answering desk office home work direct',
  [CARD]:
    'card cards cardnumber creditcard cc ccn pan credit debit visa mastercard amex maestro discover diners jcb unionpay payment',
  [SSN]: 'ssn ssns ss social itin tin tax taxpayer national',
  [SIN]: 'sin nas insurance',
  [NINO]: 'nino ni insurance',
  [NUMBER]: 'number numbers',
  [FILLER]: 'is was no nr num number value of',
  [NETWORK]:
    'ip ips ipv addr address addresses host hostname server client peer remote dns nameserver gateway ping inet http https ssh',
  [IMPERSONAL]:
    'id ids uid uuid guid pid timestamp timestamps ts time date epoch created updated modified expires ms ns us micros nanos millis count total size bytes length offset amount sum seed nonce hash checksum crc sha serial sequence seq order invoice ticket ref reference tracking sku isbn issn ean upc barcode part build port ports lines rows users verified max min index snowflake',
  [VERSION]: 'ver version versions release rev revision firmware section chapter clause rfc oid',
};

const NEAREST_ONLY = IMPERSONAL | VERSION | NUMBER;
const REACH = 56;

const isLower = (code: number) => (code >= 0x61 && code <= 0x7a) || code === 0xe9;
const isUpper = (code: number) => code >= 0x41 && code <= 0x5a;
/** Words are known by a hash of their letters, last first, so that reading them makes no strings. */
const extend = (hash: number, code: number) => (Math.imul(hash, 131) + (code | 0x20)) & 0x3fffffff;
const hashOf = (word: string) =>
  [...word].reduceRight((hash, letter) => extend(hash, letter.charCodeAt(0)), 0);

const MEANINGS = new Map<number, number>();
for (const [meaning, words] of Object.entries(VOCABULARY)) {
  for (const hash of words.split(' ').map(hashOf))
    MEANINGS.set(hash, (MEANINGS.get(hash) ?? 0) | Number(meaning));
}
const AT = hashOf('at');
/** As in a signature: `T: 555 0143`. */
const PHONE_INITIAL = /(?<=\b[TMPF]): /y;

/** Reads words backwards from `end`, and splits them where the case changes. A label ends at punctuation. */
function meaningOf(text: string, floor: number, end: number, isLabel: boolean): number {
  let meaning = 0;
  let wanted = ~0;
  for (let at = end - 1, hash = 0, after = 0, second = 0; ; at--) {
    const code = at >= floor ? text.charCodeAt(at) : 0;
    const isLetter = isLower(code) || isUpper(code);
    if (hash !== 0 && (!isLetter || (isUpper(after) && (isLower(code) || isLower(second))))) {
      // As in `createdAt`, but not in "reach me at".
      const own = hash === AT && isLabel && code > 0x20 ? IMPERSONAL : (MEANINGS.get(hash) ?? 0);
      meaning |= own & wanted;
      if (!(own & FILLER)) wanted = ~NEAREST_ONLY;
      hash = 0;
    }
    if (isLetter) hash = extend(hash, code);
    else if (at < floor || (isLabel && ENDS_LABEL[code])) return meaning;
    second = after;
    after = code;
  }
}

function tableOf(characters: string): Uint8Array {
  const table = new Uint8Array(0x10000);
  for (const character of characters) table[character.charCodeAt(0)] = 1;
  return table;
}

const ENDS_LABEL = tableOf('\n\t"\',;:=&?{}[]|<>');
const BEFORE_VALUE = tableOf(' \t\r\n"\'`[(*');
const IN_LIST = tableOf(' \t\r\n"\',;/[(');

function skipBack(text: string, floor: number, from: number, skipped: Uint8Array): number {
  let at = from;
  while (at > floor && skipped[text.charCodeAt(at - 1)]) at--;
  return at;
}

/** The last key, as the items of an array share it. */
let known = { key: '', meaning: 0 };

/** The meaning of what stands between `floor` and a number at `start`, or of its key. */
export function meaningAt(
  text: string,
  floor: number,
  start: number,
  key: string | undefined,
): number {
  if (start <= 1 && key !== undefined) {
    if (known.key !== key)
      known = { key, meaning: meaningOf(key, Math.max(0, key.length - REACH), key.length, true) };
    return known.meaning;
  }
  const from = Math.max(floor, start - REACH);
  const end = skipBack(text, from, start, BEFORE_VALUE);
  const sign = end > from ? text.charCodeAt(end - 1) : 0;
  // Only its own label counts, or one member of an object would speak for the next.
  const isLabel = sign === 0x3a || sign === 0x3d;
  if (
    sign === 0x3a &&
    end > 1 &&
    isUpper(text.charCodeAt(end - 2)) &&
    matchEnd(PHONE_INITIAL, text, end - 1) !== -1
  )
    return CALLING;
  return meaningOf(
    text,
    from,
    isLabel ? skipBack(text, from, end - 1, BEFORE_VALUE) : end,
    isLabel,
  );
}

const CONJUNCTION = /,? (?:and|or) \(?\d/y;
const AFTER_WORDS = /(?<=[A-Za-z] [a-z]{1,20} \(?)/y;
const PHONE_LABEL =
  /[ -]{1,3}\(?(?:office|fax|mobile|cell|home|work|direct|desk|phone|tel)\b(?!:| [a-z])/iy;

/** The context of each number in one text, worked out only when it is asked for. */
export class Surroundings {
  #floor = 0;
  #start = 0;
  #end = 0;
  #meaning: number | undefined;

  constructor(
    private readonly text: string,
    private readonly key: string | undefined,
  ) {}

  /** The items of a list share what was said before the first. */
  moveTo(start: number, end: number): void {
    const { text } = this;
    const gap = start - this.#end;
    const continuesList =
      this.#end > 0 &&
      gap <= 32 &&
      (skipBack(text, this.#end, start, IN_LIST) === this.#end ||
        (gap >= 4 && gap <= 7 && matchEnd(CONJUNCTION, text, this.#end) !== -1));
    if (!continuesList) {
      this.#floor = this.#end;
      this.#start = start;
      this.#meaning = undefined;
    }
    this.#end = end;
  }

  /** Whether the words before the number, or its key, have any of these meanings. */
  say(meanings: number): boolean {
    this.#meaning ??= meaningAt(this.text, this.#floor, this.#start, this.key);
    return (this.#meaning & meanings) !== 0;
  }

  /** As in a signature: `555 0143 (mobile)`. */
  get hasPhoneLabelAfter(): boolean {
    const next = this.#end < this.text.length ? this.text.charCodeAt(this.#end) : 0;
    return (next === 0x20 || next === 0x2d) && matchEnd(PHONE_LABEL, this.text, this.#end) !== -1;
  }

  /** It stands in a sentence, and not after a label. */
  get isInProse(): boolean {
    return matchEnd(AFTER_WORDS, this.text, this.#start) !== -1;
  }
}
