// Compiles and runs schemas that a server wrote. None can fetch anything, or run for long.
import { createContext, Script } from 'node:vm';
import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { Ajv2019 } from 'ajv/dist/2019.js';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { messageOf } from './errors.js';
import { type Json, type JsonObject, plainJson } from './json.js';
import { stringifyJson } from './json-text.js';

const MAX_SCHEMA_CHARACTERS = 256 * 1024;
const COMPILE_MS = 2000;
/** A small schema without these keywords costs little more than a walk over the value. */
const COSTLY =
  /"(\$ref|\$dynamicRef|\$recursiveRef|pattern|patternProperties|uniqueItems|unevaluated\w+)"/;
const MAX_CHEAP_CHARACTERS = 2048;

const OPTIONS = {
  strict: false,
  logger: false,
  meta: false,
  validateSchema: false,
  ownProperties: true,
  inlineRefs: false,
} as const;

/** The schema cannot be used, which is no fault of the value. */
export class UnusableSchema extends Error {}
export class TooCostly extends Error {}

export interface Fault {
  /** The JSON Pointer of what does not fit. */
  readonly pointer: string;
  /** Says what is wrong, without quoting the value. */
  describe(): string;
}

export type Check = (value: Json | undefined) => Fault[];

const sandbox = createContext({});
const callWork = new Script('work()');

/** Only a script's timeout can stop a regular expression that has run away. */
function withinTime<T>(ms: number, work: () => T): T {
  sandbox.work = work;
  try {
    return callWork.runInContext(sandbox, { timeout: ms });
  } catch (error) {
    const { code } = Object(error);
    throw code === 'ERR_SCRIPT_EXECUTION_TIMEOUT'
      ? new TooCostly(`it took longer than ${ms}ms`)
      : error;
  } finally {
    sandbox.work = undefined;
  }
}

/**
 * @param asClient checks formats too, as the official clients do, and finds every fault
 * @throws UnusableSchema
 */
export function compile(schema: JsonObject, budgetMs: number, { asClient = false } = {}): Check {
  const text = stringifyJson(schema);
  if (text.length > MAX_SCHEMA_CHARACTERS)
    throw new UnusableSchema(`it is larger than ${MAX_SCHEMA_CHARACTERS} characters`);
  let validate: ValidateFunction;
  try {
    // An asynchronous validator would return a promise, which passes for a yes.
    validate = withinTime(COMPILE_MS, () =>
      compileInDialect({ ...JSON.parse(text), $async: undefined }, asClient),
    );
  } catch (error) {
    const isRemote = Reflect.has(Object(error), 'missingRef');
    throw new UnusableSchema(
      isRemote ? 'it refers to a schema that it does not contain' : messageOf(error).slice(0, 200),
    );
  }
  const isCheap = !asClient && text.length <= MAX_CHEAP_CHARACTERS && !COSTLY.test(text);
  return (value) => {
    const plain = plainJson(value);
    try {
      return (isCheap ? validate(plain) : withinTime(budgetMs, () => validate(plain)))
        ? []
        : (validate.errors ?? []).map((error) => ({
            pointer: error.instancePath,
            describe: () => describe(error),
          }));
    } catch (error) {
      throw error instanceof RangeError
        ? new UnusableSchema('it refers to itself without end')
        : error;
    }
  };
}

/** Each schema gets an instance of its own, so that none can redefine another's `$id`. */
function compileInDialect(schema: { $schema?: string }, asClient: boolean): ValidateFunction {
  const dialect = String(schema.$schema ?? '');
  const using = (Dialect: typeof Ajv) => {
    const compileWith = (unicodeRegExp: boolean) => {
      const ajv = new Dialect({
        ...OPTIONS,
        unicodeRegExp,
        allErrors: asClient,
        validateFormats: asClient,
      });
      return (asClient ? formats.default(ajv, { keywords: false }) : ajv).compile(schema);
    };
    try {
      return compileWith(true);
    } catch (error) {
      // Patterns from other languages often have escapes that JavaScript's Unicode mode forbids.
      if (error instanceof SyntaxError) return compileWith(false);
      throw error;
    }
  };
  if (/draft-0[67]/.test(dialect)) return using(Ajv);
  if (dialect.includes('2019-09')) return using(Ajv2019);
  if (dialect.includes('2020-12')) return using(Ajv2020);
  if (dialect !== '') throw new Error('its dialect is not draft-07, 2019-09 or 2020-12');
  try {
    return using(Ajv2020);
  } catch {
    // The protocol's default is 2020-12, but older servers write draft-07 without saying so.
    return using(Ajv);
  }
}

function describe({ instancePath, message = 'is not valid', params }: ErrorObject): string {
  const choices = Array.isArray(params.allowedValues)
    ? `: ${stringifyJson(params.allowedValues)}`
    : '';
  // The caller chooses keys too, so only those that look like names are quoted.
  const plainName = (name: string) =>
    /^([A-Za-z_$][\w$-]{0,39}|\d{1,6})$/.test(name) ? name : '…';
  const extra =
    typeof params.additionalProperty === 'string'
      ? `: ${plainName(params.additionalProperty)}`
      : '';
  const path = instancePath.split('/').slice(1).map(plainName).join('.');
  return `${path || 'the value'} ${message}${choices}${extra}`.slice(0, 500);
}
