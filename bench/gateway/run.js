// Gatekit with its whole pipeline, beside proxies that check nothing. Name parts to run only those.
import { setTimeout as delay } from 'node:timers/promises';
import { machine, median, race } from '../measure.js';
import { HttpClient } from './clients.js';
import * as start from './contenders.js';
import { call, compare } from './load.js';
import { residentMegabytes } from './process-usage.js';

const verdicts = {};
const atLeast = (what, value, target) => judge(what, value, `≥ ${target}`, value >= target);
const atMost = (what, value, target) => judge(what, value, `≤ ${target}`, value <= target);
function judge(what, value, target, met) {
  verdicts[what] = { measured: Number(value.toFixed(2)), target, verdict: met ? 'met' : 'MISSED' };
}

const PARTS = {
  async http() {
    const {
      floor,
      'API key': key,
      JWT: jwt,
      ...peers
    } = await compare({
      floor: start.floor,
      'mcp-proxy': start.mcpProxy,
      supergateway: start.supergateway,
      'API key': start.gatekitOnHttp,
      JWT: () => start.gatekitOnHttp({ token: start.JWT }),
    });
    const ofPeers = (figure) => Object.values(peers).map((peer) => peer[figure]);
    for (const [name, own] of Object.entries({ 'API key': key, JWT: jwt })) {
      atLeast(
        `HTTP calls to the faster peer's, ${name}`,
        own['calls/s'] / Math.max(...ofPeers('calls/s')),
        4,
      );
      atLeast(`HTTP calls to the floor's, ${name}`, own['calls/s'] / floor['calls/s'], 0.7);
    }
    atMost(
      "HTTP p50 to the faster peer's",
      Math.max(key['p50 µs'], jwt['p50 µs']) / Math.min(...ofPeers('p50 µs')),
      0.5,
    );
    atMost('MB under HTTP load', Math.max(key.MB, jwt.MB), 100);
  },

  async stdio() {
    const figures = await compare({
      direct: start.direct,
      'byte pipe': start.bytePipe,
      Gatekit: start.gatekitOnStdio,
    });
    atMost(
      "stdio p50 to the byte pipe's",
      figures.Gatekit['p50 µs'] / figures['byte pipe']['p50 µs'],
      2,
    );
  },

  async idle() {
    const gatekit = await start.gatekitOnStdio();
    await call(gatekit);
    await delay(2000);
    atMost('MB idle on stdio', residentMegabytes(gatekit.pid), 70);
  },

  async wrap() {
    const server = [start.NODE, start.ECHO];
    const ways = {
      direct: [start.ECHO],
      wrap: [start.CLI, 'wrap', '--', ...server],
      'wrap with the whole pipeline': [
        start.CLI,
        'wrap',
        '--config',
        'gatekit.yaml',
        '--',
        ...server,
      ],
    };
    const times = Object.values(ways).map(() => []);
    for (let round = 0; round < 15; round++) {
      for (const [at, args] of Object.values(ways).entries()) {
        const folder = start.folderWith({ pipeline: start.PIPELINE });
        const began = performance.now();
        await start.onStdio(args, folder);
        times[at].push(performance.now() - began);
        await start.stopAll();
      }
    }
    const medians = times.map(median);
    console.table(
      Object.fromEntries(
        Object.keys(ways).map((name, at) => [name, { ms: Math.round(medians[at]) }]),
      ),
    );
    atMost('ms that wrap adds to the first answer', medians[1] - medians[0], 150);
  },

  async size() {
    for (const [name, open] of Object.entries({
      stdio: start.gatekitOnStdio,
      HTTP: start.gatekitOnHttp,
    })) {
      const { client, prefix } = await open();
      const fetchOf = (bytes) => async () => {
        const answer = await client.request('tools/call', {
          name: `${prefix}repeat`,
          arguments: { text: '', bytes },
        });
        if (answer.length < bytes) throw new Error(`A result was cut: ${answer.slice(0, 500)}`);
      };
      const [small, large] = await race([fetchOf(1e6), fetchOf(1e7)], 15);
      console.log(`${name}: 1 MB takes ${small.toFixed(1)} ms, and 10 MB ${large.toFixed(1)} ms.`);
      atMost(`10 MB to 1 MB, ${name}`, large / small, 12);
    }
  },

  async scale() {
    const large = await start.gatekitOnHttp({ servers: 50, tools: 100 });
    let listed;
    const [listMs] = await race(
      [async () => (listed = await large.client.request('tools/list'))],
      15,
    );
    console.log(
      `The policy lets ${listed.match(/"inputSchema"/g).length} of 5,000 tools into the list.`,
    );
    atMost('ms for a filtered list of 5,000 tools', listMs, 50);

    const crowded = await start.gatekitOnHttp({ servers: 50, tools: 100 });
    const openSessions = async (count) => {
      for (let opened = 0; opened < count; opened++) {
        const client = await new HttpClient(crowded.port, start.API_KEY).open();
        await call({ ...crowded, client });
        client.close();
      }
      await delay(1000);
      return residentMegabytes(crowded.pid);
    };
    // The heap grows to its working size with the first ones.
    const [before, after] = [await openSessions(300), await openSessions(1000)];
    atMost('KB for a session with 50 servers', ((after - before) * 1024) / 1000, 50);

    const figures = await compare({
      '1 server': start.gatekitOnHttp,
      '50 servers, 1,300 sessions': () => crowded,
    });
    const [one, many] = Object.values(figures).map((figure) => figure['p50 µs']);
    atMost('p50 with all those, to one server', many / one, 1.2);
  },
};

const named = process.argv.slice(2).filter((word) => !word.startsWith('--'));
for (const name of named.filter((one) => !Object.hasOwn(PARTS, one)))
  throw new Error(`There is no part "${name}". Use any of: ${Object.keys(PARTS).join(', ')}.`);
console.log(machine());
for (const name of named.length > 0 ? named : Object.keys(PARTS)) {
  console.log(`\n${name}`);
  await PARTS[name]().finally(start.stopAll);
}
console.table(verdicts);
