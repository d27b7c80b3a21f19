// A config, or a part of one, without any value that could be a credential.
import { isArray, isObject, type Json, type JsonObject } from '../protocol/json.js';
import type { Mask } from '../telemetry/mask.js';
import { isSecretName } from './secrets.js';

const MASKED = '[masked]';
const ONLY_A_REFERENCE = /^(\w+ )?\$\{\w+\}$/;
const NAMES_A_FILE = /(_file|^key|^api_keys|^tokens|^oauth)$/;
/** A URL's user and its query, and a variable's default. */
const HIDDEN_PARTS =
  /(?<=:\/\/)[^/@\s]+(?=@)|(?<=:\/\/[^?\s]{1,2000}\?)\S+|(?<=\$\{\w{1,100}:)[^}]+/g;

export function masked(value: JsonObject, mask: Mask): JsonObject {
  return hide(value, mask, false) as JsonObject;
}

function hide(value: Json | undefined, mask: Mask, isSecret: boolean): Json | undefined {
  if (isArray(value)) return value.map((item) => hide(item, mask, isSecret) ?? null);
  if (isObject(value)) {
    const members = Object.entries(value).map(([key, member]) => {
      const hides =
        isSecret ||
        ['env', 'headers', 'sha256', 'arguments'].includes(key) ||
        (isSecretName(key) && !NAMES_A_FILE.test(key));
      return [key, hide(key === 'command' && member ? inCommand(member) : member, mask, hides)];
    });
    return Object.fromEntries(members);
  }
  if (isSecret) return typeof value === 'string' && ONLY_A_REFERENCE.test(value) ? value : MASKED;
  if (typeof value !== 'string') return value;
  return mask(value)
    .replace(HIDDEN_PARTS, MASKED)
    .replace(/\w:\/\/\S+/g, inUrl);
}

/** Webhooks and hosted servers have their secret in the path. */
const inUrl = (url: string) => url.replace(/(?<=[^/]\/)(?=[\w%~=-]*[\dA-Z])[\w%~=-]{10,}/g, MASKED);

/** Hides what follows `--token`, `NAME=` or `Name:`. */
function inCommand(command: Json): Json {
  const words = isArray(command) ? command.map(String) : String(command).split(/\s+/);
  const isSecretFlag = (word = '') =>
    /^-[\w-]+$|^(Bearer|Basic)$|^\W?[\w-]+:$/.test(word) && (isSecretName(word) || /^B/.test(word));
  return words.map((word, at) => {
    if (isSecretFlag(words[at - 1]) && !ONLY_A_REFERENCE.test(word)) return MASKED;
    const [, lead, name = ''] = /^((?:--[\w-]+=|\W)??([\w-]+)(?:=|:(?!\/\/)))./s.exec(word) ?? [];
    const hides =
      isSecretName(lead ?? '') ||
      /^cookie$/i.test(name) ||
      /=\w*(KEY|TOKEN|SECRET|PASS)\w*=/i.test(word);
    return lead && hides ? lead + MASKED : word;
  });
}
