import type { Context, Host, Next, Plugin } from '../pipeline/contract.js';
import { isRefusal } from '../pipeline/refusal.js';
import { RpcError } from '../protocol/errors.js';
import { isObject, type JsonObject } from '../protocol/json.js';
import { InputRequired } from '../protocol/modern.js';
import type { Definition } from '../scan/detector.js';
import { MessageWalk } from '../scan/message-walk.js';
import type { Counter } from '../telemetry/metrics.js';
import { DEFINING, definitionOf } from './definitions.js';
import { HiddenEntries } from './hidden-entries.js';
import type { Direction } from './options.js';
import { OutputSchemas } from './output-schemas.js';
import type { Placeholders } from './placeholders.js';
import type { Restorer } from './restoring.js';
import type { Rules } from './rules.js';
import { Screening, type ScreeningTerms } from './screening.js';

export interface FilterKind {
  /** The plugin's name, which starts its metric, and with `_detected` is its refusal code. */
  readonly name: string;
  /** Completes "The result holds …". */
  readonly finds: string;
  /** `block` hides a listed entry and refuses its use. Otherwise, in a list it only redacts. */
  readonly hidesEntries?: boolean;
}

export interface FilterParts {
  readonly kind: FilterKind;
  readonly rules: Rules;
  readonly host: Host;
  markerOf(type: string): string;
  readonly placeholders?: Placeholders;
  readonly restorer?: Restorer;
  /** Whether a message goes to a server that gets the values behind placeholders. */
  restoresFor(message: Pick<Context, 'direction' | 'server'>): boolean;
}

/** Screens each message and its answer, and carries out the actions. */
export class ContentFilter implements Plugin {
  readonly #terms: Readonly<Record<Direction, ScreeningTerms>>;
  readonly #detected: Counter;
  readonly #outputSchemas = new OutputSchemas();
  /** Servers' own lists in which nothing was found. They are frozen, and every caller gets the same. */
  readonly #cleanLists = new WeakSet<JsonObject>();
  readonly #hidden: HiddenEntries | undefined;

  constructor(private readonly parts: FilterParts) {
    const { rules, markerOf, placeholders, host, kind } = parts;
    const shared = {
      isAllowed: rules.isAllowed,
      blocksEncoded: rules.blocksEncoded,
      markerOf,
      placeholders,
    };
    this.#terms = {
      'to-server': { ...shared, actions: rules.actions['to-server'] },
      'to-client': { ...shared, actions: rules.actions['to-client'] },
    };
    if (kind.hidesEntries)
      this.#hidden = new HiddenEntries(rules.scanner, this.#terms['to-client'], host.logger);
    this.#detected = host.metrics.counter(`${kind.name}_detections`);
  }

  handle(ctx: Context, next: Next): Promise<JsonObject> {
    const { restorer, restoresFor } = this.parts;
    const hiddenFor = this.#hidden?.verdictOnTarget(ctx);
    if (hiddenFor) this.#refuse(ctx, `The ${ctx.target?.kind}'s definition`, hiddenFor);
    const restores = restoresFor(ctx);
    if (restores && restorer) this.#checkRestored(ctx, restorer);
    if (restorer) ctx.params = this.#concealed(ctx, ctx.params, ctx.direction);
    const screening = new Screening(
      this.#terms[ctx.direction],
      ctx.identity.subject,
      restores ? ctx.revealed : undefined,
    );
    const params = this.#walk(ctx.params, screening, ctx.direction);
    const proceed = () =>
      next().then(
        (result) => (ctx.kind === 'request' ? this.#screenResult(ctx, result) : result),
        (error) => this.#screenError(ctx, error),
      );
    if (!screening.detections) return proceed();
    // Plugins have decided on this target, so no other may take its place.
    const inTarget =
      ctx.target && (params.uri !== ctx.params.uri || params.name !== ctx.params.name);
    const keeping = this.#conclude(ctx, screening, ctx.kind);
    if (inTarget)
      this.#refuse(ctx, `The ${ctx.target?.kind}'s name`, Object.keys(screening.detections));
    ctx.params = params;
    return keeping ? keeping.then(proceed) : proceed();
  }

  #walk(body: JsonObject, screening: Screening, direction: Direction, definition?: Definition) {
    if (this.#terms[direction].actions.size === 0) return body;
    return new MessageWalk(this.parts.rules.scanner, screening, definition).rewrite(body);
  }

  /** A server may repeat a value that was restored for it. */
  #concealed(ctx: Context, body: JsonObject, direction: Direction): JsonObject {
    const { restorer, restoresFor } = this.parts;
    const applies =
      direction === 'to-client' &&
      restorer &&
      restoresFor({ direction: 'to-server', server: ctx.server });
    return applies ? restorer.conceal(body, ctx.identity.subject) : body;
  }

  #screenResult(ctx: Context, result: JsonObject): JsonObject | Promise<JsonObject> {
    const back = opposite(ctx.direction);
    const screening = new Screening(this.#terms[back], ctx.identity.subject);
    const member = back === 'to-client' ? DEFINING.get(ctx.method) : undefined;
    const isCached = member && result === ctx.rawResult && Object.isFrozen(result);
    if (isCached && this.#cleanLists.has(result)) return result;
    const definition = member
      ? definitionOf(ctx.server?.name ?? '', result[member], ctx.listed)
      : undefined;
    const schema = this.#outputSchemas.schemaFor(ctx, result);
    let screened = this.#walk(
      member ? result : this.#concealed(ctx, result, back),
      screening,
      back,
      definition,
    );
    if (screened === result && !screening.detections) {
      if (isCached) this.#cleanLists.add(result);
      return result;
    }
    if (member && definition && screening.blocked) {
      if (this.#hidden) screened = this.#hidden.without(ctx, result, screened, member, definition);
      screening.blocked = undefined;
    }
    const keeping = this.#conclude(ctx, screening, 'result');
    if (!keeping && !schema) return screened;
    return Promise.resolve(keeping).then(() =>
      schema ? this.#fitted(ctx, schema, result, screened) : screened,
    );
  }

  async #screenError(ctx: Context, error: unknown): Promise<never> {
    if (!RpcError.is(error) || isRefusal(error) || error instanceof InputRequired) throw error;
    const back = opposite(ctx.direction);
    const screening = new Screening(this.#terms[back], ctx.identity.subject);
    const original = error.toJSON();
    const screened = this.#walk(this.#concealed(ctx, original, back), screening, back);
    if (screening.detections) await this.#conclude(ctx, screening, 'error');
    throw screened === original ? error : RpcError.fromJSON(screened);
  }

  /** Reports what was found, and refuses if it must. Returns the storing of new placeholders. */
  #conclude(ctx: Context, screening: Screening, part: string): Promise<void> | undefined {
    const { detections, blocked, leftIn, tokenized } = screening;
    const { host, placeholders, kind, rules } = this.parts;
    ctx.report({ detections, details: leftIn && { left_in: true } });
    for (const [type, count] of Object.entries(detections ?? {}))
      this.#detected.inc({ type }, count);
    if (blocked) this.#refuse(ctx, `The ${part}`, blocked);
    const actions = rules.actions[part === ctx.kind ? ctx.direction : opposite(ctx.direction)];
    const logged = [...(leftIn ?? [])].filter((type) => actions.get(type) === 'log');
    if (logged.length > 0) {
      const where = { server: ctx.server?.name, exchange: ctx.id };
      host.logger.warn(where, `The ${part} holds ${kind.finds} (${logged.join(', ')}).`);
    }
    if (!tokenized || !placeholders || host.shadow) return undefined;
    const keeping = [...tokenized].map(([value, id]) =>
      placeholders.keep(ctx.identity.subject, id, value),
    );
    return Promise.all(keeping).then(() => {});
  }

  #refuse(ctx: Context, what: string, types: Iterable<string>): never {
    const { name, finds } = this.parts.kind;
    return ctx.deny(`${what} holds ${finds} (${[...types].join(', ')}).`, {
      code: `${name}_detected`,
    });
  }

  #checkRestored(ctx: Context, restorer: Restorer): void {
    if (ctx.revealed.size > 0) ctx.report({ details: { restored: ctx.revealed.size } });
    if (this.parts.host.shadow || restorer.placeholdersIn(ctx.params).size === 0) return;
    const reason =
      "A placeholder has expired, is mistyped, or is not this caller's. Look the value up again.";
    ctx.deny(reason, { code: 'unknown_placeholder' });
  }

  async #fitted(
    ctx: Context,
    schema: JsonObject,
    before: JsonObject,
    after: JsonObject,
  ): Promise<JsonObject> {
    // A finished task of 2026-07-28 holds its result.
    if (isObject(before.result) && isObject(after.result))
      return { ...after, result: await this.#fitted(ctx, schema, before.result, after.result) };
    const [original, redacted] = [before.structuredContent, after.structuredContent];
    if (original === undefined || redacted === undefined || original === redacted) return after;
    const fitting = (await import('./schema-fit.js')).fit(schema, original, redacted);
    if ('content' in fitting) return { ...after, structuredContent: fitting.content };
    const reason = `The result holds ${this.parts.kind.finds}, and without it does not fit the tool's output schema: ${fitting.fault}.`;
    return ctx.deny(reason, { code: 'redaction_breaks_schema' });
  }
}

const opposite = (direction: Direction): Direction =>
  direction === 'to-server' ? 'to-client' : 'to-server';
