import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { onTestFinished } from 'vitest';
import { environment, gatekit } from './processes.js';

/** The official client, with `stderr`, `notifications` and `call` added. */
export async function connectTo(space, [command, ...args], { env, capabilities, prepare } = {}) {
  const transport = new StdioClientTransport({
    command,
    args,
    cwd: space.root,
    env: environment(space, env),
    stderr: 'pipe',
  });
  const client = newClient(capabilities);
  transport.stderr.on('data', (chunk) => {
    client.stderr += chunk;
  });
  prepare?.(client);
  await client.connect(transport);
  return client;
}

export function newClient(capabilities = {}) {
  const client = Object.assign(new Client({ name: 'test', version: '1.0.0' }, { capabilities }), {
    stderr: '',
    notifications: [],
    heard: (method) => client.notifications.filter((one) => one.method === method),
    call: (name, args = {}, options = undefined) =>
      client.callTool({ name, arguments: args }, undefined, options),
    toolNames: async () => (await client.listTools()).tools.map(({ name }) => name),
  });
  client.fallbackNotificationHandler = async (notification) => {
    client.notifications.push(notification);
  };
  onTestFinished(() => client.close());
  return client;
}

/** A long `startup_wait` keeps a busy machine from making a healthy server look like a slow one. */
export function writeConfig(space, config) {
  return space.write('gatekit.yaml', { startup_wait: '30s', ...config });
}

export function serve(space, config, options = {}) {
  writeConfig(space, config);
  return connectTo(space, gatekit('serve'), options);
}

export const textOf = (result) => result.content.map((block) => block.text ?? '').join('\n');
export const refusalOf = (result) => result._meta?.['gatekit/refusal'];
export const gatewayError = (code) => ({ data: { 'gatekit/error': { code } } });
