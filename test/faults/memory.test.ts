import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { connect } from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { modernPost, rpc } from '../support/http.js';
import { gatewayError, textOf } from '../support/sdk-client.js';
import { as, inTurn, MB, onStdio, overHttp, prose } from '../support/small-heap.js';

vi.setConfig({ testTimeout: 240_000 });

describe('large messages that are each within the limits', () => {
  const text = prose(4 * MB);
  const outOfMemory = expect.stringContaining('already holds too much');
  /** Resolves to the first error among requests that would never be answered otherwise. */
  const firstError = (answers) =>
    Promise.any(answers.map(async (answer) => (await answer).error ?? Promise.reject()));

  test.each([
    ['a session', ({ session }, params, id) => session.post(rpc(id, 'tools/call', params))],
    [
      'a stateless client',
      ({ url }, params) => modernPost(url, 'tools/call', params, { headers: as('dev') }),
    ],
  ])('from %s are not all held while they wait', async (_, send) => {
    const gateway = await overHttp();
    const params = { name: 'a__stuck', arguments: { text } };
    const answers = Array.from(
      { length: 80 },
      async (_, id) => (await send(gateway, params, id + 2)).body,
    );
    expect(await firstError(answers)).toMatchObject({
      ...gatewayError('busy'),
      message: outOfMemory,
    });
    await gateway.othersGoOn();
  });

  test('on stdio are not all held either, and small ones go on', async () => {
    const client = await onStdio();
    const answers = Array.from({ length: 80 }, () => client.call('a__stuck', { text }));
    expect((await answers.at(-1)).error).toMatchObject({ message: outOfMemory });
    expect(textOf((await client.call('a__quiet')).result)).toBe('done');
  });

  test('give their memory back', async () => {
    const { session } = await overHttp();
    const call = () => session.request('tools/call', { name: 'a__quiet', arguments: { text } });
    expect((await inTurn(20, call)).map(({ result }) => textOf(result))).toEqual(
      Array(20).fill('done'),
    );
  });

  test('are not all kept for a client that does not read its answers', async () => {
    const gateway = await overHttp({ tools: { large: [{ textOfSize: 12 * MB }] } });
    const headers = { ...gateway.session.headers, 'content-type': 'application/json' };
    const unread = await inTurn(30, async (id) => {
      const request = httpRequest(gateway.url, { method: 'POST', headers, agent: false });
      request.end(JSON.stringify(rpc(id + 2, 'tools/call', { name: 'a__large' })));
      onTestFinished(() => void request.destroy());
      return (await once(request, 'response'))[0];
    });
    await gateway.othersGoOn();
    const [first, last] = await inTurn(2, async (at) =>
      JSON.parse(Buffer.concat(await unread.at(-at).toArray())),
    );
    expect(textOf(first.result)).toHaveLength(12 * MB);
    expect(last.error).toMatchObject({ message: outOfMemory });
  });

  test('are not all gathered as the answers of a batch', async () => {
    const { session, othersGoOn } = await overHttp({ tools: { large: [{ textOfSize: 4 * MB }] } });
    const batch = Array.from({ length: 60 }, (_, id) =>
      rpc(id, 'tools/call', { name: 'a__large' }),
    );
    const { body } = await session.post(batch);
    expect(body).toHaveLength(60);
    expect([textOf(body[0].result).length, body.at(-1).error.message]).toEqual([
      4 * MB,
      outOfMemory,
    ]);
    await othersGoOn();
  });

  test('that wait on one connection give their memory back when it breaks', async () => {
    const tools = { large: [{ textOfSize: 12 * MB }] };
    const { url, session, api } = await overHttp({ tools });
    const socket = connect(Number(new URL(url).port), '127.0.0.1');
    for (const [id, name] of ['a__stuck', 'a__large', 'a__large', 'a__large'].entries()) {
      const body = JSON.stringify(rpc(id + 2, 'tools/call', { name }));
      const headers = {
        ...session.headers,
        host: 'localhost',
        'content-type': 'application/json',
        'content-length': body.length,
      };
      socket.write(
        `POST /mcp HTTP/1.1\r\n${Object.entries(headers)
          .map((pair) => `${pair.join(': ')}\r\n`)
          .join('')}\r\n${body}`,
      );
    }
    await expect
      .poll(async () => (await api('/api/stats')).totals.calls, { timeout: 60_000 })
      .toBe(3);
    const failure = async () =>
      (await session.request('tools/call', { name: 'a__large' })).error?.message;
    expect(await failure()).toEqual(outOfMemory);
    socket.destroy();
    await expect.poll(failure, { timeout: 60_000 }).toBeUndefined();
  });

  test('keep a stream and a stateless client out only for as long as they are held', async () => {
    const tools = { chatty: [{ progress: { progress: 1 } }, { textOfSize: 4 * MB }] };
    const { url, session } = await overHttp({ tools, templates: ['note://{name}'] });
    for (let [size, at] = [4 * MB, 0]; size > 1000; at++) {
      const { error } = await session.request('resources/subscribe', {
        uri: `note://${at}`,
        text: prose(size),
      });
      if (error) size /= 4;
    }
    const capabilities = { experimental: { many: { of: Array(200).fill(0) } } };
    const list = async () =>
      (await modernPost(url, 'tools/list', {}, { headers: as('dev'), capabilities })).body;
    expect((await list()).error.message).toEqual(outOfMemory);
    const streamed = await session.request('tools/call', {
      name: 'a__chatty',
      _meta: { progressToken: 1 },
    });
    expect(streamed.error.message).toEqual(outOfMemory);
    await session.end();
    await expect.poll(list).toHaveProperty('result');
  });

  test('are not all kept as subscriptions', async () => {
    const { session, othersGoOn } = await overHttp({ templates: ['note://{name}'] });
    const subscribe = (at) => session.request('resources/subscribe', { uri: `note://${at}`, text });
    const answers = await inTurn(70, subscribe);
    expect([answers[0].result, answers.at(-1).error?.message]).toEqual([{}, outOfMemory]);
    await othersGoOn();
  });

  test("are not kept for the console's sake", async () => {
    const { session, othersGoOn } = await overHttp();
    const traceparent = `00-${'1'.repeat(32)}-${'1'.repeat(16)}-01 ${text}`;
    await inTurn(35, () => session.request('tools/call', { name: text, _meta: { traceparent } }));
    await inTurn(35, () => session.request(text));
    await othersGoOn();
  });
});
