/** Over the digits between two offsets, whatever stands between them. */
export function passesLuhn(text: string, start: number, end: number): boolean {
  let sum = 0;
  let doubles = false;
  for (let at = end - 1; at >= start; at--) {
    const digit = text.charCodeAt(at) - 0x30;
    if (digit < 0 || digit > 9) continue;
    sum += !doubles ? digit : digit < 5 ? digit * 2 : digit * 2 - 9;
    doubles = !doubles;
  }
  return sum % 10 === 0;
}
