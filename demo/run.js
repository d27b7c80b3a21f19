// Plays an MCP client against the shipped gatekit.yaml, and prints what it is answered.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { styleText } from 'node:util';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const heading = (text) => console.log(`\n${process.stdout.isTTY ? styleText('bold', text) : text}`);

const client = new Client({ name: 'demo', version: '1.0.0' });
await client.connect(
  new StdioClientTransport({
    command: process.execPath,
    args: [inProject('dist/src/cli/main.js'), 'serve', '--log-level', 'error'],
    cwd: inProject(''),
    env: process.env,
  }),
);

async function show(name, args) {
  const result = await client.callTool({ name, arguments: args });
  console.log(`  → ${name} ${JSON.stringify(args)}`);
  console.log(`  ← ${result.content[0].text.trim().replaceAll('\n', '\n    ')}`);
}

heading('1. An allowed read');
await show('files__read_text_file', { path: 'notes.txt' });

heading('2. A redacted result');
await show('files__read_text_file', { path: 'customers.csv' });

heading('3. A denied write');
await show('files__write_file', { path: 'notes.txt', content: 'overwritten' });

heading('4. A rate-limited call');
const search = { name: 'memory__search_nodes', arguments: { query: 'release' } };
const burst = await Promise.all(Array.from({ length: 5 }, () => client.callTool(search)));
console.log(`  (${burst.filter((result) => !result.isError).length} calls pass, and then)`);
await show(search.name, search.arguments);
await client.close();

heading('5. Their audit records, in .gatekit/audit.jsonl');
const lines = readFileSync(inProject('.gatekit/audit.jsonl'), 'utf8').trim().split('\n');
const records = lines.map((line) => JSON.parse(line));
const calls = records.filter(
  ({ chain, event, method }) =>
    chain === records.at(-1).chain && event === 'outcome' && method === 'tools/call',
);
for (const { seq, subject, server, target, outcome, decisions, hash } of calls) {
  const decisive = decisions.find(({ action }) => action !== 'allowed');
  const why =
    decisive && `${decisive.plugin}: ${decisive.code ?? Object.keys(decisive.detections)}`;
  const columns = [
    `${seq}`.padStart(4),
    hash.slice(0, 8),
    subject,
    `${server}/${target}`.padEnd(20),
  ];
  console.log([...columns, outcome.padEnd(8), why].join('  ').trimEnd());
}
