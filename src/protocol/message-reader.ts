import { EnvelopeSkimmer } from './envelope-skimmer.js';
import { GatewayError } from './errors.js';
import { isArray, type Json } from './json.js';
import { parseJson } from './json-text.js';
import type { Limits } from './limits.js';
import { LineSplitter, type Overflow } from './line-splitter.js';
import { isRequestId, type Message, toMessage } from './messages.js';

const OVERSIZED = '[a message over the size limit]';

/** Turns newline-delimited bytes into messages; an array of them is a batch. */
export function createMessageReader(
  limits: Limits,
  onMessage: (message: Message | Message[], size: number) => void,
): LineSplitter {
  return new LineSplitter(
    limits.messageBytes,
    (line) => {
      // trim() also removes a carriage return and a byte-order mark.
      const text = line.trim();
      if (text !== '') onMessage(decodeMessage(text, limits), text.length);
    },
    () => skimOversized(limits, (message) => onMessage(message, 0)),
  );
}

export function tooLarge({ messageBytes }: Limits): GatewayError {
  const limit = `larger than ${messageBytes} bytes (limits.message_bytes)`;
  return new GatewayError('message_too_large', `The message is ${limit}.`);
}

/** Takes a message that is over the limit, and ends in what fails its request alone. */
export function skimOversized(limits: Limits, onMessage: (message: Message) => void): Overflow {
  const skimmer = new EnvelopeSkimmer();
  return {
    push: (bytes) => skimmer.push(bytes),
    end: () => onMessage(unreadable(skimmer, tooLarge(limits), OVERSIZED)),
  };
}

/** For a message that is in memory already. */
export function decodeWithinLimit(text: string, limits: Limits): Message | Message[] {
  const fits =
    text.length * 3 <= limits.messageBytes || Buffer.byteLength(text) <= limits.messageBytes;
  return fits ? decodeMessage(text, limits) : unreadable(skim(text), tooLarge(limits), OVERSIZED);
}

function skim(text: string): EnvelopeSkimmer {
  const skimmer = new EnvelopeSkimmer();
  skimmer.push(Buffer.from(text));
  return skimmer;
}

export function decodeMessage(text: string, limits: Limits): Message | Message[] {
  let value: Json;
  try {
    value = parseJson(text, limits.depth, limits.values);
  } catch (cause) {
    // The parser's own message quotes the text, which no filter has seen.
    const error =
      cause instanceof GatewayError
        ? cause
        : new GatewayError('parse_error', 'The message is not valid JSON.');
    return unreadable(skim(text), error, text);
  }
  if (!isArray(value) || value.length === 0) return toMessage(value, text);
  if (value.length <= limits.pendingRequests) return value.map((item) => toMessage(item, text));
  const limit = `more than ${limits.pendingRequests} messages (limits.pending_requests)`;
  return { type: 'junk', error: new GatewayError('busy', `The batch holds ${limit}.`), text };
}

function unreadable(skimmer: EnvelopeSkimmer, error: GatewayError, text: string): Message {
  const { jsonrpc, id, method } = skimmer.envelope() ?? {};
  if (jsonrpc !== '2.0' || !isRequestId(id)) return { type: 'junk', error, text };
  if (method !== undefined) return { type: 'invalid', id, error };
  error.message = `The request was answered, but the answer was dropped. ${error.message}`;
  return { type: 'response', id, answer: error };
}
