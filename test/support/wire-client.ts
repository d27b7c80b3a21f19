import { createInterface } from 'node:readline';
import { gatekit, start } from './processes.js';
import { writeConfig } from './sdk-client.js';

export const greeting = (protocolVersion = '2025-11-25', capabilities = {}) => ({
  protocolVersion,
  capabilities,
  clientInfo: { name: 'wire', version: '1.0.0' },
});

/** A client that shows the bytes, for what the SDK would round, drop or refuse to send. */
export class WireClient {
  lines = [];
  messages = [];
  #waiting = [];
  #nextId = 1;

  constructor(space, command, options = {}) {
    this.process = start(space, command, options);
    createInterface({ input: this.process.child.stdout }).on('line', (line) => {
      this.lines.push(line);
      this.messages.push(JSON.parse(line));
      for (const look of this.#waiting.splice(0)) look();
    });
  }

  write(line) {
    this.process.child.stdin.write(`${line}\n`);
  }

  send(message) {
    this.write(JSON.stringify({ jsonrpc: '2.0', ...message }));
  }

  /** The first message, past or future, that `matches`. */
  first(matches) {
    return new Promise((resolve) => {
      const look = () => {
        const found = this.messages.find(matches);
        if (found) resolve(found);
        else this.#waiting.push(look);
      };
      look();
    });
  }

  answerTo(id) {
    return this.first((message) => message.id === id && !message.method);
  }

  lineOf(message) {
    return this.lines[this.messages.indexOf(message)];
  }

  request(method, params = undefined, id = `r${this.#nextId++}`) {
    this.send({ id, method, params });
    return this.answerTo(id);
  }

  call(name, args = {}, id = undefined) {
    return this.request('tools/call', { name, arguments: args }, id);
  }

  async open(version = undefined, capabilities = undefined) {
    this.hello = await this.request('initialize', greeting(version, capabilities));
    this.send({ method: 'notifications/initialized' });
    return this;
  }

  /** Closes stdin, and resolves to the exit code. */
  async leave() {
    this.process.child.stdin.end();
    return (await this.process.exited)[0];
  }
}

export function serveWire(space, config, version = undefined, capabilities = undefined) {
  writeConfig(space, config);
  return new WireClient(space, gatekit('serve')).open(version, capabilities);
}
