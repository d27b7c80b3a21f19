import { type FileHandle, open } from 'node:fs/promises';
import { pipeline, type Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../protocol/errors.js';
import { rotatedFiles } from './rotation.js';

/** A writer notices within this time that its file was rotated. */
export const ROTATION_NOTICE_MS = 100;
const SETTLED_MS = 5 * ROTATION_NOTICE_MS;
/** Its text must stay small enough for V8 to collect it young. */
const CHUNK_BYTES = 120 * 1024;
const HEAD_BYTES = 80;
const MAX_LINE_BYTES = 128 * 1024 * 1024;

/** A place in a log, which stays valid when its file is rotated or compressed. */
export interface LogCursor {
  /** The stamp of the last file that was read to its end. */
  readonly after: string;
  /** How much of the next one was read. */
  readonly offset: number;
  /** How that one starts, which shows if it was replaced. */
  readonly head: string;
}

const LOG_START: LogCursor = { after: '', offset: 0, head: '' };

export interface LogLines {
  readonly file: string;
  readonly lines: string[];
  /** Just past these lines. */
  readonly cursor: LogCursor;
}

export interface ReadOptions {
  readonly from?: LogCursor;
  /** Leaves a last line with no newline for the next read. */
  readonly following?: boolean;
  /** Is told how much more has been read from the disk. */
  onBytes?(bytes: number): void;
}

/** Yields the lines of a log up to its present end, a chunk's worth at a time. */
export async function* readLog(live: string, options: ReadOptions = {}): AsyncGenerator<LogLines> {
  let cursor = options.from ?? LOG_START;
  const nextRotated = () => rotatedFiles(live).find(({ stamp }) => stamp > cursor.after);
  for (;;) {
    const rotated = nextRotated();
    const unsettledMs = rotated ? rotated.rotatedAt + SETTLED_MS - Date.now() : 0;
    if (unsettledMs > 0) await delay(Math.min(unsettledMs, SETTLED_MS));
    const file = rotated?.path ?? live;
    const handle = await open(file).catch((error) => {
      if (error.code !== 'ENOENT') throw error;
    });
    try {
      // It was rotated, compressed or deleted meanwhile.
      if (nextRotated()?.path !== rotated?.path) continue;
      if (handle)
        yield* linesOf(handle, file, cursor, {
          ...options,
          following: options.following && !rotated,
        });
    } finally {
      await handle?.close();
    }
    if (!rotated) return;
    cursor = { ...LOG_START, after: rotated.stamp };
    yield { file, lines: [], cursor };
  }
}

/** The place past all that a log holds now. */
export async function endOfLog(live: string): Promise<LogCursor> {
  const after = rotatedFiles(live).at(-1)?.stamp ?? '';
  const handle = await open(live).catch(() => undefined);
  if (!handle) return { ...LOG_START, after };
  try {
    return { after, offset: (await handle.stat()).size, head: await headOf(handle) };
  } finally {
    await handle.close();
  }
}

async function headOf(handle: FileHandle): Promise<string> {
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
  return buffer.toString('latin1', 0, bytesRead);
}

async function* linesOf(
  handle: FileHandle,
  file: string,
  from: LogCursor,
  { following, onBytes }: ReadOptions,
) {
  const isCompressed = file.endsWith('.gz');
  let head = isCompressed ? '' : await headOf(handle);
  let offset = isCompressed || !head.startsWith(from.head) ? 0 : from.offset;
  const raw = handle.createReadStream({
    start: offset,
    autoClose: false,
    highWaterMark: CHUNK_BYTES,
  });
  const source: Readable = isCompressed
    ? pipeline(raw, (await import('node:zlib')).createGunzip({ chunkSize: CHUNK_BYTES }), () => {})
    : raw;
  let unended: Buffer[] = [];
  let unendedBytes = 0;
  let counted = 0;
  const batch = (bytes: Buffer): LogLines => {
    head ||= bytes.toString('latin1', 0, HEAD_BYTES);
    // A compressed file cannot be entered in the middle.
    const skipped =
      isCompressed && head.startsWith(from.head) ? Math.max(0, from.offset - offset) : 0;
    const text = bytes.toString('utf8', skipped);
    const lines = (offset === 0 ? text.replace(/^\ufeff/, '') : text).split(
      text.includes('\r') ? /\r?\n/ : '\n',
    );
    if (lines.at(-1) === '') lines.pop();
    offset += bytes.length;
    return {
      file,
      lines,
      cursor: skipped > bytes.length ? from : { after: from.after, offset, head },
    };
  };
  try {
    for await (const chunk of source as AsyncIterable<Buffer>) {
      onBytes?.(raw.bytesRead - counted);
      counted = raw.bytesRead;
      const end = chunk.lastIndexOf(0x0a) + 1;
      if (end > 0) {
        yield batch(Buffer.concat([...unended, chunk.subarray(0, end)]));
        unended = [];
        unendedBytes = 0;
      }
      unended.push(chunk.subarray(end));
      unendedBytes += chunk.length - end;
      if (unendedBytes > MAX_LINE_BYTES) throw new Error('it has a line of over 128 MB');
    }
  } catch (error) {
    throw new Error(`${file} cannot be read: ${messageOf(error)}.`);
  }
  if (unendedBytes > 0 && !following) yield batch(Buffer.concat(unended));
}
