// What the API answers with. The console is compiled against these too, so this file imports nothing.

export interface Status {
  readonly version: string;
  readonly started: string;
  readonly ready: boolean;
  readonly obstacle?: string;
  readonly sessions: number;
  readonly store: 'embedded' | 'redis';
  readonly config?: string;
  readonly pipeline: readonly string[];
  readonly servers: { readonly running: number; readonly total: number };
  readonly reload?: {
    readonly ok: boolean;
    readonly time: string;
    readonly cause: string;
    readonly message?: string;
  };
  readonly caller: { readonly subject: string; readonly role: 'viewer' | 'admin' };
  /** The paths that plugins have added under /api. */
  readonly routes: readonly string[];
}

export interface Counts {
  calls: number;
  refusals: number;
  errors: number;
}

export interface ServerSummary extends Counts {
  readonly name: string;
  readonly state: string;
  readonly problem?: string;
  readonly transport: string;
  readonly tags: readonly string[];
  readonly instances: number;
  readonly pids: readonly number[];
  readonly tools?: number;
  readonly prompts?: number;
  readonly resources?: number;
}

export interface OutputLine {
  readonly time: string;
  readonly source: 'stderr' | 'state';
  readonly text: string;
}

export interface Listed {
  readonly server: string;
  /** As clients see it. */
  readonly name: string;
  readonly definition: Readonly<Record<string, unknown>>;
}

export interface Step {
  readonly plugin: string;
  readonly action: string;
  readonly ms: number;
  readonly shadow?: boolean;
  readonly code?: string;
  readonly rule?: string;
  readonly reason?: string;
  readonly detections?: Readonly<Record<string, number>>;
  readonly approval?: { readonly status: string; readonly approver?: string };
}

export interface TrafficEntry {
  readonly seq: number;
  readonly id: string;
  readonly time: string;
  readonly subject: string;
  readonly roles: readonly string[];
  readonly source?: string;
  readonly direction: string;
  readonly server?: string;
  readonly method: string;
  readonly target?: string;
  readonly outcome: string;
  readonly ms: number;
  /** Undefined if it never left the pipeline. */
  readonly deliveryMs?: number;
  readonly errorCode?: number;
  readonly traceId?: string;
  readonly steps: readonly Step[];
}

export interface Point extends Counts {
  readonly time: number;
  readonly p50?: number;
  readonly p95?: number;
}

export interface Stats {
  readonly stepMs: number;
  readonly points: readonly Point[];
  readonly totals: Counts;
}

export interface Waiting {
  readonly id: string;
  readonly subject: string;
  readonly server?: string;
  readonly method: string;
  readonly target?: string;
  /** As JSON text, so that every digit is kept. */
  readonly arguments: string;
  readonly rule?: string;
  readonly message?: string;
  readonly asked: string;
  readonly expires: string;
}
