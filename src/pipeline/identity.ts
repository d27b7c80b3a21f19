import type { Identity } from './contract.js';

const checked = new WeakMap<object, Identity>();

/** Fills in and freezes what a plugin says of the caller. */
export function toIdentity(given: Pick<Identity, 'subject'> & Partial<Identity>): Identity {
  const known = checked.get(given);
  if (known) return known;
  const { subject, roles = [], scopes = [], method = 'plugin' } = given;
  const isText = (value: unknown) => typeof value === 'string';
  if (
    !isText(subject) ||
    ![roles, scopes].every((list) => Array.isArray(list) && list.every(isText))
  ) {
    throw new TypeError(
      'An identity needs a subject, and its roles and scopes must be string arrays',
    );
  }
  const lists = { roles: Object.freeze([...roles]), scopes: Object.freeze([...scopes]) };
  const identity = Object.freeze({ ...given, subject, ...lists, method });
  // A plugin that hands over the same frozen object each time pays for this once.
  if (Object.isFrozen(given)) checked.set(given, identity);
  return identity;
}

export const ANONYMOUS = toIdentity({ subject: 'anonymous', method: 'none' });
export const GATEWAY = toIdentity({ subject: 'gatekit', method: 'internal' });
