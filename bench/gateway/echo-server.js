// A stdio server that does as little as a server can. Its argument is how many tools it lists.
import { readFileSync } from 'node:fs';
import { eachLine } from './lines.js';

const tools = Array.from({ length: Number(process.argv[2] ?? 2) }, (_, at) => ({
  name: ['echo', 'repeat'][at] ?? `tool_${at}`,
  description: `Returns the text that it is given, as tool number ${at} of this server does.`,
  inputSchema: { type: 'object', properties: { text: { type: 'string' } }, required: ['text'] },
}));

const repeated = new Map();
/** So many bytes of source code. */
function textOf(bytes) {
  const sample = readFileSync(new URL(import.meta.url), 'utf8');
  if (!repeated.has(bytes))
    repeated.set(bytes, sample.repeat(bytes / sample.length + 1).slice(0, bytes));
  return repeated.get(bytes);
}

const RESULTS = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: { listChanged: true } },
    serverInfo: { name: 'echo', version: '1.0.0' },
  }),
  ping: () => ({}),
  'tools/list': () => ({ tools }),
  'tools/call': ({ name, arguments: { text, bytes } }) => ({
    content: [{ type: 'text', text: name === 'repeat' ? textOf(bytes) : text }],
  }),
};

eachLine(process.stdin, (line) => {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) return;
  const answer = Object.hasOwn(RESULTS, method)
    ? { result: RESULTS[method](params) }
    : { error: { code: -32601, message: 'Method not found' } };
  process.stdout.write(`${JSON.stringify({ jsonrpc: '2.0', id, ...answer })}\n`);
});
