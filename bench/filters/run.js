// Usage: npm run bench:filters -- [LABELLED.jsonl…] [--show]
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { machine, median, timesOf } from '../measure.js';
import { HARD_INPUTS, HARD_ITEMS } from './hard-inputs.js';
import { ordinaryTexts } from './ordinary-texts.js';
import { asResult, pipelineOf, through } from './pipeline.js';

const TYPES = ['EMAIL_ADDRESS', 'PHONE_NUMBER', 'CREDIT_CARD', 'IBAN_CODE', 'US_SSN', 'IP_ADDRESS'];
const MB = 1e6;
const { values: flags, positionals: files } = parseArgs({
  allowPositionals: true,
  options: { show: { type: 'boolean' }, only: { type: 'string' } },
});
const entry = (use) => ({ use, timeout: '5m' });
const [pii, both, all] = await Promise.all([
  pipelineOf(entry('pii')),
  pipelineOf(entry('pii'), entry('secrets')),
  pipelineOf(entry('pii'), entry('secrets'), entry('injection')),
]);
const share = (part, whole) => `${part}/${whole} (${((100 * part) / whole).toFixed(1)}%)`;
const best = (times) => Math.min(...times);
const rounded = (number) => Number(number.toFixed(1));

/** A value is caught when no letter or digit of it is left between the texts around it. */
async function recall(file) {
  const tally = Object.fromEntries([...TYPES, 'all'].map((type) => [type, [0, 0]]));
  for (const line of readFileSync(file, 'utf8').trim().split('\n')) {
    const { text, spans } = JSON.parse(line);
    const kept = keptOffsets(text, await through(pii, text));
    for (const { type, start, end } of spans.filter((span) => TYPES.includes(span.type))) {
      const isCaught = !kept.some((at) => at >= start && at < end && /[\p{L}\d]/u.test(text[at]));
      if (!isCaught && flags.show)
        console.log(
          'missed',
          JSON.stringify(
            `${text.slice(Math.max(0, start - 50), start)}«${text.slice(start, end)}»${text.slice(end, end + 20)}`,
          ),
        );
      for (const counts of [tally[type], tally.all]) {
        counts[0] += Number(isCaught);
        counts[1]++;
      }
    }
  }
  return Object.fromEntries(
    Object.entries(tally).map(([type, counts]) => [type, share(...counts)]),
  );
}

/** Lines the pieces between the markers up with the original, each past a value of at least six characters. */
function keptOffsets(text, redacted) {
  const pieces = redacted.split(/\[REDACTED:\w+\]/);
  let from = 0;
  return pieces.flatMap((piece, at) => {
    const start =
      at === pieces.length - 1
        ? text.length - piece.length
        : at === 0
          ? 0
          : alignedStart(text, piece, from + 6);
    from = start + piece.length;
    return Array.from({ length: piece.length }, (_, offset) => start + offset);
  });
}

/** A short piece, such as a space, may also stand inside the value before it. */
function alignedStart(text, piece, from) {
  let start = text.indexOf(piece, from);
  while (start !== -1 && /^[ -]$/.test(piece) && /\d/.test(text[start + 1]))
    start = text.indexOf(piece, start + 1);
  return start === -1 ? from : start;
}

async function changed(pass, texts) {
  let count = 0;
  for (const text of texts) {
    const result = await through(pass, text);
    if (result === text) continue;
    count++;
    const at = [...text].findIndex((_, offset) => text[offset] !== result[offset]);
    if (flags.show && pass === all)
      console.log(
        'changed',
        result.slice(at).match(/\[REDACTED:\w+\]/)?.[0],
        JSON.stringify(text.slice(Math.max(0, at - 50), at + 60)),
      );
  }
  return count;
}

/** Filters remember what they learnt of an object, so each round needs new ones. */
const anew = (result) => (result.content ? asResult(result.content[0].text) : result);

const sections = {
  async recall() {
    const unseen = fileURLToPath(new URL('unseen.jsonl', import.meta.url));
    const rows = {};
    for (const file of [...files, unseen]) rows[basename(file)] = await recall(file);
    console.table(rows);
  },

  async noise() {
    const rows = {};
    const kinds = ordinaryTexts();
    const totals = [0, 0];
    for (const [kind, texts] of kinds) {
      const counts = [await changed(both, texts), await changed(all, texts)];
      rows[kind] = {
        'pii and secrets': share(counts[0], texts.length),
        'with injection': share(counts[1], texts.length),
      };
      for (const at of [0, 1]) totals[at] += counts[at];
    }
    const { length } = kinds.flatMap(([, texts]) => texts);
    rows.all = {
      'pii and secrets': share(totals[0], length),
      'with injection': share(totals[1], length),
    };
    console.table(rows);
  },

  async speed() {
    const rows = {};
    const kinds = ordinaryTexts();
    for (const [kind, texts] of [...kinds, ['all', kinds.flatMap(([, some]) => some)]]) {
      const parsed = JSON.parse(JSON.stringify(texts));
      const job = (pass) => () => pass({ content: parsed.map((text) => ({ type: 'text', text })) });
      const megabytes = Buffer.byteLength(texts.join('')) / MB;
      const json = JSON.stringify(texts);
      const [two, three, relay] = await timesOf(
        [job(both), job(all), () => JSON.stringify(JSON.parse(json))],
        30,
      );
      const speed = (ms) => rounded((megabytes * 1000) / ms);
      rows[kind] = {
        'best MB/s': speed(best(two)),
        'median MB/s': speed(median(two)),
        'time to parsing and printing it': rounded(median(two) / median(relay)),
        'with injection, best MB/s': speed(best(three)),
      };
    }
    console.table(rows);
  },

  async worst() {
    const times = (unit, bytes) => Math.ceil(bytes / Buffer.byteLength(unit));
    const inputs = [
      ...Object.entries(HARD_INPUTS).map(([name, unit]) => [
        name,
        (bytes) => asResult(unit.repeat(times(unit, bytes))),
      ]),
      ...Object.entries(HARD_ITEMS).map(([name, item]) => [
        `structured: ${name}`,
        (bytes) => ({
          structuredContent: { items: Array(times(`${JSON.stringify(item)},`, bytes)).fill(item) },
        }),
      ]),
    ];
    const rows = [];
    for (const [name, build] of inputs) {
      const [small, large] = [0.2 * MB, 2 * MB].map((bytes) =>
        JSON.parse(JSON.stringify(build(bytes))),
      );
      // Ten small ones against one large, so that both pay for collecting as much garbage.
      const tenSmall = async () => {
        for (let round = 0; round < 10; round++) await both(anew(small));
      };
      const [ten, one] = await timesOf([tenSmall, () => both(anew(large))], 9);
      rows.push([
        name,
        {
          'best MB/s': rounded(2000 / best(one)),
          'median MB/s': rounded(2000 / median(one)),
          'time of 2 MB to 0.2 MB': rounded(median(one.map((ms, round) => (10 * ms) / ten[round]))),
        },
      ]);
    }
    console.table(Object.fromEntries(rows.sort(([, a], [, b]) => a['best MB/s'] - b['best MB/s'])));
  },
};

console.log(machine());
for (const name of flags.only?.split(',') ?? Object.keys(sections)) await sections[name]();
