import { isArray, isObject, type Json, type JsonObject } from '../protocol/json.js';
import { stringifyJson } from '../protocol/json-text.js';
import { visible } from '../text/visible.js';

const MAX_CHARACTERS = 8000;
const MIN_VALUE_CHARACTERS = 200;

/** What an approver is shown. */
export interface Question extends JsonObject {
  readonly subject: string;
  readonly server?: string;
  readonly method: string;
  readonly target?: string;
  readonly arguments: Json;
  readonly rule?: string;
  readonly message?: string;
}

export function headline({ method, target, server }: Question): string {
  const what =
    target === undefined
      ? method
      : `${method === 'tools/call' ? 'tool' : method} ${stringifyJson(target)}`;
  return visible(server === undefined ? what : `${what} on server "${server}"`);
}

/** The params of an elicitation. Approving takes a deliberate yes, as some clients accept empty forms unasked. */
export function toElicitation(question: Question): JsonObject {
  const { rule, message } = question;
  const why = [rule && `Rule: ${rule}.`, message].filter(Boolean).join(' ');
  const lines = [
    `Gatekit: allow ${headline(question)}, this once?`,
    why,
    'Arguments:',
    ...argumentLines(question.arguments),
  ];
  return {
    message: lines.filter(Boolean).join('\n'),
    requestedSchema: {
      type: 'object',
      properties: { approve: { type: 'boolean', title: 'Approve', default: false } },
      required: ['approve'],
    },
  };
}

export function isYes({ action, content }: JsonObject): boolean {
  return action === 'accept' && isObject(content) && content.approve === true;
}

/** Each argument has its share of the room, so a long one cannot push another out of sight. */
function argumentLines(args: Json): string[] {
  const members = isObject(args) || isArray(args) ? Object.entries(args) : [];
  const room = Math.max(
    MIN_VALUE_CHARACTERS,
    Math.floor(MAX_CHARACTERS / Math.max(1, members.length)),
  );
  const lines = members.map(([name, value]) => {
    const text = `${stringifyJson(name)}: ${stringifyJson(value)}`;
    const rest =
      text.length > room ? ` … and ${text.length - room} more characters, NOT SHOWN` : '';
    return `  ${visible(text.slice(0, room))}${rest}`;
  });
  return lines.length > 0 ? lines : ['  none'];
}
