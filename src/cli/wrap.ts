import { constants } from 'node:os';
import type { Writable } from 'node:stream';
import { auditOnly } from '../config/audit-only.js';
import { ConfigError, formatProblem } from '../config/config-error.js';
import { unknownScopes } from '../config/consistency.js';
import type { Config } from '../config/model.js';
import { SERVER_NAME, SERVER_NAME_RULE } from '../config/upstream.js';
import { createGateway } from '../container.js';
import { withRounds } from '../listeners/modern/wrapped-rounds.js';
import { StdioListener } from '../listeners/stdio.js';
import type { LogLevel } from '../telemetry/levels.js';
import { serverInfo } from '../upstreams/server.js';
import { WrappedServer } from '../upstreams/wrapped-server.js';
import { EXIT, ExitError } from './exit.js';
import { startWrapped } from './head-start.js';
import { tuneHeap } from './heap-tuning.js';
import { serversOf } from './open-gateway.js';
import { nameFromCommand } from './server-name.js';

interface WrapOptions {
  readonly config?: string;
  readonly name?: string;
  readonly logLevel?: LogLevel;
}

export async function wrap(
  command: readonly [string, ...string[]],
  options: WrapOptions,
  stdout: Writable,
) {
  const { name = nameFromCommand(command) } = options;
  if (!SERVER_NAME.test(name))
    throw new ExitError(EXIT.usage, `--name must be ${SERVER_NAME_RULE}.`);
  const reread = () => settingOf(name, options);
  const { config, written, servers, logLevel } = await reread();
  const [info] = servers;
  const { gateway, reloader } = await createGateway({
    config,
    servers,
    logLevel,
    readableLog: true,
    reread: options.config === undefined ? undefined : reread,
  });
  const { logger } = gateway.tools;
  gateway.pipeline.record({ event: 'start' });
  const known = [name, ...written.upstreams.map((upstream) => upstream.name)];
  for (const problem of unknownScopes(config, known)) logger.warn(formatProblem(problem));
  if (written.upstreams.length > 0) logger.info("wrap starts none of the config's upstreams.");
  const unused = keysForServeAlone(written, name);
  if (unused.length > 0) logger.warn(`Only "serve" uses ${unused.join(', ')}.`);

  const { group, signalled } = startWrapped(command);
  const listener = new StdioListener(gateway, stdout, 1, signalled);
  const server = new WrappedServer(info, group, config.shutdownWaitMs, gateway.tools);
  if (server.pid === undefined) {
    await gateway.close();
    throw new ExitError(EXIT.cannotRun, `The server ${(await server.closed).what}.`);
  }
  // The server may be ready already, and then this would hold up its first answer.
  setTimeout(tuneHeap, 100).unref();
  const session = gateway.wrap(listener.link, server);
  await listener.run(withRounds(session, listener.link, gateway), server.closed, () =>
    reloader?.close(),
  );

  const { exit } = await server.closed;
  if (!exit.started) return EXIT.cannotRun;
  return exit.signal ? 128 + constants.signals[exit.signal] : (exit.code ?? EXIT.failure);
}

async function settingOf(name: string, options: WrapOptions) {
  const written =
    options.config === undefined
      ? await auditOnly()
      : await (await import('../config/load.js')).loadConfig(options.config);
  const listed = written.upstreams.find((upstream) => upstream.name === name);
  // One file may guard several wrapped servers. But if this one's name is a guess, it may be meant.
  const foreignScopes = [...unknownScopes(written, [name])];
  if (foreignScopes.length > 0 && options.name === undefined) {
    const suggestion = `Say which server this is with --name; without it, it is "${name}".`;
    throw new ConfigError(foreignScopes.map((problem) => ({ ...problem, suggestion })));
  }
  return {
    written,
    config: { ...written, http: undefined, admin: undefined, management: undefined, upstreams: [] },
    servers: [
      serverInfo(name, listed?.tags ?? [], 'command'),
      ...serversOf(written).filter((one) => one.name !== name),
    ] as const,
    logLevel: options.logLevel ?? written.logLevel ?? 'warn',
  };
}

function keysForServeAlone({ source, upstreams }: Config, name: string): string[] {
  const own = source.keysAt(['upstreams', upstreams.findIndex((one) => one.name === name)]);
  return [
    ...source.keysAt([]).filter((key) => ['listen', 'naming', 'admin', 'management'].includes(key)),
    ...own
      .filter((key) => !['name', 'tags', 'command'].includes(key))
      .map((key) => `the server's ${key}`),
  ];
}
