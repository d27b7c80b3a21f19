import { type CommandHost, counted, logsAt, type Output, readLog, visible } from 'gatekit/plugin';
import { describeFinding, type Verification } from './findings.js';
import { Progress } from './progress.js';
import { SealCheck } from './seal-check.js';
import { Signatures } from './signatures.js';
import { keysFor, logsFor, type SourceFlags } from './sources.js';
import { Verifier } from './verifier.js';
import { Witness } from './witness.js';

const SHOWN = 10;
const BATCHES_AHEAD = 8;

export interface VerifyFlags extends SourceFlags {
  readonly strict?: boolean;
  readonly partial?: boolean;
}

/** @param onLines also gets what is read, which spares a second pass */
export async function verifyLogs(
  logs: readonly string[],
  flags: VerifyFlags,
  host: CommandHost,
  onLines?: (lines: string[]) => void,
): Promise<Verification> {
  const signatures = new Signatures(await keysFor(logs, flags, host));
  const witness = new Witness();
  for (const file of logsAt(flags.checkpoints ?? [])) await witness.read(file, signatures);
  const verifier = new Verifier(signatures, witness);
  const progress = new Progress('Verifying', logs);
  const seals = new SealCheck();
  const ahead: { file: string; lines: string[]; sealed: Promise<Uint8Array> }[] = [];
  const follow = async (count: number) => {
    for (const { file, lines, sealed } of ahead.splice(0, count)) {
      await verifier.read(file, lines, await sealed);
      onLines?.(lines);
    }
  };
  try {
    for (const log of logs) {
      for await (const { file, lines } of readLog(log, progress)) {
        ahead.push({ file, lines, sealed: seals.check(lines) });
        if (ahead.length > BATCHES_AHEAD) await follow(1);
      }
    }
    await follow(ahead.length);
  } finally {
    await seals.close();
    progress.clear();
  }
  return verifier.finish(flags);
}

export function verdictOf({
  ok,
  records,
  chains,
  checkpoints,
  trusted,
  witnessed,
  deletedThrough,
}: Verification): string[] {
  return [
    `${ok ? 'The log verifies' : 'The log does NOT verify'}: ${counted(records, 'record')} in ${counted(chains, 'chain')}, with ${counted(checkpoints, 'valid checkpoint')}.`,
    trusted
      ? ''
      : 'No key was given, so a log that was signed anew with another key would pass. Use --key.',
    witnessed > 0
      ? `It was compared with ${counted(witnessed, 'checkpoint')} from a second sink.`
      : '',
    deletedThrough ? `Retention has deleted records up to ${deletedThrough}.` : '',
  ].filter(Boolean);
}

export async function verify(
  paths: readonly string[],
  flags: VerifyFlags,
  host: CommandHost,
  output: Output,
): Promise<number> {
  const verification = await verifyLogs(await logsFor(paths, flags, host), flags, host);
  const lines = [verification.faults, verification.warnings].flatMap((findings) => [
    ...findings.slice(0, SHOWN).map((finding) => visible(describeFinding(finding))),
    ...(findings.length > SHOWN ? ['… and more, which --json lists.'] : []),
  ]);
  await output.print(verification, [...lines, ...verdictOf(verification)].join('\n'));
  return verification.ok ? 0 : 1;
}
