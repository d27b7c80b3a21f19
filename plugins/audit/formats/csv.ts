import { stringify } from 'csv-stringify/sync';
import { visible } from 'gatekit/plugin';
import type { AuditRecord } from '../record.js';
import { factsOf } from './facts.js';

/** Also after spaces, and after a separator at which a spreadsheet of another locale would split the cell. */
const FORMULA = /(^\s*|;\s*)(?=[=+\-@＝＋－＠])/g;

const row = (cells: readonly unknown[]) =>
  stringify([cells], { record_delimiter: '\r', cast: { string: asText } });

function asText(cell: string): string {
  const shown = visible(cell);
  return shown.replace(FORMULA, (before) =>
    before.startsWith(';') ? `;'${before.slice(1)}` : `'${before}`,
  );
}

export const header = row(
  Object.keys(factsOf({ v: 1, time: '', id: '', event: '', chain: '', seq: 0, hash: '' })),
);
export const render = (record: AuditRecord) => row(Object.values(factsOf(record)));
