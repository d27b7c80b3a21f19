// MCP Compose's [authentication] and [authorization], as entries of the pipeline.
import { hash } from 'node:crypto';
import type { JsonObject } from '../../protocol/json.js';
import type { ComposeNaming } from './compose-naming.js';
import { unlessEmpty } from './draft.js';
import type { Section } from './section.js';

const PROVIDERS: Readonly<Record<string, (table: Section) => JsonObject>> = {
  api_key: apiKeys,
  jwt: sharedSecret,
  oauth2,
};
/** The permissions that let a role use each kind of thing. */
const PERMISSIONS = {
  tools: /^(\*|(\*|tools?):(\*|execute|call|invoke))$/,
  prompts: /^(\*|(\*|prompts?):(\*|read|get|execute))$/,
  resources: /^(\*|(\*|resources?):(\*|read))$/,
};

export function authenticationOf(authentication: Section): JsonObject[] {
  if (!authentication.isSwitchedOn()) return [];
  // All that are listed are tried.
  authentication.raw('default_provider');
  const options: JsonObject = {};
  for (const key of [...Object.keys(PROVIDERS), 'mtls', 'anaconda']) authentication.raw(key);
  const providers = authentication.plains('providers') ?? ['api_key'];
  if (providers.length === 0) authentication.fail(['providers'], 'No provider is listed.');
  for (const provider of providers.map((one) => one.toLowerCase())) {
    const read = Object.hasOwn(PROVIDERS, provider) ? PROVIDERS[provider] : undefined;
    if (provider === 'mtls')
      authentication.refuse(
        provider,
        "It takes the gateway's own certificate too. Import the file, then set listen.tls and authn's mtls.",
      );
    else if (!read) authentication.refuse('providers', `Gatekit has no provider "${provider}".`);
    else if (!authentication.has(provider)) authentication.lacks(provider);
    else {
      const made = read(authentication.section(provider));
      if (made.jwt && options.jwt)
        authentication.refuse(provider, 'One entry checks the JWTs of one issuer.');
      Object.assign(options, made);
    }
  }
  const comment = 'On stdio, a client presents its key or token in GATEKIT_TOKEN.';
  return [authentication.yields({ use: 'authn', with: options }, comment)];
}

function apiKeys(table: Section): JsonObject {
  if (!/^(x-api-key|authorization)$/i.test(table.plain('header_name') ?? 'X-API-Key'))
    table.refuse('header_name', 'Keys are read from X-API-Key or from Authorization.');
  const typed = table.plains('keys') ?? [];
  const keys = (table.texts('keys') ?? []).map((key, at) => ({
    subject: `key-${at + 1}`,
    ...(/(?<!\$)\$\{/.test(key) ? { secret: key } : { sha256: hash('sha256', typed[at] ?? '') }),
  }));
  return { api_keys: table.yields(keys) };
}

function required(table: Section, key: string): string | undefined {
  const value = table.text(key);
  if (value === undefined)
    table.refuse(key, `Gatekit checks a token's ${key}, so it must be named.`);
  return value;
}

function sharedSecret(table: Section): JsonObject {
  const algorithm = table.plain('algorithm')?.toUpperCase() ?? 'HS256';
  if (!algorithm.startsWith('HS'))
    table.refuse(
      'algorithm',
      'A public key goes in a JWKS file. Import the file, then set jwks_file.',
    );
  return {
    jwt: table.yields({
      issuer: required(table, 'issuer'),
      audience: required(table, 'audience'),
      secret: table.text('secret') ?? table.lacks('secret'),
      algorithms: [algorithm],
    }),
  };
}

function oauth2(table: Section): JsonObject {
  table.raw('provider');
  const discovery = table.text('discovery_url')?.replace(/\/\.well-known\/.*/, '');
  const issuer = table.text('issuer_url') ?? discovery;
  const url = table.text('introspection_endpoint');
  const client = { client_id: table.text('client_id'), client_secret: table.text('client_secret') };
  const audience = required(table, 'audience');
  const checks =
    url || client.client_secret
      ? { introspection: table.yields({ url, issuer, ...client, audience }) }
      : { jwt: table.yields({ issuer: issuer ?? table.lacks('issuer_url'), audience }) };
  return { ...checks, required_scopes: unlessEmpty(table.texts('required_scopes')) };
}

export function authorizationOf(authorization: Section, naming: ComposeNaming): JsonObject[] {
  const limits = limitsOf(authorization.section('rate_limiting'));
  if (!authorization.isSwitchedOn()) return limits;
  authorization.choice('model', { rbac: true });
  const roles = authorization.sections('roles').map((role) => ({
    name: role.text('name') ?? role.lacks('name') ?? '',
    permissions: permissionsOf(role),
  }));
  const holders = (kind: keyof typeof PERMISSIONS) =>
    roles
      .filter(({ permissions }) => permissions.some((one) => PERMISSIONS[kind].test(one)))
      .map(({ name }) => name);
  const rules = [
    ...toolRules(
      authorization.section('tools'),
      roles.length > 0 ? holders('tools') : undefined,
      naming,
    ),
    ...(['prompts', 'resources'] as const).map((kind) => ({
      effect: 'allow',
      [kind]: ['*'],
      roles: holders(kind),
    })),
  ].filter((rule) => rule.roles === undefined || unlessEmpty(rule.roles as string[]));
  const comment =
    'Roles come from a token\'s "roles" claim. An API key has none until you give it some.';
  return [
    authorization.yields({ use: 'authz', with: { policy: { default: 'deny', rules } } }, comment),
    ...limits,
  ];
}

function permissionsOf(role: Section): string[] {
  const permissions = role.plains('permissions') ?? [];
  const others = permissions.filter(
    (one) => one !== 'tools:list' && !Object.values(PERMISSIONS).some((kind) => kind.test(one)),
  );
  if (others.length > 0)
    role.warn(
      'permissions',
      `${others.join(', ')} grant nothing here: only tools, prompts and resources have rules.`,
    );
  return permissions;
}

/** A tool that the table names is for its roles alone. @param callers the roles that may call at all */
function toolRules(
  table: Section,
  callers: string[] | undefined,
  naming: ComposeNaming,
): JsonObject[] {
  const rolesFor = (pattern: string) =>
    (table.texts(pattern) ?? callers ?? []).filter((role) => callers?.includes(role) ?? true);
  const named = table.keys
    .filter((pattern) => pattern !== '*')
    .flatMap((pattern) => {
      if (pattern.includes('[')) table.refuse(pattern, 'Only * and ? are wildcards.');
      const roles = rolesFor(pattern);
      const when = `!identity.roles.exists(role, role in ${JSON.stringify(roles)})`;
      return naming.selectorsFor(pattern).flatMap((selector) => [
        { effect: 'allow', ...selector, roles },
        { effect: 'deny', ...selector, when: roles.length > 0 ? when : undefined },
      ]);
    });
  return [...named, { effect: 'allow', tools: ['*'], roles: rolesFor('*') }];
}

function limitsOf(table: Section): JsonObject[] {
  if (!table.isSwitchedOn()) return [];
  const byRole = table.section('per_role_limits');
  const roles = Object.fromEntries(byRole.keys.map((role) => [role, byRole.number(role)]));
  const limit = table.number('default_limit') ?? 100;
  return [
    table.yields({ use: 'rate-limit', with: { limit, per: '1m', roles: unlessEmpty(roles) } }),
  ];
}
