// Which names say that their value is secret.

export type NameKind = 'assigned_secret' | 'password';

const PASSWORDS = ['password', 'passwd', 'passphrase', 'pass', 'pwd'];
const SECRETS = ['secret', 'token', 'credential', 'credentials', 'auth', 'authorization'];
/** A plain `key` is more often a map's or a cache's. */
const KEYS =
  'api access private secret signing encryption master account shared license app auth service subscription client session admin deploy';
const SUFFIXES = [
  'value',
  'base',
  'prod',
  'production',
  'staging',
  'dev',
  'development',
  'live',
  'test',
];

const SUFFIX = `(?:[_. -]?(?:${SUFFIXES.join('|')}))?[_-]?\\d{0,2}$`;
const PASSWORD = new RegExp(`(?:${PASSWORDS.join('|')})(?<!bypass|compass)${SUFFIX}`, 'i');
const SECRET = new RegExp(
  `(?:${SECRETS.join('|')}|(?:${KEYS.replaceAll(' ', '|')})[_. -]?key|[?&](?:key|sig))${SUFFIX}`,
  'i',
);
const CONSTANT_KEY = /[A-Z]_KEY$/;
/** These only say where a list goes on, or are meant to be shown. */
const NOT_SECRET =
  /(?:page|paging|next|prev|cursor|continuation|(?<!a)sync|resume|progress|idempotency|public|publishable|cache|partition|sort|cancel\w{0,6})[_. -]?(?:token|key)$/i;

const endingAt = (text: string, end: number) =>
  ((text.charCodeAt(end - 3) & 31) << 10) |
  ((text.charCodeAt(end - 2) & 31) << 5) |
  (text.charCodeAt(end - 1) & 31);
/** By their last three letters. */
const WORDS = Array<string[] | undefined>(1 << 15).fill(undefined);
for (const word of [...PASSWORDS, ...SECRETS, ...SUFFIXES, 'key', 'sig'])
  WORDS[endingAt(word, word.length)] = [...(WORDS[endingAt(word, word.length)] ?? []), word];

function wordBefore(text: string, end: number): string | undefined {
  const words = end >= 3 ? WORDS[endingAt(text, end)] : undefined;
  return words && wordAmong(words, text, end);
}

function wordAmong(words: readonly string[], text: string, end: number): string | undefined {
  return words.find((word) => {
    for (let back = 4; back <= word.length; back++)
      if (
        back > end ||
        (text.charCodeAt(end - back) | 0x20) !== word.charCodeAt(word.length - back)
      )
        return false;
    return true;
  });
}

const isFiller = (code: number) => code <= 0x39 || code === 0x5f;

/** A quick test of the last word, which rules out nearly every name. */
export function endsLikeSecret(text: string, nameEnd: number): boolean {
  let end = nameEnd;
  while (end > 3 && nameEnd - end < 3 && isFiller(text.charCodeAt(end - 1))) end--;
  const word = wordBefore(text, end);
  if (word === undefined || !SUFFIXES.includes(word)) return word !== undefined;
  end -= word.length;
  return (
    end > 0 && wordBefore(text, isFiller(text.charCodeAt(end - 1)) ? end - 1 : end) !== undefined
  );
}

/** The rows of a table repeat a name. */
let last: { name: string; kind: NameKind | undefined } = { name: '', kind: undefined };

export function kindOfName(name: string): NameKind | undefined {
  if (name !== last.name) {
    const isSecret = (SECRET.test(name) || CONSTANT_KEY.test(name)) && !NOT_SECRET.test(name);
    last = {
      name,
      kind: isSecret ? 'assigned_secret' : PASSWORD.test(name) ? 'password' : undefined,
    };
  }
  return last.kind;
}
