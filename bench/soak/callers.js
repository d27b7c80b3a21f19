// A client for each way in. It hands every answer that it sees to `onAnswer`, repeats included.
import { once } from 'node:events';
import { Agent, request as httpRequest } from 'node:http';
import { API_KEY } from '../gateway/contenders.js';
import { eachLine } from '../gateway/lines.js';

const rpc = (id, method, params) => ({ jsonrpc: '2.0', id, method, params });
const HELLO = rpc('hello', 'initialize', {
  protocolVersion: '2025-03-26',
  capabilities: {},
  clientInfo: { name: 'soak', version: '1' },
});
const READY = rpc(undefined, 'notifications/initialized');
const MODERN = '2026-07-28';

/** Hands on the answers in a JSON body, an event stream or a stream of lines. */
function readAnswers(stream, onAnswer) {
  const onLine = (line) => {
    const text = line.replace(/^data: /, '');
    if (!/^[[{]/.test(text)) return;
    for (const message of [JSON.parse(text)].flat()) if (!message.method) onAnswer(message);
  };
  if (stream.headers?.['content-type'] !== 'application/json') return eachLine(stream, onLine);
  let body = '';
  stream.on('data', (chunk) => {
    body += chunk;
  });
  stream.on('end', () => onLine(body));
}

class HttpCaller {
  agent = new Agent({ keepAlive: true });
  headers = { 'content-type': 'application/json', authorization: `Bearer ${API_KEY}` };

  /** @param onAnswer without it, nothing is read */
  constructor(url, onAnswer) {
    this.url = url;
    this.onAnswer = onAnswer;
  }

  /** Resolves when the answer begins. A connection that breaks shows as a missing answer. */
  ask(method, url, body, headers = {}) {
    const options = { method, agent: this.agent, headers: { ...this.headers, ...headers } };
    return new Promise((resolve) => {
      const request = httpRequest(url, options, (response) =>
        resolve(response.on('error', () => {})),
      );
      request.on('error', () => resolve()).end(body && JSON.stringify(body));
    });
  }

  async send(body, headers) {
    const response = await this.ask('POST', this.url, body, headers);
    if (response && this.onAnswer) readAnswers(response, this.onAnswer);
  }

  /** Without a word to the gateway. */
  vanish() {
    this.agent.destroy();
  }
}

class SessionCaller extends HttpCaller {
  async open() {
    const hello = await this.ask('POST', this.url, HELLO);
    await once(hello.resume(), 'end');
    this.headers['mcp-session-id'] = hello.headers['mcp-session-id'];
    (await this.ask('POST', this.url, READY)).resume();
    return this;
  }
}

class SseCaller extends HttpCaller {
  async open() {
    const stream = await this.ask('GET', new URL('/sse', this.url));
    const [first] = await once(stream, 'data');
    this.url = new URL(/data: (\S+)/.exec(first)[1], this.url);
    if (this.onAnswer) readAnswers(stream, this.onAnswer);
    else stream.pause();
    await this.send(HELLO);
    await this.send(READY);
    return this;
  }

  async send(body) {
    (await this.ask('POST', this.url, body))?.resume();
  }
}

class StatelessCaller extends HttpCaller {
  send({ params, ...message }) {
    const _meta = {
      ...params._meta,
      'io.modelcontextprotocol/protocolVersion': MODERN,
      'io.modelcontextprotocol/clientCapabilities': {},
    };
    return super.send(
      { ...message, params: { ...params, _meta } },
      { 'mcp-protocol-version': MODERN, 'mcp-method': message.method, 'mcp-name': params.name },
    );
  }
}

export const HTTP_CALLERS = {
  session: (url, onAnswer) => new SessionCaller(url, onAnswer).open(),
  sse: (url, onAnswer) => new SseCaller(url, onAnswer).open(),
  stateless: (url, onAnswer) => new StatelessCaller(url, onAnswer),
};

export function stdioCaller(child, onAnswer) {
  const send = (message) => void child.stdin.write(`${JSON.stringify(message)}\n`);
  readAnswers(child.stdout, onAnswer);
  send(HELLO);
  send(READY);
  return { send };
}
