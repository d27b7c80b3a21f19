import type { CommandHost, Output } from 'gatekit/plugin';
import { createOutputFile } from '../reading/output-file.js';
import { type Criteria, Selection } from '../reading/selection.js';
import { logsFor } from '../reading/sources.js';
import { type VerifyFlags, verdictOf, verifyLogs } from '../reading/verify.js';
import { parseRecord } from '../record.js';
import { page } from './page.js';
import { Summary } from './summary.js';

type ReportFlags = VerifyFlags & Criteria & { readonly output: string };

export async function report(
  paths: readonly string[],
  flags: ReportFlags,
  host: CommandHost,
  output: Output,
): Promise<number> {
  const logs = await logsFor(paths, flags, host);
  const selection = new Selection(flags);
  const summary = new Summary();
  const add = (lines: readonly string[]) => {
    for (const line of lines) {
      const record = parseRecord(line);
      if (record) summary.add(record);
    }
  };
  const verification = await verifyLogs(logs, flags, host, (lines) => add(selection.among(lines)));
  add(selection.unfinished());

  const file = await createOutputFile(flags.output, logs, host);
  await file.writeFile(page(summary, verification, flags, logs)).finally(() => file.close());
  await output.print(
    { ok: verification.ok, file: flags.output, calls: summary.calls, verification },
    [`Wrote ${flags.output}.`, ...verdictOf(verification)].join('\n'),
  );
  return verification.ok ? 0 : 1;
}
