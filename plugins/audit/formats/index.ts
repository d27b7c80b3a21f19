import type { SinkOptions } from '../options.js';
import { type AuditRecord, parseRecord } from '../record.js';

export type FormatOptions = Pick<SinkOptions, 'format' | 'csv' | 'bodies' | 'max_body_bytes'>;

export interface Layout {
  readonly header?: string;
  render(record: AuditRecord): string | undefined;
}

export interface Format {
  readonly header?: string;
  readonly mediaType: string;
  /** What stands for a line of the log, if anything does. */
  render(line: string): string | undefined;
}

const [LINES, CSV, TEXT] = ['application/x-ndjson', 'text/csv', 'text/plain'];
const classic = () => import('./classic.js');

const LAYOUTS = {
  csv: [CSV, async (options) => (await import('./csv.js')).layout(options)],
  text: [TEXT, () => import('./text.js')],
  cef: [TEXT, () => import('./cef.js')],
  ocsf: [LINES, () => import('./ocsf.js')],
  'classic-json': [LINES, async (options) => (await classic()).json(options)],
  'classic-csv': [CSV, async (options) => (await classic()).csv(options)],
  'classic-text': [TEXT, async () => (await classic()).text()],
} satisfies Record<string, [string, (options: FormatOptions) => Promise<Layout>]>;

export async function loadFormat(options: FormatOptions): Promise<Format> {
  // As it is, so that a copy verifies like the log.
  if (options.format === 'json') return { mediaType: LINES, render: (line) => line };
  const [mediaType, load] = LAYOUTS[options.format];
  const { header, render }: Layout = await load(options);
  return {
    header,
    mediaType,
    render(line) {
      const record = parseRecord(line);
      return record && render(record);
    },
  };
}
