import type { Context } from '../pipeline/contract.js';
import { isArray, isObject, type JsonObject, without } from '../protocol/json.js';
import type { Definition } from '../scan/detector.js';
import { MessageWalk, type Scanner } from '../scan/message-walk.js';
import type { Logger } from '../telemetry/logger.js';
import { definitionOf } from './definitions.js';
import { Screening, type ScreeningTerms } from './screening.js';

type Verdict = ReadonlySet<string> | undefined;

/** Keeps a listed entry that holds a blocked type from the client, so that the rest of its server works. */
export class HiddenEntries {
  /** The types for which each definition is hidden. */
  readonly #verdicts = new WeakMap<JsonObject, Verdict>();

  constructor(
    private readonly scanner: Scanner,
    private readonly terms: ScreeningTerms,
    private readonly logger: Logger,
  ) {}

  verdictOnTarget({ target, server, listed, internal }: Context): Verdict {
    const entry = target?.definition;
    if (!entry || internal) return undefined;
    if (this.#verdicts.has(entry)) return this.#verdicts.get(entry);
    return this.#verdictOn(entry, definitionOf(server?.name ?? '', [entry], listed));
  }

  /** `screened` without what is hidden under `member` of the original result. */
  without(
    ctx: Context,
    result: JsonObject,
    screened: JsonObject,
    member: string,
    definition: Definition,
  ): JsonObject {
    const [entries, shown] = [result[member], screened[member]];
    const isHidden = (entry: JsonObject, what: string) => {
      const types = this.#verdictOn(entry, definition);
      if (types)
        this.logger.warn(
          { server: ctx.server?.name },
          `Hid ${what}: ${[...types].join(', ')}. "gatekit scan" shows why.`,
        );
      return types !== undefined;
    };
    if (!isArray(entries) || !isArray(shown))
      return isHidden({ description: entries }, `the ${member}`)
        ? without(screened, member)
        : screened;
    const kept = shown.filter((one, at) => {
      const entry = entries[at];
      return !isObject(entry) || !isHidden(entry, `"${Object(one).name}"`);
    });
    ctx.report({ details: { hidden: shown.length - kept.length } });
    return { ...screened, [member]: kept };
  }

  #verdictOn(entry: JsonObject, definition: Definition): Verdict {
    const screening = new Screening({ ...this.terms, placeholders: undefined }, '');
    new MessageWalk(this.scanner, screening, definition).rewrite({ tools: entry });
    this.#verdicts.set(entry, screening.blocked);
    return screening.blocked;
  }
}
