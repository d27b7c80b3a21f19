// Clients that cost little themselves, since they share the machine with what they measure.
import { once } from 'node:events';
import { connect } from 'node:net';
import { eachLine } from './lines.js';

const VERSION = '2025-11-25';
const GREETING = {
  protocolVersion: VERSION,
  capabilities: {},
  clientInfo: { name: 'bench', version: '1' },
};

/** Resolves to the text of each answer. */
class Client {
  lastId = 0;

  request(method, params) {
    const id = ++this.lastId;
    return this.send(JSON.stringify({ jsonrpc: '2.0', id, method, params }), id);
  }

  async open() {
    await this.request('initialize', GREETING);
    await this.send('{"jsonrpc":"2.0","method":"notifications/initialized"}');
    return this;
  }
}

export class StdioClient extends Client {
  #waiting = new Map();

  constructor(child) {
    super();
    this.child = child;
    eachLine(child.stdout, (line) => {
      const id = Number(/"id":(\d+)/.exec(line)?.[1]);
      this.#waiting.get(id)?.(line);
      this.#waiting.delete(id);
    });
  }

  send(text, id) {
    this.child.stdin.write(`${text}\n`);
    return id && new Promise((resolve) => this.#waiting.set(id, resolve));
  }

  close() {}
}

/** One session of Streamable HTTP, with a kept-alive connection for each request in flight. */
export class HttpClient extends Client {
  #idle = [];
  #head;

  constructor(port, token) {
    super();
    this.port = port;
    this.#head = [
      'POST /mcp HTTP/1.1',
      `host: 127.0.0.1:${port}`,
      'content-type: application/json',
      'accept: application/json, text/event-stream',
      `authorization: Bearer ${token}`,
      '',
    ].join('\r\n');
  }

  async send(text) {
    let connection = this.#idle.pop();
    while (connection?.socket.destroyed) connection = this.#idle.pop();
    connection ??= await Connection.open(this.port);
    const answer = await connection.exchange(
      `${this.#head}content-length: ${text.length}\r\n\r\n${text}`,
    );
    this.#idle.push(connection);
    const session =
      this.lastId === 1 && text.includes('"id"') && /mcp-session-id: (\S+)/i.exec(answer)?.[1];
    if (session) this.#head += `mcp-session-id: ${session}\r\nmcp-protocol-version: ${VERSION}\r\n`;
    return answer;
  }

  close() {
    for (const { socket } of this.#idle.splice(0)) socket.destroy();
  }
}

class Connection {
  #chunks = [];
  #received = 0;
  /** Of the whole answer, once its head has said. */
  #length;
  #tail = '';
  #settle;

  static async open(port) {
    const socket = connect({ port, host: '127.0.0.1', noDelay: true });
    await once(socket, 'connect');
    return new Connection(socket);
  }

  constructor(socket) {
    this.socket = socket.setEncoding('latin1');
    socket.on('data', (chunk) => this.#take(chunk)).on('error', () => {});
    socket.on('close', () => this.#settle?.('The connection was closed.'));
  }

  exchange(request) {
    [this.#chunks, this.#received, this.#length, this.#tail] = [[], 0, undefined, ''];
    this.socket.write(request);
    return new Promise((resolve) => {
      this.#settle = resolve;
    });
  }

  #take(chunk) {
    if (this.#chunks.push(chunk) === 1) {
      const headEnd = chunk.indexOf('\r\n\r\n') + 4;
      const [, length] = /content-length: (\d+)/i.exec(chunk.slice(0, headEnd)) ?? [];
      this.#length = length && headEnd + Number(length);
    }
    this.#received += chunk.length;
    if (!this.#length) this.#tail = (this.#tail + chunk.slice(-7)).slice(-7);
    const isWhole = this.#length ? this.#received >= this.#length : this.#tail === '\r\n0\r\n\r\n';
    if (isWhole) this.#settle(this.#chunks.join(''));
  }
}
