// Calls through every transport while servers and other clients misbehave.
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { stopAll } from '../gateway/contenders.js';
import { HTTP_CALLERS, stdioCaller } from './callers.js';
import { Ledger } from './ledger.js';
import { LOCAL_SERVERS, Rig } from './rig.js';

const IN_FLIGHT = 12;
const BATCH = 4;
const SERVERS = [...LOCAL_SERVERS, 'remote'];
const SERVER_FAULTS = ['die', 'hang', 'ignore', 'repeat', 'flood'];
const FAULTS = [
  ...SERVER_FAULTS.map((fault) => ({ fault })),
  { fault: 'die', server: 'remote' },
  ...Object.keys(HTTP_CALLERS).flatMap((way) => [{ vanishes: way }, { stopsReading: way }]),
];

/** From the number of a call to the fault that comes with it. Each kind has `rounds` turns. */
function scheduleOf({ calls, rounds, seed }) {
  const all = Array.from({ length: rounds }, () => FAULTS).flat();
  const step = Math.floor(calls / (all.length + 1));
  const [[order, chances]] = fc.sample(
    fc.tuple(
      fc.shuffledSubarray(all, { minLength: all.length }),
      fc.array(fc.noBias(fc.nat(step - 1)), { minLength: all.length, maxLength: all.length }),
    ),
    { seed, numRuns: 1 },
  );
  const entryOf = (fault, at) => {
    const server = LOCAL_SERVERS[chances[at] % LOCAL_SERVERS.length];
    return [at * step + chances[at], { server, ...fault }];
  };
  return new Map(order.map(entryOf));
}

/** A client that leaves in the middle of its calls, or stays for a while and reads nothing. */
async function misbehave({ url }, ledger, { vanishes, stopsReading }) {
  const caller = await HTTP_CALLERS[vanishes ?? stopsReading](url, vanishes && ledger.onAnswer);
  const args = vanishes ? {} : { padding: 500_000 };
  for (let sent = 0; sent < 20; sent++)
    caller.send(ledger.open([...SERVERS, 'own'][sent % 5], args, { awaited: false }));
  await delay(vanishes ? 10 : 2000);
  caller.vanish();
}

async function callUntilDone(rig, ledger, plan) {
  const schedule = scheduleOf(plan);
  const rogues = [];
  let made = 0;
  function nextCall() {
    const due = schedule.get(made++);
    plan.onProgress?.(rig, made);
    if (due && !due.fault) rogues.push(misbehave(rig, ledger, due));
    const server = due?.server ?? SERVERS[made % SERVERS.length];
    return ledger.open(server, { fault: due?.fault }, { awaited: true });
  }
  async function keepCalling(caller, batched) {
    while (made < plan.calls && !ledger.hasLostOne) {
      const calls = Array.from(
        { length: batched ? Math.min(BATCH, plan.calls - made) : 1 },
        nextCall,
      );
      const answers = calls.map((call) => ledger.answered(call));
      await Promise.all([caller.send(batched ? calls : calls[0]), ...answers]);
    }
  }
  const overHttp = await Promise.all(
    Object.values(HTTP_CALLERS).map((open) => open(rig.url, ledger.onAnswer)),
  );
  const callers = [...overHttp, stdioCaller(rig.stdio, ledger.onAnswer)];
  await Promise.all([
    ...callers.flatMap((caller) => Array.from({ length: IN_FLIGHT }, () => keepCalling(caller))),
    keepCalling(overHttp[0], true),
  ]);
  await Promise.all(rogues);
  return schedule.size;
}

/** @param plan `calls`, `rounds` of each fault, a `seed`, and maybe `onProgress(rig, calls)` */
export async function soak(plan) {
  const [rig, ledger] = [new Rig(), new Ledger()];
  try {
    const faults = await callUntilDone(await rig.start(), ledger, plan);
    const exitCodes = await rig.stopGateways();
    const left = await rig.stop();
    ledger.noteRuns(join(rig.folder, 'calls.journal'));
    for await (const line of rig.audit('query', '--event', 'request', '--method', 'tools/call'))
      ledger.noteRecord(JSON.parse(line));
    let verdict = '';
    for await (const line of rig.audit('verify', '--strict')) verdict += line;
    const { ok, records } = JSON.parse(verdict);
    const breaches = {
      ...ledger.breaches(),
      'gateways that failed': exitCodes.filter((code) => code !== 0).length,
      'processes left': left.length,
      'logs that do not verify': ok ? 0 : 1,
    };
    return { calls: ledger.size, faults, records, endings: ledger.endings, breaches };
  } finally {
    await rig.stop();
    await stopAll();
  }
}
