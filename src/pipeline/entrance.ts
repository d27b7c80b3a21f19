import { randomUUID } from 'node:crypto';
import { formatDuration, settlesWithin } from '../protocol/duration.js';
import type { Credentials } from '../protocol/origin.js';
import type { Admission, Gate, Identity, SessionInfo } from './contract.js';
import { ANONYMOUS, toIdentity } from './identity.js';
import { covers, type LoadedPlugin } from './loaded-plugin.js';
import type { Pipeline } from './pipeline.js';
import { Refusal } from './refusal.js';

export interface Entry {
  readonly identity: Identity;
  readonly refusal?: Refusal;
}

/** The plugins' gates, which an HTTP request passes before it can cost a session or a process. */
export class Entrance {
  #known: { pipeline: Pipeline; guards: readonly (LoadedPlugin & { gate: Gate })[] } | undefined;

  /** @param holder its pipeline may change with a reload */
  constructor(private readonly holder: { readonly pipeline: Pipeline }) {}

  get #guards() {
    const { pipeline } = this.holder;
    if (this.#known?.pipeline !== pipeline) {
      const guards = pipeline.plugins.flatMap((plugin) => {
        const { gate } = plugin.instance;
        return gate && !plugin.entry.shadow && covers(plugin.entry, undefined)
          ? { ...plugin, gate }
          : [];
      });
      this.#known = { pipeline, guards };
    }
    return this.#known.guards;
  }

  /** Whether any plugin can say who a caller is. */
  get identifies(): boolean {
    return this.#guards.length > 0;
  }

  /** Whether nobody gets in without credentials, even if a plugin fails. */
  get guarded(): boolean {
    return this.#guards.some(({ gate, entry }) => gate.required && entry.critical);
  }

  get needsCertificate(): boolean {
    return this.#guards.some(({ gate }) => gate.needsCertificate);
  }

  get issuers(): string[] {
    return [...new Set(this.#guards.flatMap(({ gate }) => gate.issuers ?? []))];
  }

  get scopes(): string[] {
    return [...new Set(this.#guards.flatMap(({ gate }) => gate.scopes ?? []))];
  }

  async admit(credentials: Credentials): Promise<Entry> {
    let identity = ANONYMOUS;
    for (const guard of this.#guards) {
      let admission: Admission;
      try {
        const answer = guard.gate.admit(credentials);
        admission =
          answer instanceof Promise ? await inTime(answer, guard.entry.timeoutMs) : answer;
        if (admission.identity) identity = toIdentity(admission.identity);
      } catch (err) {
        guard.logger.error({ err }, 'The plugin failed to check credentials.');
        if (!guard.entry.critical) continue;
        const reason = "The credentials could not be checked; the gateway's log has the cause.";
        admission = { refusal: { code: 'plugin_failed', reason } };
      }
      const { refusal } = admission;
      if (refusal)
        return { identity, refusal: new Refusal(guard.name, refusal.reason, refusal, false) };
    }
    return { identity };
  }

  /** Tells the observers, such as an audit log, of a request that was turned away. */
  record(
    { identity, refusal }: Required<Entry>,
    transport: SessionInfo['transport'],
    address?: string,
  ): void {
    const { plugin, code } = refusal.details;
    const id = randomUUID();
    const { pipeline } = this.holder;
    pipeline.announce({
      id,
      method: 'authenticate',
      kind: 'request',
      direction: 'to-server',
      server: undefined,
      target: undefined,
      session: { id, transport },
      address,
      traceId: undefined,
      config: pipeline.configuration?.digest,
      internal: false,
      identity,
      decisions: [{ plugin: String(plugin), action: 'denied', code, reason: refusal.reason }],
      status: 'denied',
      durationMs: 0,
      received: undefined,
      params: undefined,
      result: undefined,
      error: refusal,
    });
  }
}

async function inTime<T>(work: Promise<T>, ms: number): Promise<T> {
  if (await settlesWithin(work, ms)) return work;
  throw new Error(`It took longer than ${formatDuration(ms)} (timeout)`);
}
