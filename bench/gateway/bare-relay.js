// The floors. `pipe` copies bytes. `http PORT` parses and forwards, and checks nothing.
import { spawn } from 'node:child_process';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { eachLine } from './lines.js';

const [mode, port] = process.argv.slice(2);
const server = spawn(process.execPath, [fileURLToPath(new URL('echo-server.js', import.meta.url))]);

if (mode === 'pipe') {
  process.stdin.pipe(server.stdin);
  server.stdout.pipe(process.stdout);
} else {
  const waiting = new Map();
  let lastId = 0;
  eachLine(server.stdout, (line) => {
    const message = JSON.parse(line);
    const { id, response } = waiting.get(message.id);
    waiting.delete(message.id);
    message.id = id;
    response.setHeader('content-type', 'application/json').end(JSON.stringify(message));
  });
  createServer((request, response) => {
    let body = '';
    request.setEncoding('utf8').on('data', (chunk) => {
      body += chunk;
    });
    request.on('end', () => {
      const message = JSON.parse(body);
      if (message.id === undefined) response.writeHead(202).end();
      else {
        waiting.set(++lastId, { id: message.id, response });
        message.id = lastId;
      }
      server.stdin.write(`${JSON.stringify(message)}\n`);
    });
  }).listen(Number(port), '127.0.0.1');
}
