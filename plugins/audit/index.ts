import { join, resolve } from 'node:path';
import { definePlugin, type Host, messageOf } from 'gatekit/plugin';
import { Chain } from './chain.js';
import { LogFile } from './log-file.js';
import { outcomeRecord, requestRecord } from './records.js';

interface Options {
  file?: string;
  bodies: boolean;
  max_body_bytes: number;
}

export default definePlugin<Options>({
  name: 'audit',
  immutable: true,
  schema: {
    type: 'object',
    additionalProperties: false,
    properties: {
      file: { type: 'string', minLength: 1 },
      bodies: { type: 'boolean', default: false },
      max_body_bytes: { type: 'integer', minimum: 1, default: 65_536 },
    },
  },

  setup(options, host) {
    const file = open(options, host);
    const chain = new Chain(file);
    const maxBodyBytes = options.bodies ? options.max_body_bytes : undefined;
    let failing = false;

    function write(record: object): boolean {
      try {
        chain.append(record);
        if (failing) host.logger.warn(`${file.path} can be written again.`);
        failing = false;
      } catch (error) {
        if (!failing) host.logger.error(`Cannot write ${file.path}: ${messageOf(error)}`);
        failing = true;
      }
      return !failing;
    }

    return {
      handle(ctx, next) {
        if (write(requestRecord(ctx, host.mask)) || !host.critical) return next();
        const reason = 'The audit log cannot be written, and nothing passes unrecorded.';
        return ctx.deny(reason, { code: 'audit_unavailable' });
      },
      observe(outcome) {
        write(outcomeRecord(outcome, maxBodyBytes, host.mask));
      },
      close: () => file.close(),
    };
  },
});

function open({ file }: Options, host: Host): LogFile {
  const path = file ? resolve(host.configDir, file) : join(host.stateDir, 'audit.jsonl');
  try {
    return new LogFile(path);
  } catch (error) {
    const cause = `The audit log cannot be opened: ${messageOf(error)}.`;
    throw host.optionError(['file'], cause, 'Choose a file that this user can write.');
  }
}
