// Tells a generated value from the names, paths and examples that code assigns to the same variables.

/** A variable, a template's gap, a path, a marker or a chain of members. */
const REFERENCE =
  /^(?:[$%*!@#&/~.\\]\W*[A-Za-z_/%]*$|\$[{(]|[<{]|\.{0,2}\/[A-Z]?[a-z.]+\/|\[[A-Za-z]+[:\]]|[A-Za-z_$]+\d?(?:\??\.[A-Za-z_$]+\d?)+$)/;
const EXAMPLE = /:\/\/|\.\.\.|xxxx|\*\*\*|your[_-]|example|placeholder|changeme|redacted/i;

export const isPlaceholder = (value: string) => REFERENCE.test(value) || EXAMPLE.test(value);

const SAMPLE = 64;
const N_LOG_N = Array.from({ length: SAMPLE + 1 }, (_, count) =>
  count > 0 ? count * Math.log2(count) : 0,
);
const counts = new Uint8Array(128);
const [LOWER, UPPER, DIGIT, OTHER] = [0, 1, 2, 3];
const VOWELS = [...'aeiouy'].reduce((bits, vowel) => bits | (1 << (vowel.charCodeAt(0) & 31)), 0);

function kindOf(code: number): number {
  if (code >= 0x61 && code <= 0x7a) return LOWER;
  if (code >= 0x41 && code <= 0x5a) return UPPER;
  return code >= 0x30 && code <= 0x39 ? DIGIT : OTHER;
}

/** Its characters vary, and few of them form words: pieces in one case, or capitalised, with vowels. */
export function looksRandom(value: string): boolean {
  if (value.length < 16) return false;
  const length = Math.min(value.length, SAMPLE);
  let repetition = 0;
  let letters = 0;
  let digits = 0;
  let inWords = 0;
  let piece = 0;
  let vowels = 0;
  let previous = OTHER;
  counts.fill(0);
  for (let at = 0; at <= length; at++) {
    const code = at < length ? value.charCodeAt(at) & 127 : 0;
    const kind = kindOf(code);
    if (kind !== previous && !(kind === LOWER && previous === UPPER && piece === 1)) {
      if (piece >= 4 && piece <= 20 && vowels * 4 >= piece && vowels < piece) inWords += piece;
      piece = 0;
      vowels = 0;
    }
    previous = kind;
    if (kind <= UPPER) {
      letters++;
      piece++;
      vowels += (VOWELS >> (code & 31)) & 1;
    } else if (kind === DIGIT) digits++;
    const seen = counts[code] as number;
    counts[code] = seen + 1;
    repetition += (N_LOG_N[Math.min(seen + 1, SAMPLE)] as number) - (N_LOG_N[seen] as number);
  }
  const entropy = Math.log2(length) - repetition / length;
  // With no digit, it is more likely a name made of short words.
  const mostInWords = (letters + digits) * (digits > 0 ? 0.5 : 0.3);
  return letters > 1 && entropy >= 3 && inWords < mostInWords && !isPlaceholder(value);
}

const MIXED = /^(?=.*[a-z])(?=.*(?:\d|[a-z][!@#%^&*]))/i;
const SAMPLE_OR_NAME =
  /^(?:secret|password|test)[\d-]*(?:-[a-z]+)*$|^[a-z]\w*(?:Password|Pwd|Secret|Hash|_password)$/;

/** People choose short passwords. Letters with digits, or with signs, are not a name in code. */
export function looksLikePassword(value: string): boolean {
  return (
    value.length >= 8 &&
    value.length <= 128 &&
    MIXED.test(value) &&
    !SAMPLE_OR_NAME.test(value) &&
    !isPlaceholder(value)
  );
}
