import type { ApprovalRequest } from '../approvals/terms.js';
import { cloneJson, type JsonObject } from '../protocol/json.js';
import type { Context, Findings, Identity, Params, RefusalDetails } from './contract.js';
import type { Exchange } from './exchange.js';
import { toIdentity } from './identity.js';

/** What `ctx.deny` throws. The stage, which knows the plugin, turns it into a refusal. */
export class Denial extends Error {
  constructor(
    reason: string,
    readonly details: RefusalDetails = {},
  ) {
    super(reason);
  }
}

/** Holds a message for a person's approval. */
export interface Holder {
  hold(request: ApprovalRequest): Promise<void>;
}

/** One plugin's view of an exchange. What it changes here counts only once its stage adopts it. */
export class PluginContext implements Context {
  readonly #exchange: Exchange;
  readonly #findings: Findings;
  readonly #holder: Holder;
  #params: JsonObject;
  readonly #lendsCopies: boolean;
  #copyOnRead: boolean;
  #identity: Identity;

  constructor(
    exchange: Exchange,
    params: JsonObject,
    findings: Findings,
    copyOnRead: boolean,
    holder: Holder,
  ) {
    this.#holder = holder;
    this.#exchange = exchange;
    this.#findings = findings;
    this.#params = params;
    this.#lendsCopies = copyOnRead;
    this.#copyOnRead = copyOnRead;
    this.#identity = exchange.identity;
  }

  /** The params as the plugin left them, without making the copy that it never asked for. */
  static paramsOf(context: PluginContext): unknown {
    return context.#params;
  }

  get params(): Params {
    if (this.#copyOnRead) this.params = cloneJson(this.#params);
    return this.#params;
  }

  set params(params: Params) {
    this.#params = params;
    this.#copyOnRead = false;
  }

  get identity(): Identity {
    return this.#identity;
  }

  set identity(identity: Pick<Identity, 'subject'> & Partial<Identity>) {
    this.#identity = toIdentity(identity);
  }

  get id() {
    return this.#exchange.id;
  }

  get method() {
    return this.#exchange.passage.method;
  }

  get kind() {
    return this.#exchange.passage.kind;
  }

  get direction() {
    return this.#exchange.passage.direction;
  }

  get server() {
    return this.#exchange.passage.server;
  }

  get target() {
    return this.#exchange.passage.target;
  }

  get internal() {
    return this.#exchange.passage.internal ?? false;
  }

  get session() {
    return this.#exchange.session;
  }

  get address() {
    return this.#exchange.credentials.address;
  }

  get traceId() {
    return this.#exchange.traceId;
  }

  get config() {
    return this.#exchange.config;
  }

  get credentials() {
    return this.#exchange.credentials;
  }

  get decisions() {
    return this.#exchange.decisions;
  }

  get signal() {
    return this.#exchange.signal;
  }

  get listed() {
    return this.#exchange.passage.listed;
  }

  get revealed() {
    return this.#exchange.revealed;
  }

  get rawResult() {
    return this.#lendsCopies ? cloneJson(this.#exchange.rawResult) : this.#exchange.rawResult;
  }

  requireApproval(request: ApprovalRequest = {}): Promise<void> {
    return this.#holder.hold(request);
  }

  deny(reason: string, details?: RefusalDetails): never {
    throw new Denial(reason, details);
  }

  report({ rule, detections, details }: Findings): void {
    const findings = this.#findings;
    if (rule !== undefined) Object.assign(findings, { rule });
    if (details) Object.assign(findings, { details: { ...findings.details, ...details } });
    if (!detections) return;
    const totals = { ...findings.detections };
    for (const [type, count] of Object.entries(detections))
      totals[type] = (totals[type] ?? 0) + count;
    Object.assign(findings, { detections: totals });
  }
}
