// A server that notes each call before it acts on it, and breaks in the way that the call asks for.
// It serves stdio, or HTTP if it is given a port.
import { spawn } from 'node:child_process';
import { appendFileSync, openSync, writeSync } from 'node:fs';
import { createServer } from 'node:http';
import { text as textOf } from 'node:stream/consumers';
import { eachLine } from '../gateway/lines.js';

const [port] = process.argv.slice(2);
const calls = openSync('calls.journal', 'a');
const noteProcess = (pid) => appendFileSync('pids.journal', `${pid}\n`);
const print = (message) =>
  process.stdout.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);

/** Each returns whether the call is still answered. */
const FAULTS = {
  die() {
    // Gatekit has to end the child that this leaves.
    if (!port)
      noteProcess(
        spawn(process.execPath, ['-e', 'setInterval(() => {}, 1e3)'], { stdio: 'ignore' }).pid,
      );
    process.kill(process.pid, 'SIGKILL');
  },
  hang: () => !process.kill(process.pid, 'SIGSTOP'),
  ignore: () => false,
  repeat(answer) {
    print(answer);
    return true;
  },
  flood() {
    const data = 'more of the same '.repeat(20);
    for (let line = 0; line < 1000; line++) {
      print({ method: 'notifications/message', params: { level: 'error', data } });
      print({ id: `nobody-${line}`, result: {} });
      process.stdout.write(`${data}\n`);
      process.stderr.write(`${data}\n`);
    }
    return true;
  },
};

const RESULTS = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: { listChanged: true }, logging: {} },
    serverInfo: { name: 'soak', version: '1.0.0' },
  }),
  'tools/list': () => ({ tools: [{ name: 'echo', inputSchema: { type: 'object' } }] }),
  'tools/call': ({ arguments: { call, padding = 0 } }) => ({
    content: [{ type: 'text', text: `call ${call}${' '.repeat(padding)}` }],
  }),
};

function answerTo({ id, method, params }) {
  if (id === undefined) return undefined;
  const answer = { id, result: RESULTS[method]?.(params) ?? {} };
  if (method !== 'tools/call') return answer;
  const { call, fault } = params.arguments;
  writeSync(calls, `${call}\n`);
  return !fault || FAULTS[fault](answer) ? answer : undefined;
}

noteProcess(process.pid);
if (port) {
  createServer(async (request, response) => {
    if (request.method !== 'POST') return response.writeHead(405).end();
    const body = await textOf(request).catch(() => '{}');
    const message = JSON.parse(body);
    const answer = answerTo(message);
    if (message.id === undefined) response.writeHead(202).end();
    if (!answer) return;
    response.writeHead(200, { 'content-type': 'application/json' });
    response.end(JSON.stringify({ jsonrpc: '2.0', ...answer }));
  }).listen(Number(port), '127.0.0.1', () => print({}));
} else {
  eachLine(process.stdin, (line) => {
    const answer = answerTo(JSON.parse(line));
    if (answer) print(answer);
  });
}
