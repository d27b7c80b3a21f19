import { durationSchema } from '../protocol/duration.js';

/** Who is asked, and for how long. As written in a config or a policy. */
export interface ApprovalTerms {
  /** `any` asks the client if it can be asked, and queues otherwise. */
  readonly via?: 'client' | 'queue' | 'any';
  readonly by?: 'anyone' | 'other';
  readonly subjects?: readonly string[];
  readonly roles?: readonly string[];
  readonly timeout?: string;
}

/** What a plugin wants approved. With several terms, all of them hold. */
export interface ApprovalRequest {
  readonly rule?: string;
  readonly message?: string;
  readonly terms?: readonly ApprovalTerms[];
}

export interface Approval {
  readonly id: string;
  readonly via: 'client' | 'queue';
  readonly status: 'approved' | 'declined' | 'expired' | 'pending';
  readonly approver?: string;
}

export interface Approver {
  readonly subject: string;
  readonly roles: readonly string[];
  /** `none` if nobody checked who this is. */
  readonly method: string;
}

const names = { type: 'array', minItems: 1, items: { type: 'string', minLength: 1 } };

/** The JSON Schema of `ApprovalTerms`. */
export const approvalSchema = {
  type: 'object',
  additionalProperties: false,
  properties: {
    via: { enum: ['client', 'queue', 'any'] },
    by: { enum: ['anyone', 'other'] },
    subjects: names,
    roles: names,
    timeout: durationSchema,
  },
  if: { required: ['by'], properties: { by: { const: 'other' } } },
  // biome-ignore lint/suspicious/noThenProperty: a JSON Schema keyword
  then: {
    properties: {
      via: { const: 'queue', expected: 'queue, as the client can ask only the caller' },
    },
  },
};

/** Why `approver` may not approve what `caller` asked for, or undefined if they may. */
export function ineligibility(
  terms: readonly ApprovalTerms[],
  caller: string,
  approver: Approver,
): string | undefined {
  for (const { by, subjects, roles } of terms) {
    if (by !== 'other' && !subjects && !roles) continue;
    if (approver.method === 'none')
      return 'it needs a known approver, and nothing here says who you are';
    if (by === 'other' && approver.subject === caller)
      return 'it needs someone other than the caller';
    if (subjects && !subjects.includes(approver.subject))
      return `it needs ${subjects.join(' or ')}`;
    if (roles && !roles.some((role) => approver.roles.includes(role)))
      return `it needs the role ${roles.join(' or ')}`;
  }
  return undefined;
}
