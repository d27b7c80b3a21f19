import { hash, randomBytes } from 'node:crypto';
import {
  type CommandHost,
  collectWords,
  durationSchema,
  examples,
  type PluginCommands,
  parseDuration,
} from 'gatekit/plugin';
import { isRealDate } from './api-keys.js';
import { KEY_PREFIX, type KeyFile, keyFile, type StoredKey } from './key-file.js';
import type { Options } from './options.js';

const commands: PluginCommands = (host) => {
  const keys = host.group('keys', 'make, list and revoke API keys');

  host
    .command(keys, 'new', 'make a key, show it once, and store its digest')
    .argument('[subject]', 'who the key is for')
    .option('--subject <subject>', 'the same, as an option')
    .option('--role <role>', 'a role; repeat it, or separate several by commas', collectWords)
    .option('--scope <scope>', 'a scope; likewise', collectWords)
    .option('--expires <when>', 'a duration such as 90d, or a date such as 2030-01-31')
    .addHelpText('after', examples('gatekit keys new ci --role reader --expires 90d'))
    .action((named: string | undefined, options) =>
      host.run(options, async (output) => {
        if (named !== undefined && options.subject !== undefined)
          throw host.usageError('Name the subject once.');
        const subject = (named ?? options.subject ?? '').trim();
        if (!subject) throw host.usageError('Say who the key is for, as in "gatekit keys new ci".');
        const key = KEY_PREFIX + randomBytes(32).toString('base64url');
        const sha256 = hash('sha256', key);
        const stored: StoredKey = {
          id: sha256.slice(0, 12),
          subject,
          sha256,
          roles: options.role ?? [],
          scopes: options.scope ?? [],
          created: new Date().toISOString(),
          expires: options.expires === undefined ? undefined : expiryOf(options.expires, host),
        };
        const file = await fileOf(options, host);
        await file.locked(() => file.write({ keys: [...(file.read()?.keys ?? []), stored] }));
        if (!output.json)
          process.stderr.write(
            `Key ${stored.id} is shown this once. ${file.path} holds only its digest.\n`,
          );
        await output.print({ key, ...stored }, key);
        const { id, roles, scopes, expires } = stored;
        await (await host.project(options)).record('keys.new', {
          id,
          subject,
          roles,
          scopes,
          expires,
        });
        return 0;
      }),
    );

  host.command(keys, 'list', 'list the stored keys').action((options) =>
    host.run(options, async (output) => {
      const stored = (await fileOf(options, host)).read()?.keys ?? [];
      const rows = stored.map(({ id, subject, roles, expires }) => [
        id,
        subject,
        roles.join(','),
        lifeOf(expires),
      ]);
      await output.print(
        { keys: stored },
        rows.length > 0
          ? host.table([['ID', 'SUBJECT', 'ROLES', 'EXPIRES'], ...rows])
          : 'There are no stored keys.',
      );
      return 0;
    }),
  );

  host
    .command(keys, 'revoke', 'delete a key; running gateways refuse it within a second')
    .argument('<id>', 'its id, as "gatekit keys list" prints it')
    .action((id: string, options) =>
      host.run(options, async (output) => {
        const file = await fileOf(options, host);
        const revoked = await file.locked(() => {
          const stored = file.read()?.keys ?? [];
          const found = stored.find((key) => key.id === id);
          if (found) file.write({ keys: stored.filter((key) => key !== found) });
          return found;
        });
        if (revoked)
          await output.print({ ok: true, id }, `Revoked key ${id} of ${revoked.subject}.`);
        else
          await output.fail(
            { ok: false },
            'No stored key has this id. "gatekit keys list" shows them.',
          );
        if (revoked)
          await (await host.project(options)).record('keys.revoke', {
            id,
            subject: revoked.subject,
          });
        return revoked ? 0 : 1;
      }),
    );
};

export default commands;

async function fileOf(options: object, host: CommandHost): Promise<KeyFile> {
  const project = await host.project(options);
  const [entry] = await project.entries<Options>('authn');
  if (!entry)
    process.stderr.write(
      'warn: The pipeline has no authn, so nothing asks for keys. Add "- use: authn".\n',
    );
  return keyFile(entry?.options ?? {}, project);
}

function expiryOf(text: string, host: CommandHost): string {
  const isDuration = new RegExp(durationSchema.pattern).test(text);
  const expiry = new Date(
    isDuration ? Date.now() + parseDuration(text) : isRealDate(text) ? text : Number.NaN,
  );
  if (expiry.getTime() > Date.now()) return expiry.toISOString();
  throw host.usageError(
    '--expires takes a duration such as 90d, or a future date such as 2030-01-31.',
  );
}

function lifeOf(expires: string | undefined): string {
  if (expires === undefined) return 'never';
  return Date.parse(expires) > Date.now() ? expires : `${expires} (expired)`;
}
