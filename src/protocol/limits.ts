export interface Limits {
  /** The longest message that is read. */
  readonly messageBytes: number;
  /** The deepest nesting of arrays and objects. */
  readonly depth: number;
  /** The most values in a message. Each takes far more memory than its text. */
  readonly values: number;
  /** Unanswered requests to or from one server. */
  readonly pendingRequests: number;
  /** Bytes waiting for one peer to read them. */
  readonly bufferBytes: number;
}

export const DEFAULT_LIMITS: Limits = {
  messageBytes: 16 * 1024 * 1024,
  depth: 128,
  values: 1_000_000,
  pendingRequests: 10_000,
  bufferBytes: 64 * 1024 * 1024,
};
