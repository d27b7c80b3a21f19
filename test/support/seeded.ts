import fc from 'fast-check';

/** FUZZ_SEED and FUZZ_RUNS search further than the suite does. */
fc.configureGlobal({
  seed: Number(process.env.FUZZ_SEED ?? 20261220),
  numRuns: Number(process.env.FUZZ_RUNS ?? 1000),
});

export { fc };

/** Text made of these pieces, which reaches a parser's corners far more often than any text would. */
export const textOfPieces = (pieces, maxLength = 12) =>
  fc.string({ unit: fc.constantFrom(...pieces), maxLength, size: 'max' });
