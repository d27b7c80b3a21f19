import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Logger as PinoLogger, pino } from 'pino';
import { printable } from '../text/visible.js';
import type { LogLevel } from './levels.js';
import type { Mask } from './mask.js';

export type Logger = PinoLogger;

/** Many clients never read a server's stderr. Past this backlog, lines are dropped. */
const MAX_BACKLOG_BYTES = 1024 * 1024;

export interface LoggerOptions {
  readonly level: LogLevel;
  /** Lines for a person, in place of JSON. */
  readonly readable: boolean;
  readonly mask: Mask;
  /** In place of stderr. It is opened for each line, so another tool may rotate it. */
  readonly file?: string;
}

export function createLogger({ level, readable, mask, file }: LoggerOptions): Logger {
  const options = {
    level,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  return pino(options, {
    write(line) {
      if (file && appended(file, mask(line))) return;
      if (!process.stderr.writable || process.stderr.writableLength > MAX_BACKLOG_BYTES) return;
      process.stderr.write(mask(readable ? toReadable(line) : line));
    },
  });
}

/** @throws if it cannot be written */
export function createLogFile(file: string): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  appendFileSync(file, '', { mode: 0o600 });
}

function appended(file: string, line: string): boolean {
  try {
    appendFileSync(file, line, { mode: 0o600 });
    return true;
  } catch {
    return false;
  }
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
