import { createPublicKey, type KeyObject } from 'node:crypto';
import { compactVerify } from 'jose/jws/compact/verify';

/** Checks the statements in a log against the trusted keys or, with none, against the key that each names. */
export class Signatures {
  readonly #keys: Map<string, KeyObject>;
  readonly areTrusted: boolean;

  constructor(trusted: readonly KeyObject[]) {
    this.#keys = new Map(trusted.map((key) => [key.export({ format: 'jwk' }).x ?? '', key]));
    this.areTrusted = trusted.length > 0;
  }

  /** The statement and its key, or what is wrong with it. */
  async open<T>(jws: string, type: string): Promise<{ payload: T; key: string } | string> {
    let problem = 'its signature is not valid';
    try {
      const { payload, protectedHeader } = await compactVerify(
        jws,
        ({ jwk = {} }) => {
          const key = this.areTrusted
            ? this.#keys.get(jwk.x ?? '')
            : createPublicKey({ key: { ...jwk }, format: 'jwk' });
          if (key) return key;
          problem = 'it is signed with another key';
          throw new Error(problem);
        },
        { algorithms: ['EdDSA'] },
      );
      if (protectedHeader.typ !== type) return problem;
      return {
        payload: JSON.parse(Buffer.from(payload).toString()),
        key: protectedHeader.jwk?.x ?? '',
      };
    } catch {
      return problem;
    }
  }
}
