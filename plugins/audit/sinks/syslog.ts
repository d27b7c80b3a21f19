// RFC 5424 messages: one a datagram over UDP, and with their length first over TCP and TLS.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, isIP } from 'node:net';
import { hostname } from 'node:os';
import { connect as connectTls } from 'node:tls';
import { settlesWithin } from 'gatekit/plugin';
import { severityOf } from '../formats/facts.js';
import { parseRecord } from '../record.js';
import type { Shipment, Sink } from './sink.js';

const LOG_AUDIT = 13;
const SEVERITIES = { info: 6, notice: 5, warning: 4 };
const PORTS: Record<string, number> = { 'udp:': 514, 'tcp:': 601, 'tls:': 6514 };
const MAX_DATAGRAM_BYTES = 8192;
const GOODBYE_MS = 1000;

function frameFor({ text, line }: Shipment): Buffer {
  const record = parseRecord(line);
  const priority = LOG_AUDIT * 8 + SEVERITIES[record ? severityOf(record) : 'warning'];
  return Buffer.from(
    `<${priority}>1 ${record?.time ?? '-'} ${hostname()} gatekit - ${record?.event ?? '-'} - ${text.trimEnd()}`,
  );
}

export function syslogSink(address: string, ca: string | undefined): Sink {
  const url = new URL(address);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port) || PORTS[url.protocol] || 0;

  async function overUdp(messages: readonly Buffer[]): Promise<void> {
    const socket = createSocket(isIP(host) === 6 ? 'udp6' : 'udp4');
    try {
      socket.on('error', () => {}).connect(port, host);
      await once(socket, 'connect');
      for (const message of messages)
        await new Promise((resolve, reject) =>
          socket.send(message.subarray(0, MAX_DATAGRAM_BYTES), (error) =>
            error ? reject(error) : resolve(null),
          ),
        );
    } finally {
      socket.close();
    }
  }

  /** Syslog has no receipts. A connection for each batch, closed in good order, is the nearest thing. */
  async function overStream(messages: readonly Buffer[], signal: AbortSignal): Promise<void> {
    const isTls = url.protocol === 'tls:';
    const socket = isTls
      ? connectTls({ host, port, ca, servername: isIP(host) ? undefined : host })
      : connect({ host, port });
    try {
      await once(socket.on('error', () => {}).resume(), isTls ? 'secureConnect' : 'connect', {
        signal,
      });
      const closed = once(socket, 'close', { signal });
      closed.catch(() => {});
      socket.end(
        Buffer.concat(messages.flatMap((message) => [Buffer.from(`${message.length} `), message])),
      );
      await once(socket, 'finish', { signal });
      if (await settlesWithin(closed, GOODBYE_MS)) await closed;
    } finally {
      socket.destroy();
    }
  }

  return {
    name: address,
    send: (shipments, signal) =>
      (url.protocol === 'udp:' ? overUdp : overStream)(shipments.map(frameFor), signal),
  };
}
