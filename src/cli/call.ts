import { loadConfig } from '../config/load.js';
import { closest } from '../config/unmatched.js';
import type { LocalClient } from '../listeners/local-client.js';
import { readBody } from '../protocol/body.js';
import { isGatewayError, messageOf, RpcError } from '../protocol/errors.js';
import { isArray, isObject, type Json, type JsonObject, memberAt } from '../protocol/json.js';
import { parseJson, stringifyJson } from '../protocol/json-text.js';
import type { Limits } from '../protocol/limits.js';
import { tooLarge } from '../protocol/message-reader.js';
import { TOOLS } from '../upstreams/list-kinds.js';
import { entriesOf } from '../upstreams/listing.js';
import { EXIT, ExitError } from './exit.js';
import type { ConfigOptions } from './open-gateway.js';
import type { Output } from './output.js';
import { reportingFailure } from './report-failure.js';
import { forOneRun, withClient } from './with-client.js';

export function call(name: string, json: string, options: ConfigOptions, output: Output) {
  return reportingFailure(output, async () => {
    // Lazily, so that only the server that is called is started.
    const config = forOneRun(await loadConfig(options.config), { lazy: true });
    const { limits } = config;
    const text = json === '-' ? await readBody(process.stdin, limits.messageBytes) : json;
    const args = parseArguments(text, limits);
    return withClient(config, options, async (client) => {
      await client.open();
      const result = await client
        .request('tools/call', { name, arguments: args })
        .catch(async (error) => {
          if (isGatewayError(error, 'unknown_tool'))
            error.message += `. ${await hintFor(name, client)}`;
          throw error;
        });
      if (result.isError === true) await output.fail(result, render(result));
      else await output.print(result, render(result));
      return result.isError === true ? EXIT.failure : EXIT.success;
    });
  });
}

async function hintFor(name: string, client: LocalClient): Promise<string> {
  const listed = await client.request(TOOLS.method).catch(() => ({}));
  const names = [...entriesOf(TOOLS, listed).keys()];
  const prefixed = names.filter((one) => one.endsWith(`_${name}`));
  const guess = prefixed.length === 1 ? `Did you mean "${prefixed[0]}"?` : closest(name, names);
  return guess ?? '"gatekit tools" lists the names.';
}

function parseArguments(text: string | undefined, limits: Limits): JsonObject {
  if (text === undefined || Buffer.byteLength(text) > limits.messageBytes)
    throw new ExitError(EXIT.usage, tooLarge(limits).message);
  const example = `Pass an object, such as '{"path": "notes.md"}'.`;
  let value: Json;
  try {
    value = parseJson(text.trim(), limits.depth, limits.values);
  } catch (error) {
    if (RpcError.is(error)) throw new ExitError(EXIT.usage, error.message);
    throw new ExitError(
      EXIT.usage,
      `The arguments are not valid JSON: ${messageOf(error)}. ${example}`,
    );
  }
  if (isObject(value)) return value;
  throw new ExitError(EXIT.usage, `The arguments are not a JSON object. ${example}`);
}

function render({ content, structuredContent }: JsonObject): string {
  if (isArray(content) && content.length > 0) return content.map(renderBlock).join('\n');
  return structuredContent === undefined ? '' : stringifyJson(structuredContent);
}

function renderBlock(block: Json): string {
  const field = (key: string) => memberAt(block, key) ?? memberAt(block, 'resource', key);
  const text = field('text');
  if (typeof text === 'string') return text;
  return `[${[field('type'), field('uri') ?? field('mimeType')].filter(Boolean).join(' ')}]`;
}
