import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Host, isConfidential, messageOf, parseDuration } from 'gatekit/plugin';
import { type Format, loadFormat } from '../formats/index.js';
import { EVENTS, type Options, type SinkOptions } from '../options.js';
import { fileSink } from './file.js';
import { Shipper } from './shipper.js';
import type { Sink } from './sink.js';

type Fail = (key: string | undefined, cause: string, cure: string) => Error;

/** What a person or a SIEM wants: one line for each thing that happened. */
const READABLE_EVENTS = EVENTS.filter((event) => event !== 'request' && event !== 'checkpoint');

export async function createShippers(
  log: string,
  { sinks }: Options,
  host: Host,
): Promise<Shipper[]> {
  const shippers: Shipper[] = [];
  const ids = new Set<string>();
  for (const [at, options] of sinks.entries()) {
    const fail: Fail = (key, cause, cure) =>
      host.optionError(key ? ['sinks', at, key] : ['sinks', at], cause, cure);
    const {
      file,
      syslog,
      webhook,
      events = options.format === 'json' ? EVENTS : READABLE_EVENTS,
    } = options;
    const format = await loadFormat(options.format);
    const path = file && resolve(host.configDir, file);
    if (path === log) throw fail('file', 'This is the log itself.', 'Choose another file.');
    const id = hash(
      'sha256',
      JSON.stringify([file ?? syslog ?? webhook, options.format, options.events]),
    ).slice(0, 12);
    if (ids.size === ids.add(id).size)
      throw fail(undefined, 'This sink is there twice.', 'Remove one.');
    const terms = {
      id,
      events: new Set(events),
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

async function sinkOf(options: SinkOptions, format: Format, host: Host, fail: Fail): Promise<Sink> {
  const { file, syslog, webhook } = options;
  if ([file, syslog, webhook].filter(Boolean).length !== 1)
    throw fail(
      undefined,
      'A sink needs one destination.',
      'Give it one of file, syslog and webhook.',
    );
  for (const key of ['headers', 'array'] as const)
    if (!webhook && options[key] !== undefined)
      throw fail(key, 'Only a webhook has this.', 'Remove it.');
  if (options.array && !['json', 'ocsf'].includes(options.format))
    throw fail('array', 'Only JSON can form an array.', 'Use the format json or ocsf.');
  if (options.ca && !/^(https|tls):/.test(syslog ?? webhook ?? ''))
    throw fail('ca', 'This sink uses no TLS.', 'Remove it.');
  if (file) return fileSink(file, format);

  if (!URL.canParse(syslog ?? webhook ?? ''))
    throw fail(
      syslog ? 'syslog' : 'webhook',
      'This address is malformed.',
      'Check its host and port.',
    );
  let ca: string | undefined;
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
  return (await import('./webhook.js')).webhookSink(webhook, options, format, ca);
}
