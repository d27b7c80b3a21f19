import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  hkdfSync,
  type JsonWebKey,
  type KeyObject,
  sign,
} from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { type Host, messageOf, PrivateFile } from 'gatekit/plugin';
import { hmacWith } from './hmac.js';
import type { Options } from './options.js';

const KEY_FORMAT_VERSION = 1;
export const CHECKPOINT_TYPE = 'gatekit-checkpoint+json';
export const RETENTION_TYPE = 'gatekit-retention+json';

const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** Signs checkpoints, and keys the digests that stand for bodies. */
export class AuditKey {
  readonly publicKey: KeyObject;
  readonly #jwk: JsonWebKey;
  readonly #hmac: (text: string) => string;

  /** The configured key, or the one in `state_dir`, which is made on first use. */
  static open({ key_file: file }: Options, host: Host): AuditKey {
    if (file) host.dependsOn(file);
    try {
      if (file) return new AuditKey(createPrivateKey(readFileSync(resolve(host.configDir, file))));
      const stored = storedKey(host);
      if (!stored.read())
        stored.create({ jwk: generateKeyPairSync('ed25519').privateKey.export({ format: 'jwk' }) });
      const key = new AuditKey(createPrivateKey({ key: stored.read()?.jwk ?? {}, format: 'jwk' }));
      if (!existsSync(publicKeyPath(host)))
        writeFileSync(publicKeyPath(host), key.pem, { mode: 0o600 });
      return key;
    } catch (error) {
      const cure =
        'Give key_file a key made with "openssl genpkey -algorithm ed25519", or make state_dir writable.';
      throw host.optionError(
        ['key_file'],
        `The signing key cannot be used: ${messageOf(error)}.`,
        cure,
      );
    }
  }

  /** Undefined if none was made yet. */
  static existing(options: Options, host: Host): AuditKey | undefined {
    return options.key_file || existsSync(storedKey(host).path)
      ? AuditKey.open(options, host)
      : undefined;
  }

  constructor(private readonly privateKey: KeyObject) {
    if (privateKey.asymmetricKeyType !== 'ed25519') throw new Error('it is not an Ed25519 key');
    this.publicKey = createPublicKey(privateKey);
    this.#jwk = this.publicKey.export({ format: 'jwk' });
    const seed = Buffer.from(privateKey.export({ format: 'jwk' }).d ?? '', 'base64url');
    this.#hmac = hmacWith(Buffer.from(hkdfSync('sha256', seed, '', 'gatekit audit digest', 32)));
  }

  get pem(): string {
    return String(this.publicKey.export({ type: 'spki', format: 'pem' }));
  }

  /** A compact JWS. jose verifies these, but signs only asynchronously, and a checkpoint goes out with its record. */
  sign(typ: string, payload: object): string {
    const signed = `${encode({ alg: 'EdDSA', typ, jwk: this.#jwk })}.${encode(payload)}`;
    return `${signed}.${sign(null, Buffer.from(signed), this.privateKey).toString('base64url')}`;
  }

  /** Keyed, or a reader of the log could confirm a guess at a short body. */
  digest(text: string): string {
    return this.#hmac(text).slice(0, 32);
  }
}

const storedKey = ({ stateDir }: Host) =>
  new PrivateFile<{ jwk: JsonWebKey }>(join(stateDir, 'audit-key.json'), KEY_FORMAT_VERSION);
const publicKeyPath = ({ stateDir }: Host) => join(stateDir, 'audit-key.pub.pem');

/** The Ed25519 keys in a PEM, JWK or JWKS file. */
export function readPublicKeys(file: string): KeyObject[] {
  try {
    const text = readFileSync(file, 'utf8').trim();
    const json = text.startsWith('{') ? JSON.parse(text) : undefined;
    const keys: KeyObject[] = json
      ? (json.keys ?? [json.jwk ?? json]).map((key: JsonWebKey) =>
          createPublicKey({ key, format: 'jwk' }),
        )
      : (text.match(/-----BEGIN[^-]+-----[^-]+-----END[^-]+-----/g) ?? []).map((pem) =>
          createPublicKey(pem),
        );
    if (keys.length > 0 && keys.every(({ asymmetricKeyType }) => asymmetricKeyType === 'ed25519'))
      return keys;
  } catch (error) {
    if (Object(error).syscall) throw new Error(`The key cannot be read: ${messageOf(error)}.`);
  }
  throw new Error(
    `${file} holds no Ed25519 key as PEM or JWK. "gatekit audit key" prints the right one.`,
  );
}
