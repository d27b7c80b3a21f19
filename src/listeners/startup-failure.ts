import type { Writable } from 'node:stream';
import { deferred } from '../protocol/deferred.js';
import { settlesWithin } from '../protocol/duration.js';
import type { RpcError } from '../protocol/errors.js';
import { DEFAULT_LIMITS } from '../protocol/limits.js';
import { LineChannel } from '../protocol/line-channel.js';
import { createMessageReader } from '../protocol/message-reader.js';
import { response } from '../protocol/messages.js';

/** A client writes at once; a shell or a service manager never will. */
const FIRST_REQUEST_MS = 3000;

/** Answers the client's first request with the reason, since people never see stderr there. */
export async function tellClient(stdout: Writable, reason: RpcError): Promise<void> {
  if (process.stdin.isTTY) return;
  const channel = new LineChannel(process.stdin, stdout);
  const told = deferred();
  const reader = createMessageReader(DEFAULT_LIMITS, (message) => {
    if (Array.isArray(message) || message.type !== 'request') return;
    channel.send(response(message.id, reason));
    // A client that probes for a newer protocol hides this answer, and falls back to initialize.
    if (message.method !== 'server/discover') told.resolve();
  });
  channel.readInto(reader);
  await settlesWithin(Promise.race([told.promise, channel.inputEnded]), FIRST_REQUEST_MS);
  await channel.flushed();
}
