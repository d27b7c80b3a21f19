// Every way to call a tool. Each takes its arguments as JSON text, and resolves to `result` or
// `error`, with the `text` that the caller saw, so that no digit is lost to the test itself.
import { expect } from 'vitest';
import { envelope, exchange, openSession, rpc } from './http.js';
import { serveWithAdmin } from './operations.js';
import { gatekit, run } from './processes.js';
import { writeConfig } from './sdk-client.js';
import { greeting, WireClient } from './wire-client.js';

export const KEY = 'root-key';
const headers = { authorization: `Bearer ${KEY}` };
const env = { GATEKIT_TOKEN: KEY };

const callOf = (id, name, args, more = '') =>
  `{"jsonrpc":"2.0","id":${id},"method":"tools/call","params":{"name":"${name}","arguments":${args}${more}}}`;
const bodyOf = async (answer) => {
  const { body, text } = await (await answer).done;
  return { ...[body].flat().at(-1), text };
};

function onStdio(commandFor, prefix) {
  return async (space, config) => {
    writeConfig(space, config);
    const client = await new WireClient(space, commandFor(config), { env }).open();
    let lastId = 0;
    async function call(tool, args) {
      client.write(callOf(++lastId, prefix + tool, args));
      const answer = await client.answerTo(lastId);
      return { ...answer, text: client.lineOf(answer) };
    }
    return { call, logged: () => client.process.stderr };
  };
}

/** @param callerOf gets the gateway, and resolves to a function of an exposed name and arguments */
function overHttp(callerOf, more = {}) {
  return async (space, config) => {
    const gateway = await serveWithAdmin(space, { ...config, ...more });
    const call = await callerOf(gateway);
    return {
      gateway,
      call: (tool, args) => call(`a__${tool}`, args),
      logged: () => gateway.stderr,
    };
  };
}

const inSession = (callerOf, more = {}) =>
  overHttp(async ({ url }) => callerOf(await openSession(url, headers)), more);

export const ENTRANCES = {
  stdio: onStdio(() => gatekit('serve'), 'a__'),

  wrap: onStdio(
    ({ upstreams }) =>
      gatekit('wrap', '-c', 'gatekit.yaml', '--name', 'a', '--', ...upstreams[0].command),
    '',
  ),

  'an HTTP session': inSession(
    ({ post }) =>
      (name, args) =>
        bodyOf(post(callOf(1, name, args))),
  ),

  'stateless HTTP': overHttp(({ url }) => (name, args) => {
    const mirrored = {
      'mcp-protocol-version': '2026-07-28',
      'mcp-method': 'tools/call',
      'mcp-name': name,
    };
    const body = callOf(1, name, args, `,"_meta":${JSON.stringify(envelope())}`);
    return bodyOf(exchange(url, { headers: { ...headers, ...mirrored }, body }));
  }),

  SSE: overHttp(async ({ base }) => {
    const stream = await exchange(`${base}/sse`, { method: 'GET', headers });
    await expect.poll(() => stream.text).toContain('sessionId');
    const post = (body) => exchange(base + /data: (\S+)/.exec(stream.text)[1], { headers, body });
    await post(rpc(0, 'initialize', greeting()));
    await post(rpc(undefined, 'notifications/initialized'));
    let lastId = 0;
    return async (name, args) => {
      const posted = await post(callOf(++lastId, name, args));
      if (posted.status !== 202) return bodyOf(posted);
      const answer = () => stream.messages.find(({ id }) => id === lastId);
      await expect.poll(answer).toBeDefined();
      return { ...answer(), text: stream.text };
    };
  }),

  'a batch': inSession(({ post }) => async (name, args) => {
    const { body, text } = await (
      await post(`[${JSON.stringify(rpc(2, 'ping'))},${callOf(1, name, args)}]`)
    ).done;
    return { ...(body.find?.(({ id }) => id === 1) ?? body), text };
  }),

  'a task': inSession(({ post }) => async (name, args) => {
    const created = await bodyOf(post(callOf(1, name, args, ',"task":{}')));
    if (created.error) return created;
    return bodyOf(post(rpc(1, 'tasks/result', { taskId: created.result.task.taskId })));
  }),

  'a management tool': inSession(
    ({ post }) =>
      (name, args) =>
        bodyOf(post(callOf(1, 'call_server_tool', `{"tool":"${name}","arguments":${args}}`))),
    { management: { tools: 'instead' } },
  ),

  'the console': overHttp(({ admin }) => async (name, args) => {
    const body = `{"tool":"${name}","arguments":${args}}`;
    const answer = await bodyOf(exchange(`${admin}/api/call`, { headers, body }));
    return typeof answer.error === 'string'
      ? { ...answer, error: { message: answer.error } }
      : answer;
  }),

  'the command line'(space, config) {
    writeConfig(space, config);
    let logged = '';
    async function call(tool, input) {
      const command = gatekit('call', `a__${tool}`, '-', '--json', '--log-level', 'debug');
      const { stdout: text, stderr } = await run(space, command, { env, input });
      logged += stderr;
      const printed = JSON.parse(text);
      return { ...(printed.error ? printed : { result: printed }), text };
    }
    return { call, logged: () => logged };
  },
};
