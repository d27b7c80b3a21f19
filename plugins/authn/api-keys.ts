import { hash } from 'node:crypto';
import { ChangingFile, type Host, type Identity } from 'gatekit/plugin';
import { keyFile } from './key-file.js';
import type { ApiKeyOptions, Options } from './options.js';
import type { Verdict } from './verdict.js';

type Keys = ReadonlyMap<string, { identity: Identity; until: number }>;

/** The keys in the config and in the key file. They are looked up by digest, so timing reveals nothing. */
export class ApiKeys {
  readonly #listed: Keys;
  readonly #stored: ChangingFile<Keys>;
  #hadFile = false;

  constructor(options: Options, host: Host) {
    const digests = new Set<string>();
    const listed = (options.api_keys ?? []).map(({ sha256, secret, ...key }, at) => {
      if ((sha256 === undefined) !== (secret === undefined))
        return { ...key, sha256: sha256 ?? hash('sha256', secret?.trim() ?? '') };
      const cause = 'A key has either "sha256" or "secret".';
      throw host.optionError(['api_keys', at], cause, 'Give its digest, as 64 hex digits.');
    });
    for (const [at, { sha256, expires }] of listed.entries()) {
      if (digests.has(sha256.toLowerCase())) {
        const cure = 'Give each subject a key of its own.';
        throw host.optionError(['api_keys', at, 'sha256'], 'This key is listed twice.', cure);
      }
      digests.add(sha256.toLowerCase());
      if (expires !== undefined && !isRealDate(expires)) {
        throw host.optionError(
          ['api_keys', at, 'expires'],
          'There is no such date.',
          'Write year-month-day.',
        );
      }
    }
    this.#listed = byDigest(listed);
    const file = keyFile(options, host);
    this.#stored = new ChangingFile(file.path, () => {
      const stored = file.read();
      this.#hadFile ||= stored !== undefined;
      return byDigest(stored?.keys ?? []);
    });
  }

  /** Once there has been a key file, losing it or its last key does not open the gateway. */
  get hasFile(): boolean {
    return this.#stored.value.size > 0 || this.#hadFile;
  }

  /** Undefined if `token` is none of the keys. */
  check(token: string): Verdict | undefined {
    const digest = hash('sha256', token);
    const key =
      this.#listed.get(digest) ?? this.#stored.value.get(digest) ?? this.#stored.latest.get(digest);
    return !key || key.until > Date.now() ? key : { rejected: 'The API key has expired.' };
  }
}

function byDigest(keys: readonly ApiKeyOptions[]): Keys {
  return new Map(
    keys.map(({ sha256, subject, roles, scopes, expires }) => [
      sha256.toLowerCase(),
      {
        identity: Object.freeze({ subject, roles, scopes, method: 'api-key' }),
        until: expires === undefined ? Number.POSITIVE_INFINITY : Date.parse(expires),
      },
    ]),
  );
}

/** `Date.parse` alone would move 30 February into March. */
export function isRealDate(text: string): boolean {
  const day = text.slice(0, 10);
  return !Number.isNaN(Date.parse(text)) && new Date(day).toJSON()?.startsWith(day) === true;
}
