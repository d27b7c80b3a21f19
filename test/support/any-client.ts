// The official clients of both generations, behind one face.
import * as v2 from '@modelcontextprotocol/client';
import { StdioClientTransport as V2StdioTransport } from '@modelcontextprotocol/client/stdio';
import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import {
  CreateMessageRequestSchema,
  ElicitRequestSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { onTestFinished } from 'vitest';
import { environment } from './processes.js';
import { connectTo, newClient } from './sdk-client.js';

const capabilities = { sampling: {}, elicitation: { form: {}, url: {} } };
const elicit = ({ params }) => ({
  action: 'accept',
  content: params.requestedSchema?.properties.approve
    ? { approve: true }
    : { word: `typed-${params.message}` },
});
const sample = ({ params }) => ({
  role: 'assistant',
  model: 'test',
  content: { type: 'text', text: `sampled-${params.messages[0].content.text}` },
});

/** @param to `{ space, command }`, or `{ url, headers }`; a URL that ends in /sse means that transport */
export async function clientV1(to) {
  const prepare = (client) => {
    client.setRequestHandler(ElicitRequestSchema, elicit);
    client.setRequestHandler(CreateMessageRequestSchema, sample);
    client.follow = (uri) => client.subscribeResource({ uri });
  };
  if (to.command) return connectTo(to.space, to.command, { capabilities, prepare });
  const client = newClient(capabilities);
  const Transport = to.url.endsWith('/sse') ? SSEClientTransport : StreamableHTTPClientTransport;
  prepare(client);
  await client.connect(new Transport(new URL(to.url), { requestInit: { headers: to.headers } }));
  return client;
}

export async function clientV2(to, { mode = 'auto', extensions = [] } = {}) {
  const client = new v2.Client(
    { name: 'test', version: '2.0.0' },
    { capabilities, extensions, versionNegotiation: { mode } },
  );
  const notifications = [];
  client.setRequestHandler('elicitation/create', elicit);
  client.setRequestHandler('sampling/createMessage', sample);
  for (const method of ['message', 'resources/updated', 'tools/list_changed']) {
    client.setNotificationHandler(`notifications/${method}`, (one) => void notifications.push(one));
  }
  const [command, ...args] = to.command ?? [];
  const Transport = to.url?.endsWith('/sse')
    ? v2.SSEClientTransport
    : v2.StreamableHTTPClientTransport;
  onTestFinished(() => client.close());
  await client.connect(
    command
      ? new V2StdioTransport({
          command,
          args,
          cwd: to.space.root,
          env: environment(to.space),
          stderr: 'ignore',
        })
      : new Transport(new URL(to.url), { requestInit: { headers: to.headers } }),
  );
  const modern = client.getNegotiatedProtocolVersion() === '2026-07-28';
  const _meta = modern ? { [v2.LOG_LEVEL_META_KEY]: 'info' } : undefined;
  return Object.assign(client, {
    modern,
    heard: (method) => notifications.filter((one) => one.method === method),
    call: (name, args = {}, options = undefined) =>
      client.callTool({ name, arguments: args, _meta }, options),
    follow: (uri) =>
      modern
        ? client.listen({ toolsListChanged: true, resourceSubscriptions: [uri] })
        : client.subscribeResource({ uri }),
  });
}
