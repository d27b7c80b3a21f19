import { setTimeout as delay } from 'node:timers/promises';
import { type CommandHost, type LogCursor, type Output, readLog } from 'gatekit/plugin';
import { loadFormat } from '../formats/index.js';
import type { FormatName } from '../options.js';
import { createOutputFile } from './output-file.js';
import { Progress } from './progress.js';
import { type Criteria, Selection } from './selection.js';
import { logsFor, type SourceFlags } from './sources.js';

const POLL_MS = 200;

export interface QueryFlags extends SourceFlags, Criteria {
  readonly format: FormatName;
  readonly follow?: boolean;
  readonly limit?: number;
  readonly output?: string;
}

export async function query(
  paths: readonly string[],
  flags: QueryFlags,
  host: CommandHost,
  output: Output,
): Promise<number> {
  const logs = await logsFor(paths, flags, host);
  const format = await loadFormat({ format: flags.format });
  const selection = new Selection(flags);
  const progress = new Progress('Reading', logs);
  const file =
    flags.output === undefined ? undefined : await createOutputFile(flags.output, logs, host);
  let room = flags.limit ?? Number.POSITIVE_INFINITY;

  async function write(lines: readonly string[]): Promise<void> {
    if (lines.length === 0) return;
    const text = `${lines.join('\n')}\n`;
    if (file) return file.appendFile(text);
    progress.clear();
    if (!(await output.stream(text))) room = 0;
  }

  function print(lines: readonly string[]): Promise<void> {
    const shown = lines.slice(0, room).flatMap((line) => format.render(line) ?? []);
    room -= shown.length;
    return write(shown);
  }

  try {
    // Without the byte-order mark, Excel reads a file in a legacy code page.
    if (format.header) await write([(file ? '\ufeff' : '') + format.header]);
    const cursors = new Map<string, LogCursor>();
    for (let isFirst = true; isFirst || (flags.follow && room > 0); isFirst = false) {
      if (!isFirst) await delay(POLL_MS);
      for (const log of logs) {
        const reading = {
          from: cursors.get(log),
          following: flags.follow,
          onBytes: isFirst ? progress.onBytes : undefined,
        };
        for await (const { lines, cursor } of readLog(log, reading)) {
          await print(selection.among(lines));
          cursors.set(log, cursor);
          if (room === 0) return 0;
        }
      }
      progress.clear();
    }
    await print(selection.unfinished());
    return 0;
  } finally {
    progress.clear();
    await file?.close();
    if (selection.unreadable > 0)
      process.stderr.write(
        `warn: Skipped ${selection.unreadable} lines that are no record. "gatekit audit verify" names them.\n`,
      );
  }
}
