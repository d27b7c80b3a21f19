import { stringify } from 'csv-stringify/sync';
import { visible } from 'gatekit/plugin';
import type { CsvOptions } from '../options.js';
import { factsOf } from './facts.js';
import type { FormatOptions, Layout } from './index.js';

/** Also after spaces, and after a separator at which a spreadsheet of another locale would split the cell. */
const FORMULA = /(^\s*|[;,|]\s*)(?=[=+\-@＝＋－＠])/g;

function asText(cell: string): string {
  return visible(cell).replace(FORMULA, (before) =>
    /^[;,|]/.test(before) ? `${before[0]}'${before.slice(1)}` : `'${before}`,
  );
}

/** A row ends in CR, to which its writer adds the LF. */
export function csvRow(options: CsvOptions = {}): (cells: readonly unknown[]) => string {
  const {
    delimiter = ',',
    quote = '"',
    quoting,
    escape: escaper = '\\',
    null: none = '',
  } = options;
  const textOf = (cell: unknown) =>
    typeof cell === 'number'
      ? cell
      : cell === undefined || cell === null
        ? none
        : asText(String(cell));
  const escaped = (cell: string | number) =>
    Array.from(String(cell), (sign) =>
      [delimiter, quote, escaper].includes(sign) ? escaper + sign : sign,
    ).join('');
  if (quoting === 'none') return (cells) => `${cells.map(textOf).map(escaped).join(delimiter)}\r`;
  const settings = {
    delimiter,
    quote,
    escape: quote,
    record_delimiter: '\r',
    quoted: quoting === 'all',
    quoted_string: quoting === 'all' || quoting === 'nonnumeric',
  };
  return (cells) => stringify([cells.map(textOf)], settings);
}

export function layout({ csv }: FormatOptions): Layout {
  const row = csvRow(csv);
  const blank = { v: 1, time: '', id: '', event: '', chain: '', seq: 0, hash: '' };
  return {
    header: row(Object.keys(factsOf(blank))),
    render: (record) => row(Object.values(factsOf(record))),
  };
}
