import { setTimeout as delay } from 'node:timers/promises';
import { headline } from '../approvals/question.js';
import type { Pending } from '../approvals/queue.js';
import { loadConfig } from '../config/load.js';
import type { Gateway } from '../pipeline/gateway.js';
import { stringifyJson } from '../protocol/json-text.js';
import { visible } from '../text/visible.js';
import { EXIT } from './exit.js';
import { operatorOf, withGateway } from './idle-gateway.js';
import type { ConfigOptions } from './open-gateway.js';
import type { Output } from './output.js';
import { reportingFailure } from './report-failure.js';

const PICK_UP_MS = 3000;

function asOperator(
  options: ConfigOptions,
  output: Output,
  work: (gateway: Gateway) => Promise<number>,
) {
  return reportingFailure(output, async () =>
    withGateway(await loadConfig(options.config), options, work),
  );
}

export function list(options: ConfigOptions, output: Output): Promise<number> {
  return asOperator(options, output, async ({ pipeline }) => {
    const pending = await pipeline.approvals.queue.list();
    await output.print({ pending }, pending.map(describe).join('\n\n') || 'No call is waiting.');
    return EXIT.success;
  });
}

export function answer(
  id: string,
  approve: boolean,
  options: ConfigOptions,
  output: Output,
): Promise<number> {
  return asOperator(options, output, async (gateway) => {
    const { queue } = gateway.pipeline.approvals;
    const approver = await operatorOf(gateway);
    let obstacle = await queue.answer(id, approve, approver);
    for (
      const deadline = Date.now() + PICK_UP_MS;
      !obstacle && (await queue.isWaiting(id));
      await delay(50)
    ) {
      if (Date.now() > deadline) obstacle = 'the gateway that held it is gone';
    }
    const [verb, done] = approve ? ['approve', 'Approved'] : ['deny', 'Denied'];
    const outcome = obstacle ? 'denied' : 'allowed';
    gateway.pipeline.record({
      event: 'admin',
      action: `approvals.${verb}`,
      identity: approver,
      outcome,
      details: { id, reason: obstacle },
    });
    if (obstacle)
      await output.fail({ ok: false, reason: obstacle }, `Cannot ${verb} ${id}: ${obstacle}.`);
    else
      await output.print(
        { ok: true, id, approver: approver.subject },
        `${done} ${id}, as ${approver.subject}.`,
      );
    return obstacle ? EXIT.failure : EXIT.success;
  });
}

function describe(pending: Pending): string {
  const { id, subject, rule, message, expires } = pending;
  return [
    `${id}  ${visible(subject)}: ${headline(pending)}`,
    `  arguments: ${visible(stringifyJson(pending.arguments))}`,
    `  rule: ${visible([rule, message].filter(Boolean).join(': '))}`,
    `  expires: ${expires}`,
  ].join('\n');
}
