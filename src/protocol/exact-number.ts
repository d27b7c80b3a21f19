/**
 * A JSON number that a double would change, such as a 64-bit id. It computes as the nearest
 * double; `String(value)` and the wire get the digits that were sent.
 */
export class ExactNumber extends Number {
  readonly #digits: string;

  constructor(digits: string) {
    super(digits);
    if (!/^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/.test(digits)) {
      throw new SyntaxError('An ExactNumber must be written as a JSON number');
    }
    this.#digits = digits;
  }

  override toString(): string {
    return this.#digits;
  }

  toJSON(): number | string {
    return standIn ? standIn(this.#digits) : this.valueOf();
  }
}

let standIn: ((digits: string) => string) | undefined;

/** Node 20 has no `JSON.rawJSON`, so exact numbers leave `JSON.stringify` as stand-in strings. */
export function stringifyWithStandIns(
  value: unknown,
  write: (digits: string) => string,
  indent?: number,
): string {
  standIn = write;
  try {
    return JSON.stringify(value, undefined, indent);
  } finally {
    standIn = undefined;
  }
}

/** Whether parsing and printing `token` as a double keeps its value, and an integer's digits. */
export function survivesDouble(token: string): boolean {
  const value = Number(token);
  const printed = String(value);
  if (printed === token) return true;
  if (!Number.isFinite(value) || !/[.eE]/.test(token)) return false;
  return significantDigits(printed) === significantDigits(token);
}

function significantDigits(token: string): string {
  const digits = token.replace(/[eE].*|[-.]/g, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end).replace(/^0+/, '');
}
