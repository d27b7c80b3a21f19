// Turns a filter's options into its scanner and its table of actions.
import { resolve } from 'node:path';
import { suggest } from '../config/config-error.js';
import { readText } from '../config/read-text.js';
import type { Host } from '../pipeline/contract.js';
import { messageOf } from '../protocol/errors.js';
import type { Detector } from '../scan/detector.js';
import { FIELD, FieldRules } from '../scan/fields.js';
import type { Scanner } from '../scan/message-walk.js';
import { TextScanner } from '../scan/text-scanner.js';
import { wordList } from '../scan/word-list.js';
import { anyGlob, type Matcher } from '../text/glob.js';
import { type Action, actionOn, type Direction, type FilterOptions } from './options.js';

const TYPE_NAME = /^[a-z][a-z\d_]{0,39}$/;

export type RulesHost = Pick<Host, 'configDir' | 'optionError' | 'dependsOn'>;

export interface Rules {
  /** For the types that are searched for in each direction. */
  readonly actions: Readonly<Record<Direction, ReadonlyMap<string, Action>>>;
  readonly scanner: Scanner;
  readonly isAllowed: Matcher;
  /** A value inside base64 is refused where it would be redacted. */
  readonly blocksEncoded: boolean;
}

export async function compileRules(
  builtIn: readonly Detector[],
  options: FilterOptions,
  host: RulesHost,
): Promise<Rules> {
  const { fields, allow_fields: allowedFields } = options;
  const custom = [...(await patternsOf(options, host)), ...wordListsOf(options, host)];
  const types = [
    ...options.types,
    ...custom.flatMap((detector) => detector.types),
    ...(fields.length > 0 ? [FIELD] : []),
  ];
  if (types.length === 0)
    throw host.optionError(
      ['types'],
      'Nothing is searched for.',
      'Name a type, a field, a pattern or a word list.',
    );
  for (const key of ['actions', 'markers'] as const)
    for (const type of Object.keys(options[key]).filter((one) => !types.includes(one)))
      throw host.optionError(
        [key, type],
        `"${type}" is not a type that is searched for.`,
        suggest(type, types),
      );

  const fieldRules =
    fields.length + allowedFields.length > 0 ? new FieldRules(fields, allowedFields) : undefined;
  const wanted = builtIn.filter((detector) => detector.types.some((type) => types.includes(type)));
  const detectors = [...(fieldRules ? [fieldRules] : []), ...wanted, ...custom];
  const actions = (direction: Direction) =>
    new Map(
      types
        .map((type) => [type, actionOn(options, type, direction)] as const)
        .filter(([, action]) => action !== 'allow'),
    );
  const allowed = anyGlob(options.allow.map((value) => value.toLowerCase()));
  return {
    actions: { 'to-server': actions('to-server'), 'to-client': actions('to-client') },
    scanner: { texts: new TextScanner(detectors, options.base64 !== false), fields: fieldRules },
    blocksEncoded: options.base64 === 'block',
    isAllowed: options.allow.length > 0 ? (value) => allowed(value.toLowerCase()) : () => false,
  };
}

function named<T>(lists: Record<string, T>, option: string, host: RulesHost): [string, T][] {
  for (const type of Object.keys(lists).filter((name) => !TYPE_NAME.test(name)))
    throw host.optionError(
      [option, type],
      `"${type}" cannot name a type.`,
      'Use small letters, digits and _.',
    );
  return Object.entries(lists);
}

async function patternsOf({ patterns }: FilterOptions, host: RulesHost): Promise<Detector[]> {
  if (Object.keys(patterns).length === 0) return [];
  const { userPattern } = await import('../scan/user-pattern.js');
  return named(patterns, 'patterns', host).map(([type, source]) => {
    try {
      return userPattern(type, source);
    } catch (error) {
      const cure = 'Write it in RE2 syntax, which has no look-arounds or back-references.';
      throw host.optionError(
        ['patterns', type],
        `This pattern cannot be used: ${messageOf(error)}.`,
        cure,
      );
    }
  });
}

function wordListsOf({ words }: FilterOptions, host: RulesHost): Detector[] {
  return named(words, 'words', host).map(([type, list]) => {
    if (!Array.isArray(list)) host.dependsOn(list.file);
    const written = Array.isArray(list)
      ? list
      : readText(resolve(host.configDir, list.file)).split(/\r\n?|\n/);
    const entries = written.filter((entry) => entry.trim() !== '');
    if (entries.length === 0)
      throw host.optionError(['words', type], 'This word list is empty.', 'Fill it in.');
    return wordList(type, entries);
  });
}
