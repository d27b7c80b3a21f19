import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Host, isConfidential, messageOf, parseDuration, suggest } from 'gatekit/plugin';
import { type Format, loadFormat } from '../formats/index.js';
import { bodiesIn, EVENTS, type Options, type SinkOptions } from '../options.js';
import { fileSink } from './file.js';
import { Shipper } from './shipper.js';
import type { Sink } from './sink.js';

type Fail = (key: string | undefined, cause: string, cure: string) => Error;

/** What a person or a SIEM wants: one line for each thing that happened. */
const READABLE_EVENTS = EVENTS.filter((event) => event !== 'request' && event !== 'checkpoint');

export async function createShippers(log: string, own: Options, host: Host): Promise<Shipper[]> {
  const shippers: Shipper[] = [];
  const ids = new Set<string>();
  for (const [at, options] of own.sinks.entries()) {
    const fail: Fail = (key, cause, cure) =>
      host.optionError(key ? ['sinks', at, key] : ['sinks', at], cause, cure);
    const {
      file,
      syslog,
      webhook,
      events = options.format === 'json' ? EVENTS : READABLE_EVENTS,
    } = options;
    const format = await loadFormat(options);
    const path = file && resolve(host.configDir, file);
    if (path === log) throw fail('file', 'This is the log itself.', 'Choose another file.');
    checkKeys(options, own, host, fail);
    // A token in a URL's query may change, and the sink still goes on where it was.
    const destination = file ?? syslog ?? webhook?.replace(/\?.*/, '');
    const { name, servers, except } = options;
    const identity = name ?? [destination, options.format, options.events, servers, except];
    const id = hash('sha256', JSON.stringify(identity)).slice(0, 12);
    if (ids.size === ids.add(id).size)
      throw fail(undefined, 'This sink is there twice.', 'Remove one, or give each a "name".');
    const terms = {
      id,
      events: new Set(events),
      covers:
        (servers || except) &&
        ((server: string) => servers?.includes(server) ?? !except?.includes(server)),
      batch: options.batch ?? 500,
      waitMs: parseDuration(options.wait ?? (webhook ? '1s' : '200ms')),
    };
    shippers.push(
      new Shipper(
        log,
        await sinkOf({ ...options, file: path }, format, host, fail),
        format,
        terms,
        host.logger,
      ),
    );
  }
  return shippers;
}

function checkKeys(options: SinkOptions, own: Options, host: Host, fail: Fail): void {
  const { file, syslog, webhook, format } = options;
  if ([file, syslog, webhook].filter(Boolean).length !== 1)
    throw fail(
      undefined,
      'A sink needs one destination.',
      'Give it one of file, syslog and webhook.',
    );
  for (const [keys, applies, owner] of [
    [['headers', 'array'], webhook, 'a webhook'],
    [['rotate'], file, 'a file'],
    [['csv'], format.endsWith('csv'), 'a CSV format'],
    [['bodies', 'max_body_bytes'], format === 'classic-json', 'the format classic-json'],
    [['except'], !options.servers, 'a sink without "servers"'],
  ] as const)
    for (const key of keys.filter((one) => !applies && options[one] !== undefined))
      throw fail(key, `Only ${owner} has this.`, 'Remove it.');
  for (const side of options.bodies ?? [])
    if (!bodiesIn(own).includes(side === 'response' ? 'result' : 'params'))
      throw fail('bodies', `The log has no ${side} bodies.`, 'Set "bodies: true" beside "sinks".');
  for (const key of ['servers', 'except'] as const)
    for (const name of options[key] ?? []) {
      const known = host.servers.map((server) => server.name);
      if (!known.includes(name))
        throw fail(
          key,
          `There is no server named "${name}".`,
          suggest(name, known) ?? 'Remove it.',
        );
    }
  for (const name of options.servers?.filter((one) => !host.covers(one)) ?? [])
    host.logger.warn(
      fail('servers', `This log has no records of "${name}".`, 'Remove it.').message,
    );
  if (options.csv?.escape !== undefined && options.csv.quoting !== 'none')
    host.logger.warn(fail('csv', 'Only "quoting: none" has an escape.', 'Remove it.').message);
  if (format.startsWith('classic') && !file)
    throw fail('format', 'This format has two lines for a record.', 'Write it to a file.');
  if (options.array && !['json', 'ocsf'].includes(options.format))
    throw fail('array', 'Only JSON can form an array.', 'Use the format json or ocsf.');
  if (options.ca && !/^(https|tls):/i.test(syslog ?? webhook ?? ''))
    throw fail('ca', 'This sink uses no TLS.', 'Remove it.');
}

async function sinkOf(options: SinkOptions, format: Format, host: Host, fail: Fail): Promise<Sink> {
  const { file, syslog, webhook } = options;
  if (file) return fileSink(file, format, options.rotate);

  if (!URL.canParse(syslog ?? webhook ?? ''))
    throw fail(
      syslog ? 'syslog' : 'webhook',
      'This address is malformed.',
      'Check its host and port.',
    );
  let ca: string | undefined;
  if (options.ca) host.dependsOn(options.ca);
  try {
    ca = options.ca && readFileSync(resolve(host.configDir, options.ca), 'utf8');
  } catch (error) {
    throw fail(
      'ca',
      `It cannot be read: ${messageOf(error)}.`,
      "Paths start from the config file's folder.",
    );
  }
  if (!webhook) return (await import('./syslog.js')).syslogSink(syslog ?? '', ca);
  if (!isConfidential(webhook))
    throw fail('webhook', 'Records would cross the network in the clear.', 'Use https://.');
  if (new URL(webhook).username || new URL(webhook).password)
    throw fail(
      'webhook',
      'The URL holds credentials.',
      'Send them in "headers", as Authorization.',
    );
  return (await import('./webhook.js')).webhookSink(webhook, options, {
    format,
    ca,
    logger: host.logger,
  });
}
