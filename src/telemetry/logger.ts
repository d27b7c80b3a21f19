import { type Logger as PinoLogger, pino } from 'pino';
import type { LogLevel } from '../config/model.js';
import { type Mask, printable } from './mask.js';

export type Logger = PinoLogger;

/** Many clients never read a server's stderr. Past this backlog, lines are dropped. */
const MAX_BACKLOG_BYTES = 1024 * 1024;

export interface LoggerOptions {
  readonly level: LogLevel;
  /** Lines for a person, in place of JSON. */
  readonly readable: boolean;
  readonly mask: Mask;
}

export function createLogger({ level, readable, mask }: LoggerOptions): Logger {
  const options = {
    level,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  return pino(options, {
    write(line) {
      if (!process.stderr.writable || process.stderr.writableLength > MAX_BACKLOG_BYTES) return;
      process.stderr.write(mask(readable ? toReadable(line) : line));
    },
  });
}

function toReadable(line: string): string {
  const { level, time: _time, msg = '', server, plugin, err, ...details } = JSON.parse(line);
  const source = server ?? plugin;
  const parts = [
    `${level}:`,
    source && `[${source}]`,
    msg,
    err?.message !== msg && err?.message && `(${err.message})`,
    Object.keys(details).length > 0 && JSON.stringify(details),
  ];
  return `${printable(parts.filter(Boolean).join(' '))}\n`;
}
