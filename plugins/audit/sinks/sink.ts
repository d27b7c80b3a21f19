export interface Shipment {
  /** In the sink's format. */
  readonly text: string;
  /** As it is in the log. */
  readonly line: string;
}

export interface Sink {
  /** For the gateway's log, so without credentials. */
  readonly name: string;
  /** @throws unless all were delivered */
  send(shipments: readonly Shipment[], signal: AbortSignal): Promise<void>;
  close?(): void;
}

/** The receiver has said when to try again. */
export class Backoff extends Error {
  constructor(
    message: string,
    readonly waitMs: number,
  ) {
    super(message);
  }
}
