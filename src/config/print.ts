import { Document, isCollection, isMap, isScalar, isSeq, type Node } from 'yaml';
import { builtFile } from '../package-files.js';
import { isObject, type JsonObject } from '../protocol/json.js';

const SCHEMA = builtFile('schemas/gatekit.schema.json');

const HEADINGS: Readonly<Record<string, string>> = {
  unresolved:
    'These security settings were not carried over. Gatekit does not start while this key is here.',
  command_substitution: 'Lets $(…) run read-only commands, without a shell.',
  listen: 'How clients connect.',
  naming: 'The names that clients see.',
  management: 'Tools with which an agent finds and calls the others.',
  upstreams:
    'The servers. Unless inherit_env is set, each gets only its env and a safe few, such as PATH.',
  pipeline: 'Requests pass these plugins from top to bottom, and results from bottom to top.',
};

/** Writes a config as a person would: short lists on one line, and a comment on each part. */
export function toYaml(
  config: JsonObject,
  commentOn: (entry: object) => string | undefined,
  heading: readonly string[] = [],
): string {
  const document = new Document(config, { aliasDuplicateObjects: false });
  const comment = (text: string | undefined) => text?.replace(/^/gm, ' ');
  const dress = (node: unknown, value: unknown): void => {
    if (!isCollection(node)) return;
    if (isSeq(node) && node.items.every(isScalar)) node.flow = true;
    if (isObject(value)) node.commentBefore = comment(commentOn(value));
    for (const [key, member] of Object.entries(Object(value))) dress(node.get(key, true), member);
  };
  dress(document.contents, config);
  document.commentBefore =
    comment([`yaml-language-server: $schema=${SCHEMA}`, ...heading].join('\n')) ?? null;
  for (const [at, { key, value }] of (isMap(document.contents)
    ? document.contents.items
    : []
  ).entries()) {
    const name = String(key);
    Object.assign(key as Node, { commentBefore: comment(HEADINGS[name]), spaceBefore: at > 0 });
    if (name === 'unresolved' && isSeq(value)) value.flow = false;
  }
  // In double quotes, a Windows path would need each backslash twice.
  return document.toString({ lineWidth: 0, flowCollectionPadding: false, singleQuote: true });
}
