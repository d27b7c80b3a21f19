import {
  type Context,
  definePlugin,
  type Host,
  messageOf,
  type Next,
  parseDuration,
  parseSize,
  timerDelay,
} from 'gatekit/plugin';
import { AuditKey } from './keys.js';
import { bodiesIn, logPath, MAX_BODY_BYTES, type Options, schema } from './options.js';
import { Chain } from './writing/chain.js';
import type { Entry } from './writing/entry.js';
import type { Housekeeping } from './writing/housekeeping.js';
import { type FileTerms, LogFile } from './writing/log-file.js';
import { Recorder } from './writing/recorder.js';
import { Records } from './writing/records.js';

const NO_LIMIT = Number.POSITIVE_INFINITY;

export default definePlugin<Options>({
  name: 'audit',
  immutable: true,
  keepsRecords: true,
  schema,

  async setup(options, host) {
    const { rotate, retain, checkpoints } = options;
    const path = logPath(options, host);
    const durable = options.durability === 'fsync';
    const tidies = rotate.compress || retain.age !== undefined || retain.files !== undefined;
    if (tidies && !rotate.size && !rotate.daily)
      throw host.optionError(
        [rotate.compress ? 'rotate' : 'retain'],
        'Only rotated files are compressed or deleted, and none is rotated.',
        'Set rotate.size or rotate.daily.',
      );
    const shippers =
      options.sinks.length > 0
        ? await (await import('./sinks/index.js')).createShippers(path, options, host)
        : [];
    const key = AuditKey.open(options, host);

    let housekeeping: Housekeeping | undefined;
    const file = open(path, host, {
      maxBytes: rotate.size ? parseSize(rotate.size) : NO_LIMIT,
      daily: rotate.daily,
      durable,
      onRotation: (error) =>
        error
          ? host.logger.error(`Cannot rotate ${path}: ${messageOf(error)}`)
          : housekeeping?.soon(),
    });
    const recorder = new Recorder(
      file,
      new Chain(file, key, checkpoints.records),
      { intervalMs: timerDelay(parseDuration(checkpoints.interval)), durable },
      host,
    );
    if (bodiesIn(options).length === 0 && options.max_body_bytes !== MAX_BODY_BYTES)
      host.logger.warn(
        host.optionError(['max_body_bytes'], 'No body is recorded.', 'Set "bodies: true".').message,
      );
    const records = new Records(key, host, bodiesIn(options), options.max_body_bytes);
    const tidying = tidies ? await import('./writing/housekeeping.js') : undefined;

    /** Only under a config that is in force: one that is just checked must delete nothing. */
    function startTidying() {
      if (!tidying || housekeeping) return;
      const terms = {
        compress: rotate.compress,
        maxAgeMs: retain.age ? parseDuration(retain.age) : NO_LIMIT,
        maxFiles: retain.files ?? NO_LIMIT,
      };
      housekeeping = new tidying.Housekeeping(path, terms, {
        recorder,
        key,
        logger: host.logger,
      });
      housekeeping.soon(100);
    }
    await Promise.all(shippers.map((shipper) => shipper.start()));

    /** Among other calls, waiting for their records saves more than it costs. */
    const write = (entry: Entry, isAmongOthers: boolean) =>
      isAmongOthers ? recorder.writeSoon(entry) : recorder.write(entry);
    const synced = (isWritten: boolean) => isWritten && recorder.sync();

    function proceed(isRecorded: boolean, ctx: Context, next: Next) {
      if (isRecorded || !host.critical) return next();
      const reason = 'The audit log cannot be written, and nothing passes unrecorded.';
      return ctx.deny(reason, { code: 'audit_unavailable' });
    }

    return {
      handle(ctx, next) {
        const written = write(records.request(ctx), records.open > 1);
        if (typeof written === 'boolean' && !durable) return proceed(written, ctx, next);
        const recorded = durable ? Promise.resolve(written).then(synced) : Promise.resolve(written);
        return recorded.then((isRecorded) => proceed(isRecorded, ctx, next));
      },
      observe(outcome) {
        const written = write(records.outcome(outcome), records.open > 0);
        if (durable) void Promise.resolve(written).then(synced);
        return typeof written === 'boolean' ? undefined : written;
      },
      record(event) {
        if (event.event !== 'admin' && event.outcome !== 'error') startTidying();
        return event.event === 'start' ? recorder.start() : recorder.write(records.event(event));
      },
      get obstacle() {
        return recorder.isFailing ? 'The audit log cannot be written.' : undefined;
      },
      routes: async () => (await import('./routes.js')).routes(path),
      async close() {
        await housekeeping?.close();
        recorder.close();
        await Promise.all(shippers.map((shipper) => shipper.close()));
      },
    };
  },
});

function open(path: string, host: Host, terms: FileTerms): LogFile {
  try {
    return new LogFile(path, terms);
  } catch (error) {
    const cause = `The audit log cannot be opened: ${messageOf(error)}.`;
    throw host.optionError(['file'], cause, 'Choose a file that this user can write.');
  }
}
