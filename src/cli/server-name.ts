import { SERVER_NAME } from '../config/upstream.js';

const LAUNCHER = /^(npx|bunx|pnpx|uvx|node|bun|deno|tsx|ruby|python[\d.]*)$/;
const HARMLESS_FLAGS = ['-y', '--yes', '-m', '-u'];
const SAYS_NOTHING = /^(index|main|cli|dist|build|lib|src|bin|\.*)$/;
const FALLBACK = 'server';

/** `server-memory` for `npx -y @modelcontextprotocol/server-memory@1`, `notes` for `node notes.js`. */
export function nameFromCommand([program, ...args]: readonly [string, ...string[]]): string {
  const subject = LAUNCHER.test(stem(program))
    ? args.find((arg) => !HARMLESS_FLAGS.includes(arg))
    : program;
  // What follows any other flag could be its value, even a credential.
  if (subject === undefined || subject.startsWith('-')) return FALLBACK;
  const name =
    subject
      .split(/[/\\]/)
      .map(stem)
      .findLast((part) => !SAYS_NOTHING.test(part)) ?? stem(subject);
  return SERVER_NAME.test(name) ? name : FALLBACK;
}

function stem(word: string): string {
  const file = word.split(/[/\\]/).at(-1) ?? word;
  return file.replace(/@.*$/, '').replace(/\.([cm]?[jt]s|py|rb|sh|exe|cmd|bat)$/i, '');
}
