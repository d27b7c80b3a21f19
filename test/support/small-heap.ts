import { expect } from 'vitest';
import { openSession } from './http.js';
import { authn, serveWithAdmin } from './operations.js';
import { gatekit } from './processes.js';
import { writeConfig } from './sdk-client.js';
import { puppet } from './servers.js';
import { WireClient } from './wire-client.js';
import { workspace } from './workspace.js';

export const MB = 1024 * 1024;
export const SMALL_HEAP = {
  env: { NODE_OPTIONS: '--max-old-space-size=256', GATEKIT_TOKEN: 'dev-key' },
};
export const PIPELINE = [
  authn({ root: ['admin'], dev: [], other: [] }),
  { use: 'authz', with: { policy: { default: 'allow', rules: [] } } },
  ...['pii', 'secrets', 'injection', 'audit'].map((use) => ({ use })),
  { use: 'rate-limit', with: { limit: 1e6 } },
].map((entry) => ({ ...entry, timeout: '2m' }));

export const as = (subject) => ({ authorization: `Bearer ${subject}-key` });
export const prose = (bytes) => 'so on '.repeat(bytes / 6);
export const inTurn = async (count, job) => {
  const answers = [];
  for (let at = 0; at < count; at++) answers.push(await job(at));
  return answers;
};

function configWith(space, { tools = {}, ...script } = {}, more = {}) {
  const all = { quiet: [{ text: 'done' }], stuck: [{ hang: true }], ...tools };
  return {
    upstreams: [puppet(space, 'a', { tools: all, forgetful: true, ...script }), puppet(space, 'b')],
    pipeline: PIPELINE,
    ...more,
  };
}

/** `othersGoOn` has another subject call the second server. */
export async function overHttp(script = {}, more = {}) {
  const space = workspace();
  const gateway = await serveWithAdmin(space, configWith(space, script, more), SMALL_HEAP);
  const [session, other] = await inTurn(2, (at) =>
    openSession(gateway.url, as(['dev', 'other'][at])),
  );
  async function othersGoOn() {
    const text = prose(50_000);
    const call = other.request('tools/call', { name: 'b__echo', arguments: { text } });
    const { result } = await call.catch(() => expect.fail(gateway.stderr));
    expect(result.structuredContent).toEqual({ text });
  }
  return { ...gateway, space, session, othersGoOn };
}

export function onStdio(script = {}) {
  const space = workspace();
  writeConfig(space, configWith(space, script));
  return new WireClient(space, gatekit('serve'), SMALL_HEAP).open();
}
