// The commands that `$(…)` may run unless the config adds more. Each only prints something.

interface Form {
  readonly start: readonly string[];
  /** One that ends in `=` takes a value. */
  readonly flags: readonly string[];
  readonly operands: number;
}

const form = (start: string, operands: number, flags = ''): Form => ({
  start: start.split(' '),
  flags: flags.split(' '),
  operands,
});

const VAULT_FLAGS = '-field= -format= -namespace=';

/** No flag that writes a file, names another server or loads other settings is among them. */
const FORMS = [
  form('op read', 1, '-n --no-newline --account='),
  form('op item get', 1, '--fields= --field= --vault= --account= --format= --reveal --otp'),
  form('vault read', 1, VAULT_FLAGS),
  form('vault kv get', 1, `${VAULT_FLAGS} -mount= -version=`),
  form('vault print token', 0),
  form('gh auth token', 0, '--hostname= -h= --user= -u='),
  // A second operand would set the value.
  form('git config', 1, '--get --global --local --system'),
  form('git rev-parse', 1, '--short --abbrev-ref --show-toplevel --verify'),
  form('git branch --show-current', 0),
  form('git remote get-url', 1),
  form('echo', Number.POSITIVE_INFINITY, '-n'),
  form('hostname', 0, '-s -f'),
  form('id', 0, '-u -g -un -gn'),
  form('pwd', 0),
  form('uname', 0, '-s -m -r -n'),
  form('whoami', 0),
];

export const READ_ONLY_COMMANDS = FORMS.map(({ start }) => start.join(' '));

export function isReadOnly(command: readonly string[]): boolean {
  // Later versions of git take a lone word such as `edit` for a subcommand.
  if (command[0] === 'git' && command[1] === 'config' && !command.at(-1)?.includes('.'))
    return false;
  return FORMS.some((one) => startsWith(command, one.start) && fits(command, one));
}

export const startsWith = (command: readonly string[], start: readonly string[]) =>
  start.every((word, at) => command[at] === word);

function fits(command: readonly string[], { start, flags, operands }: Form): boolean {
  let seen = 0;
  for (let at = start.length; at < command.length; at++) {
    const word = command[at] as string;
    if (!word.startsWith('-')) seen++;
    else if (flags.includes(`${word}=`)) {
      if (command[++at]?.startsWith('-') ?? true) return false;
    } else if (!flags.includes(word.replace(/=.*/s, '='))) return false;
  }
  return seen <= operands;
}
