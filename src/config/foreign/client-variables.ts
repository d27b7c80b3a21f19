// The references of editors and of Claude Code, in Gatekit's own form.
import { basename, sep } from 'node:path';
import { literal } from '../template.js';
import type { Draft } from './draft.js';
import type { Translate } from './section.js';

const REFERENCE = /\$\{((?:[^{}]|\{[^{}]*\})*)\}|\$[{(]/g;

const variableFor = (input: string) =>
  input
    .replace(/\W/g, '_')
    .replace(/^(?=\d)/, '_')
    .toUpperCase();

/** @param own names that are left for the server itself to expand, as mcp-remote does with its env */
export function clientVariables(
  draft: Draft,
  workspace: string,
  own: readonly string[],
): Translate {
  const fixed = new Map([
    ['workspaceFolder', literal(workspace)],
    ['workspaceRoot', literal(workspace)],
    ['workspaceFolderBasename', literal(basename(workspace))],
    ['userHome', '${GATEKIT_HOME_DIR}'],
    ['pathSeparator', sep],
    ['/', sep],
  ]);
  return (text, path) =>
    text.replace(REFERENCE, (match, inner: string = '') => {
      const [, kind, name = ''] = /^(env|input|config|command):(.+)$/.exec(inner) ?? [];
      if (kind === 'env') return `\${${name}}`;
      if (kind) {
        const cause = `Gatekit cannot ask the editor for ${match}.`;
        const instead = `It reads the variable ${variableFor(name)} in its place.`;
        draft.warnings.push(draft.file.problem(path, cause, instead));
        draft.needsEditor = true;
        return `\${${variableFor(name)}}`;
      }
      const isOwn = path.at(-2) === 'args' && own.includes(inner);
      const isVariable = /^[A-Za-z_]\w*(:.*)?$/s.test(inner) && !inner.startsWith('file:');
      return (
        fixed.get(inner) ?? (isVariable && !isOwn ? match.replaceAll('$(', '$$$(') : literal(match))
      );
    });
}
