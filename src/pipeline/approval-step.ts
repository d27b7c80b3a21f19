import { type Approvals, NoApprover } from '../approvals/approvals.js';
import type { ApprovalRequest } from '../approvals/terms.js';
import { cancelledError } from '../protocol/cancellation.js';
import { type JsonObject, without } from '../protocol/json.js';
import { InputRequired } from '../protocol/modern.js';
import type { Passage } from '../router/door.js';
import { Denial } from './context.js';
import type { Decision, Identity } from './contract.js';
import type { Exchange } from './exchange.js';
import type { LoadedPlugin } from './loaded-plugin.js';

export interface ApprovalParts {
  readonly approvals: Approvals;
  /** Passes another message of the exchange's session through the pipeline. */
  pass(passage: Passage, exchange: Exchange): Promise<JsonObject>;
}

export interface Asking {
  readonly plugin: LoadedPlugin;
  readonly exchange: Exchange;
  readonly params: JsonObject;
  readonly identity: Identity;
  note(findings: Partial<Decision>): void;
}

/** What `ctx.requireApproval` does. Resolves only for a yes. */
export async function requireApproval(
  { rule, message, terms = [] }: ApprovalRequest,
  asking: Asking,
  parts: ApprovalParts,
) {
  const { plugin, exchange, params, identity, note } = asking;
  const { method, kind, direction, server, target, origin } = exchange.passage;
  const needs = `${rule === undefined ? 'This' : `By rule "${rule}", this`} needs a person's approval.${message ? ` ${message}` : ''}`;
  const deny = (code: string, what: string) =>
    new Denial(`${needs} ${what}`.trim(), { code, rule });
  if (plugin.entry.shadow) throw deny('approval_required', '');
  if (kind !== 'request') throw deny('approval_unavailable', 'A notification cannot wait for one.');
  if (rule !== undefined) note({ rule });

  const args =
    target && target.kind !== 'resource' ? (params.arguments ?? {}) : without(params, '_meta');
  const question = {
    subject: identity.subject,
    server: server?.name,
    method,
    target: target?.name,
    arguments: args,
    rule,
    message,
  };
  const approval = await parts.approvals
    .obtain({
      key: `gatekit_approval_${plugin.entry.path.at(-1)}`,
      question,
      terms,
      caller: identity,
      capabilities: origin?.terms?.capabilities ?? exchange.session.capabilities ?? {},
      origin,
      rounds: direction === 'to-server' ? origin?.rounds : undefined,
      signal: exchange.signal,
      screen: (asked, deliver) =>
        parts.pass(
          {
            direction: 'to-client',
            kind,
            method: 'elicitation/create',
            params: asked,
            server,
            origin,
            internal: true,
            deliver,
          },
          exchange,
        ),
    })
    .catch((error) => {
      if (error instanceof InputRequired) note({ action: 'denied', code: 'approval_pending' });
      throw error instanceof NoApprover ? deny('approval_unavailable', error.message) : error;
    });
  if (exchange.signal.aborted) throw cancelledError();
  note({ approval });
  if (approval.status === 'declined') throw deny('approval_declined', 'It was declined.');
  if (approval.status !== 'approved') throw deny('approval_expired', 'Nobody gave it in time.');
}
