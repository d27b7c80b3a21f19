// MCP Foxxy Bridge: `mcpServers` with more keys, and a `bridge` table.
import type { JsonObject } from '../../protocol/json.js';
import { literal } from '../template.js';
import { clientServer, isLeftOut } from './client-server.js';
import { type Adapter, milliseconds, seconds, UNCUT, unlessEmpty } from './draft.js';
import { Names, prefixFor } from './names.js';
import type { ForeignOptions } from './open.js';
import type { Section } from './section.js';

/** A lower number wins. */
const DEFAULT_PRIORITY = 100;
const KINDS = ['tools', 'resources', 'prompts'];
const COLLISIONS = { namespace: 'first', priority: 'first', first: 'first', error: 'error' };

interface Shared {
  readonly namespaces: boolean;
  readonly callbackPort?: number | string;
  readonly failures?: number | string;
}

export const foxxy: Adapter = {
  title: 'a Foxxy Bridge file',

  adapt(draft, options) {
    // Its references are Gatekit's, but it reads no files.
    const top = draft.open((text) => text.replaceAll('${file:', literal));
    top.raw('$schema');
    const bridge = top.section('bridge');
    const failover = bridge.section('failover');
    const failsOver = failover.flag('enabled') ?? true;
    if (failsOver)
      failover.skip('recoveryInterval', 'A server is restarted after retryDelay, with back-off.');
    else failover.dismiss();
    const shared = {
      namespaces: bridge.flag('defaultNamespace') ?? true,
      callbackPort: bridge.number('oauth_port'),
      failures: failsOver ? failover.number('maxFailures') : undefined,
    };
    const table = top.section('mcpServers');
    const names = new Names();
    const upstreams = table.keys
      .map((key) => ({ key, server: table.section(key) }))
      .map((entry) => ({
        ...entry,
        priority: Number(entry.server.number('priority') ?? DEFAULT_PRIORITY),
      }))
      .sort((a, b) => a.priority - b.priority)
      .map(({ key, server }) => ({
        server,
        made: upstreamOf(server, key, names.claim(key), shared),
      }))
      .flatMap(({ server, made }) => (isLeftOut(server, made) ? [] : [made]));
    const isBridge = bridge.exists || options.from === 'foxxy';
    return {
      command_substitution: substitutionOf(bridge, options),
      listen: isBridge
        ? bridge.yields({
            transport: 'http',
            host: bridge.text('host'),
            port: bridge.number('port') ?? 8080,
            status: true,
          })
        : undefined,
      naming: {
        collisions: bridge.choice('conflictResolution', COLLISIONS) ?? 'first',
        max_length: UNCUT,
      },
      upstreams,
      pipeline: hidingOf(bridge.section('aggregation', true)),
    };
  },
};

function upstreamOf(server: Section, key: string, name: string, shared: Shared): JsonObject {
  const namespace = server.text('toolNamespace');
  const prefix = namespace ?? (shared.namespaces ? prefixFor(key, name) : false);
  if (prefix === undefined && key !== name)
    server.warn('', `Its tools start with "${name}", as a name cannot hold all of "${key}".`);
  if (server.text('promptNamespace') !== (namespace ?? key))
    server.skip('promptNamespace', 'Prompts have the namespace of the tools.');
  server.skip('resourceNamespace', 'Resources keep their own URIs.');
  const upstream = clientServer(server, server.draft.folder);
  const health = server.section('healthCheck');
  const checks = health.exists && (health.flag('enabled') ?? true);
  if (!checks) health.dismiss();
  const made = {
    name,
    ...upstream,
    ...oauthOf(server.section('oauth', true), upstream, shared),
    prefix: prefix === name ? undefined : prefix,
    tags: server.texts('tags'),
    start_timeout: seconds(server.number('timeout') ?? 60),
    max_restarts: server.number('retryAttempts') ?? 3,
    restart_delay: milliseconds(server.number('retryDelay') ?? 1000),
    health: checks
      ? {
          interval: milliseconds(health.number('interval')),
          timeout: milliseconds(health.number('timeout')),
          failures: shared.failures,
        }
      : undefined,
  };
  return server.yields(made, server.plain('description'));
}

function oauthOf(oauth: Section, { url }: JsonObject, { callbackPort }: Shared): JsonObject {
  if (!oauth.isSwitchedOn()) return {};
  if (!url) oauth.refuse('enabled', 'Gatekit signs in only to a server with a "url".');
  return {
    oauth: oauth.yields({ issuer: oauth.text('issuer'), callback_port: callbackPort }),
    tls: oauth.flag('verify_ssl') === false ? { insecure_skip_verify: true } : undefined,
  };
}

function substitutionOf(bridge: Section, { allowCommandSubstitution }: ForeignOptions) {
  const { MCP_ALLOW_COMMAND_SUBSTITUTION = '', MCP_ALLOWED_COMMANDS = '' } = process.env;
  const allow = [...(bridge.texts('allowed_commands') ?? []), ...MCP_ALLOWED_COMMANDS.split(',')]
    .map((command) => command.trim())
    .filter(Boolean);
  const isOn =
    bridge.flag('allow_command_substitution') ||
    allowCommandSubstitution ||
    /^(true|1|yes|on)$/i.test(MCP_ALLOW_COMMAND_SUBSTITUTION);
  return isOn ? (unlessEmpty({ allow: unlessEmpty(allow) }) ?? true) : undefined;
}

function hidingOf(aggregation: Section): JsonObject[] | undefined {
  const rules = KINDS.filter((kind) => aggregation.flag(kind) === false).map((kind) => ({
    id: `no-${kind}`,
    effect: 'deny',
    [kind]: ['*'],
  }));
  const entry = { use: 'authz', with: { policy: { default: 'allow', rules } } };
  return rules.length > 0 ? [aggregation.yields(entry, 'From bridge.aggregation.')] : undefined;
}
