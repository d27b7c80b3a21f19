import type { Identity } from 'gatekit/plugin';

export type Verdict =
  | { readonly identity: Identity; readonly expiresAt: number }
  /** Why the credential is no good. It never quotes the credential. */
  | { readonly rejected: string };
