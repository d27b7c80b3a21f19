// Where an upstream comes from: a command, a URL or a module, each with keys of its own.
import { resolve } from 'node:path';
import { isConfidential } from '../protocol/network.js';
import { parseSize, sizeSchema } from '../protocol/size.js';
import type { Problem } from './config-error.js';
import type { OAuthConfig, Remote, Share, Source } from './model.js';
import { envFileSchema } from './references.js';
import { flag, httpUrl, listOf, mapping, port, text, whole } from './schema-parts.js';
import type { Path, SourceFile } from './source-file.js';

interface WrittenOAuth {
  grant: OAuthConfig['grant'];
  issuer?: string;
  client_id?: string;
  client_secret?: string;
  scopes?: string[];
  audience?: string;
  callback_port?: number;
}

export interface WrittenSource {
  command?: [string, ...string[]];
  cwd?: string;
  env?: Record<string, string>;
  env_file?: string | string[];
  inherit_env?: boolean;
  replicas?: number;
  limits?: { memory?: string; cpu?: number };
  url?: string | string[];
  transport?: 'http' | 'sse';
  headers?: Record<string, string>;
  tls?: { ca?: string; cert?: string; key?: string; insecure_skip_verify?: boolean };
  oauth?: WrittenOAuth;
  module?: string;
  share?: Share;
}

const KINDS = ['command', 'url', 'module'] as const;
const OWN_KEYS = {
  command: ['cwd', 'env', 'env_file', 'inherit_env', 'replicas', 'limits'],
  url: ['transport', 'headers', 'tls', 'oauth'],
  module: [],
} as const;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const MANAGED_HEADER =
  /^(mcp-.*|accept|content-(type|length)|transfer-encoding|connection|last-event-id)$/i;

export const sourceProperties = {
  command: {
    // A string has become a list by the time that this is checked.
    type: ['array', 'string'],
    minItems: 1,
    items: { type: 'string' },
    expected: 'the program and its arguments, such as [node, server.js]',
  },
  cwd: text,
  env: { type: 'object', additionalProperties: { type: 'string' } },
  env_file: envFileSchema,
  inherit_env: flag(),
  replicas: whole(undefined, 1, 64),
  limits: mapping({
    memory: sizeSchema,
    cpu: { type: 'number', minimum: 0.05, expected: 'a number of cores from 0.05 up, such as 0.5' },
  }),
  url: { ...httpUrl, type: ['string', 'array'], minItems: 1, items: httpUrl },
  transport: {
    enum: ['http', 'sse'],
    expected: 'http or sse, or leave it out to have it detected',
  },
  headers: {
    type: 'object',
    additionalProperties: {
      type: 'string',
      pattern: '^[\\t\\x20-\\x7e]*$',
      expected: 'one line of ASCII text',
    },
  },
  tls: mapping(
    { ca: text, cert: text, key: text, insecure_skip_verify: flag() },
    { dependencies: { cert: ['key'], key: ['cert'] } },
  ),
  oauth: mapping({
    grant: {
      enum: ['authorization_code', 'client_credentials', 'token_exchange'],
      default: 'authorization_code',
    },
    issuer: httpUrl,
    client_id: text,
    client_secret: text,
    scopes: listOf(text),
    audience: text,
    callback_port: port,
  }),
  module: text,
};

export function* sourceProblems(
  file: SourceFile,
  at: Path,
  written: WrittenSource,
): Generator<Problem> {
  const [kind, second] = KINDS.filter((key) => written[key] !== undefined);
  if (!kind) {
    yield file.problem(at, 'This server has no "command", "url" or "module".', 'Add one of them.');
    return;
  }
  if (second)
    yield file.keyProblem([...at, second], `There is a "${kind}" too.`, 'Keep one of them.');
  for (const other of KINDS.filter((one) => one !== kind && one !== second)) {
    for (const key of OWN_KEYS[other].filter((one) => written[one] !== undefined)) {
      const cure =
        key === 'replicas' && kind === 'url' ? 'List several URLs under "url".' : 'Remove it.';
      yield file.keyProblem([...at, key], `"${key}" is for a server with a "${other}".`, cure);
    }
  }
  if (written.command?.[0] === '') {
    yield file.problem([...at, 'command', 0], 'The program is empty.', 'Name one.');
  }
  if (/^[A-Za-z_]\w*=/.test(written.command?.[0] ?? '')) {
    const cause = 'No shell reads this command, so it cannot start with a variable.';
    yield file.problem([...at, 'command', 0], cause, 'Put that under "env".');
  }
  if (kind === 'url') yield* remoteProblems(file, at, written);
}

function* remoteProblems(file: SourceFile, at: Path, written: WrittenSource): Generator<Problem> {
  const { headers = {}, oauth } = written;
  for (const [index, url] of urlsOf(written).entries()) {
    const problem = (cause: string, cure: string) =>
      file.problem([...at, 'url', index], cause, cure);
    if (!URL.canParse(url)) yield problem('This is not a URL.', 'Check its host and port.');
    else if (new URL(url).username || new URL(url).password) {
      yield problem('The URL holds credentials.', 'Send them in "headers", as Authorization.');
    } else if (oauth && !isConfidential(url)) {
      yield problem('OAuth tokens are sent only over https, or on this machine.', 'Use https.');
    }
  }
  for (const name of Object.keys(headers)) {
    const problem = (cause: string) =>
      file.keyProblem([...at, 'headers', name], cause, 'Remove it.');
    if (!HEADER_NAME.test(name)) yield problem('This is not the name of a header.');
    else if (MANAGED_HEADER.test(name)) yield problem('Gatekit sets this header itself.');
    else if (oauth && isAuthorization(name)) yield problem('"oauth" sets this header.');
  }
  if (oauth) yield* oauthProblems(file, [...at, 'oauth'], oauth);
  if (oauth?.grant === 'token_exchange' && written.share === 'shared') {
    const cause = "A shared connection cannot carry each caller's own token.";
    yield file.problem([...at, 'share'], cause, 'Use "subject" or "session".');
  }
}

function* oauthProblems(file: SourceFile, at: Path, oauth: WrittenOAuth): Generator<Problem> {
  const interactive = oauth.grant === 'authorization_code';
  if (!oauth.client_id && (!interactive || oauth.client_secret)) {
    yield file.problem(at, 'There is no "client_id".', 'Add the one that the issuer gave you.');
  }
  if (!oauth.issuer && (!interactive || oauth.client_secret)) {
    const cause = 'Without "issuer", the server could choose where your credentials are sent.';
    yield file.problem(at, cause, 'Add the URL of the authorization server.');
  }
  if (oauth.issuer && !isConfidential(oauth.issuer)) {
    yield file.problem([...at, 'issuer'], 'The issuer is not reached over https.', 'Use https.');
  }
  const unused = interactive ? 'audience' : 'callback_port';
  if (oauth[unused] !== undefined) {
    yield file.keyProblem(
      [...at, unused],
      `The grant ${oauth.grant} has no use for it.`,
      'Remove it.',
    );
  }
}

const isAuthorization = (header: string) => header.toLowerCase() === 'authorization';
const urlsOf = ({ url = [] }: WrittenSource) => [url].flat();

export function toSource(written: WrittenSource, directory: string): Source {
  const { command, module, cwd = '.', env = {}, inherit_env: inheritEnv = false } = written;
  const { memory, cpu } = written.limits ?? {};
  const limits = written.limits && {
    memoryBytes: memory === undefined ? undefined : parseSize(memory),
    cpu,
  };
  if (command)
    return { kind: 'command', command, cwd: resolve(directory, cwd), env, inheritEnv, limits };
  if (module) return { kind: 'module', file: resolve(directory, module) };
  return { kind: 'url', ...toRemote(written, directory) };
}

function toRemote(written: WrittenSource, directory: string): Remote {
  const { transport, headers = {}, tls = {} } = written;
  const file = (path?: string) => path && resolve(directory, path);
  const urls = urlsOf(written);
  // A server may ask for a login that the config never mentioned.
  const mayLogIn = !Object.keys(headers).some(isAuthorization) && urls.every(isConfidential);
  const oauth = written.oauth ?? (mayLogIn ? { grant: 'authorization_code' as const } : undefined);
  return {
    urls,
    transport,
    headers,
    tls: {
      ca: file(tls.ca),
      cert: file(tls.cert),
      key: file(tls.key),
      verify: !tls.insecure_skip_verify,
    },
    oauth: oauth && {
      grant: oauth.grant,
      issuer: oauth.issuer,
      clientId: oauth.client_id,
      clientSecret: oauth.client_secret,
      scopes: oauth.scopes,
      audience: oauth.audience,
      callbackPort: oauth.callback_port ?? 0,
    },
  };
}
