import type { FormatName } from '../options.js';
import { type AuditRecord, parseRecord } from '../record.js';

export interface Format {
  readonly header?: string;
  readonly mediaType: string;
  /** One line for a line of the log, or undefined if that is no record. */
  render(line: string): string | undefined;
}

const MEDIA_TYPES = {
  json: 'application/x-ndjson',
  ocsf: 'application/x-ndjson',
  csv: 'text/csv',
  text: 'text/plain',
  cef: 'text/plain',
};

export async function loadFormat(name: FormatName): Promise<Format> {
  const mediaType = MEDIA_TYPES[name];
  // As it is, so that a copy verifies like the log.
  if (name === 'json') return { mediaType, render: (line) => line };
  const { header, render }: { header?: string; render(record: AuditRecord): string } = await import(
    `./${name}.js`
  );
  return {
    header,
    mediaType,
    render(line) {
      const record = parseRecord(line);
      return record && render(record);
    },
  };
}
