import type { Detector } from 'gatekit/plugin';

export interface EntropyOptions {
  threshold: number;
  min_length: number;
}

export const entropySchema = {
  type: 'object',
  additionalProperties: false,
  properties: {
    threshold: { type: 'number', minimum: 3, maximum: 6, default: 4.5 },
    min_length: { type: 'integer', minimum: 10, default: 20 },
  },
};

/** Any word whose characters vary enough, whatever it is assigned to. It also finds ids and hashes. */
export function highEntropy({ threshold, min_length: shortest }: EntropyOptions): Detector {
  return {
    types: ['high_entropy'],
    // It takes this many different characters to reach the threshold.
    shortest: Math.max(shortest, 2 ** threshold),
    find(text, report) {
      for (const { 0: word, index } of text.matchAll(/[\w+/=-]+/g))
        if (word.length >= shortest && bitsACharacter(word) >= threshold)
          report('high_entropy', index, index + word.length);
    },
  };
}

function bitsACharacter(word: string): number {
  const counts = new Map<string, number>();
  for (const character of word) counts.set(character, (counts.get(character) ?? 0) + 1);
  let bits = 0;
  for (const count of counts.values())
    bits -= (count / word.length) * Math.log2(count / word.length);
  return bits;
}
