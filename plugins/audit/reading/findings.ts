export interface Place {
  readonly file: string;
  readonly line: number;
}

export interface Finding extends Partial<Place> {
  kind: 'edited' | 'missing' | 'reordered' | 'forged' | 'torn' | 'unclosed';
  message: string;
  readonly chain?: string;
  readonly seq?: number;
}

export interface Verification {
  readonly ok: boolean;
  readonly records: number;
  readonly chains: number;
  readonly checkpoints: number;
  /** Whether signatures were checked against a key from outside the log. */
  readonly trusted: boolean;
  /** How many checkpoints from a second sink were compared. */
  readonly witnessed: number;
  /** Retention has deleted the records up to this time. */
  readonly deletedThrough?: string;
  /** In the order of the log, and at most a hundred of each. */
  readonly faults: Finding[];
  readonly warnings: Finding[];
}

export function describeFinding({ kind, file, line, chain, seq, message }: Finding): string {
  const record = chain && `${seq === undefined ? '' : `record ${seq} of `}chain ${chain}`;
  return [file && `${file}:${line}`, kind, record, message].filter(Boolean).join(': ');
}
