// Entries for "upstreams".
import { inProject } from './workspace.js';

export const referenceCommand = (name, ...args) => [
  process.execPath,
  inProject(`node_modules/@modelcontextprotocol/server-${name}/dist/index.js`),
  ...args,
];

export const everything = (more = {}) => ({
  name: 'everything',
  command: referenceCommand('everything', 'stdio'),
  ...more,
});

export const filesystem = (folder) => ({
  name: 'files',
  command: referenceCommand('filesystem', folder),
});

export const memory = (space) => ({
  name: 'memory',
  command: referenceCommand('memory'),
  env: { MEMORY_FILE_PATH: space.path('memory.jsonl') },
});

/**
 * A scripted server. `tools` maps each name to its steps, `on` does so for other methods, and
 * `onStart` and `onClose` are steps too. A step is one of the `actions` in fixtures/puppet.mjs, as
 * in `{ exit: 1 }`. A tool with no answering step returns its name and its arguments. A `forgetful`
 * one does not note the lines that it gets, and one told to `watch` a file notes its text with each.
 */
export function puppet(space, name, script = {}, more = {}) {
  const file = space.write(`${name}.script.json`, JSON.stringify({ name, ...script }));
  const journal = space.path(`${name}.journal`);
  const command = [process.execPath, inProject('test/fixtures/puppet.mjs'), file, journal];
  return { name, command, ...more };
}

/** What a puppet noted: `start`, `child`, `line`, or the word of a `note` step. */
export const noted = (space, name, event) =>
  space.records(`${name}.journal`).filter((entry) => entry.event === event);

/** The messages of one method that reached a puppet. */
export const received = (space, name, method) =>
  noted(space, name, 'line')
    .map(({ line }) => JSON.parse(line))
    .filter((message) => message.method === method);
