import type { Identity } from 'gatekit/plugin';

export type Verdict =
  /** It holds until `until`, when the credential must be checked again. */
  | { readonly identity: Identity; readonly until: number }
  /** Why the credential is no good. It never quotes the credential. */
  | { readonly rejected: string };
