// Runs the commands of `$(…)`: without a shell, for a limited time, and from an allow-list.
import spawn from 'cross-spawn';
import { formatDuration } from '../protocol/duration.js';
import { TOKEN_VARIABLE } from './model.js';
import { isReadOnly, READ_ONLY_COMMANDS, startsWith } from './read-only-commands.js';
import { TemplateError } from './template.js';

const MAX_OUTPUT_BYTES = 1024 * 1024;

/** @param allowed the first words of further commands */
export function commandRunner(allowed: readonly string[], timeoutMs: number, cwd: string) {
  const starts = allowed.map((start) => start.trim().split(/\s+/));
  const outputs = new Map<string, Promise<string>>();
  return (command: readonly string[]): Promise<string> => {
    if (!isReadOnly(command) && !starts.some((start) => startsWith(command, start))) {
      const forms = READ_ONLY_COMMANDS.filter((start) => start.split(' ')[0] === command[0]);
      const known = forms.length > 0 ? `Read-only forms of ${forms.join(', ')} are. ` : '';
      throw new TemplateError(
        'The command in this $(…) is not allowed.',
        `${known}To allow it, list its first words under command_substitution.allow.`,
      );
    }
    const key = JSON.stringify(command);
    const output = outputs.get(key) ?? outputOf(command, timeoutMs, cwd);
    outputs.set(key, output);
    return output;
  };
}

/** Nothing that it prints, on either stream, goes into an error. */
function outputOf([program = '', ...args]: readonly string[], timeoutMs: number, cwd: string) {
  return new Promise<string>((resolve, reject) => {
    const child = spawn(program, args, {
      cwd,
      env: { ...process.env, [TOKEN_VARIABLE]: undefined },
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    const fail = (what: string, cure = 'Run it in a shell to see why.') => {
      clearTimeout(timer);
      child.kill('SIGKILL');
      child.stdout?.destroy();
      reject(new TemplateError(`The command in this $(…) ${what}.`, cure));
    };
    const timer = setTimeout(
      () =>
        fail(
          `took longer than ${formatDuration(timeoutMs)}`,
          'If it waits for a sign-in, do that first. Or raise command_substitution.timeout.',
        ),
      timeoutMs,
    );
    const chunks: Buffer[] = [];
    let bytes = 0;
    child.stdout?.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes > MAX_OUTPUT_BYTES) fail('printed over 1 MB');
    });
    child.on('error', ({ code }: NodeJS.ErrnoException) =>
      fail(`could not be started (${code})`, 'Check that it is installed, and on the PATH.'),
    );
    child.on('close', (code, signal) => {
      if (code !== 0) return fail(signal ? `was ended by ${signal}` : `exited with code ${code}`);
      clearTimeout(timer);
      resolve(
        Buffer.concat(chunks)
          .toString()
          .replace(/\r?\n$/, ''),
      );
    });
  });
}
