// The config of `wrap` when it is given none. It is no text, as loading the YAML parser takes a
// sixth of such a start.
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import type { Config } from './model.js';
import { SourceFile } from './source-file.js';
import { toModel } from './to-model.js';

class BuiltIn extends SourceFile {
  readonly value = { state_dir: '.', pipeline: [{ use: 'audit' }] };
  spanOf = () => ({ start: 0, end: 0 });
  sourceOf = () => undefined;
}

export async function auditOnly(): Promise<Config> {
  const { XDG_STATE_HOME = '' } = process.env;
  const stateHome = isAbsolute(XDG_STATE_HOME)
    ? XDG_STATE_HOME
    : join(homedir(), '.local', 'state');
  return {
    ...(await toModel(new BuiltIn('(default config)', ''), join(stateHome, 'gatekit'))),
    readFile(path) {
      throw new Error(`The default config names no file, and so cannot read ${path}.`);
    },
  };
}
