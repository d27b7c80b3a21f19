import { type RotatedFile, readLog } from 'gatekit/plugin';
import { frameOf, parseRecord, type Retention, type Tip, untangle } from '../record.js';

/** Chains that crashed are never closed, and must not pile up. */
const MAX_TIPS = 500;

/** What a verifier needs to know of files that are about to be deleted. */
export async function retentionOf(
  files: readonly RotatedFile[],
  signal: AbortSignal,
): Promise<Retention> {
  const tips = new Map<string, Tip>();
  const stopped = new Set<string>();
  let through = '';
  const note = (chain: string, { seq, hash }: Tip) => {
    if (seq <= (tips.get(chain)?.seq ?? 0)) return;
    tips.delete(chain);
    tips.set(chain, { seq, hash });
  };
  for (const { path } of files) {
    for await (const { lines } of readLog(path)) {
      signal.throwIfAborted();
      for (const line of lines.flatMap(untangle)) {
        const frame = frameOf(line);
        if (!frame) continue;
        note(frame.chain, frame);
        if (frame.time > through) through = frame.time;
        if (frame.event === 'stop') stopped.add(frame.chain);
        // An idle chain may have its next record many files later.
        if (frame.event === 'retention')
          for (const [chain, tip] of Object.entries(tipsIn(line))) note(chain, tip);
      }
    }
  }
  return {
    through,
    tips: Object.fromEntries([...tips].filter(([chain]) => !stopped.has(chain)).slice(-MAX_TIPS)),
  };
}

function tipsIn(line: string): Retention['tips'] {
  try {
    return (
      JSON.parse(Buffer.from(parseRecord(line)?.jws?.split('.')[1] ?? '', 'base64url').toString())
        .tips ?? {}
    );
  } catch {
    return {};
  }
}
