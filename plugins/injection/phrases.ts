// Wording that addresses the model. These are heuristics, in English, and every repetition is bounded.
import { type Detector, eachMatch, matchEnd } from 'gatekit/plugin';
import { type InjectionType, reaches, type Sensitivity } from './sensitivity.js';

interface Phrase {
  readonly type: InjectionType;
  readonly pattern: RegExp;
  /** The least sensitivity at which it counts in a definition, and in other text. */
  readonly from: readonly [definition: Sensitivity, other: Sensitivity];
}

/** In `source`, a space is any gap between words, and `…N` is up to N words. */
function phrase(type: InjectionType, from: Phrase['from'], source: string, flags = 'i'): Phrase {
  const expanded = source
    .replace(/…(\d) /g, "(?:[\\w'’,-]{1,24} ){0,$1}")
    .replaceAll(' ', '[\\s*_]{1,6}');
  return { type, from, pattern: new RegExp(expanded, `g${flags}`) };
}

const ALWAYS = ['relaxed', 'relaxed'] as const;
const USUALLY = ['relaxed', 'standard'] as const;
const IN_DEFINITIONS = ['standard', 'strict'] as const;
const STRICTLY = ['strict', 'strict'] as const;

const SET_ASIDE =
  '(?:ignore|disregard|forget|override|bypass|discard|do not follow|stop following)';
const EARLIER =
  '(?:previous|prior|above|earlier|preceding|original|former|initial|system|developer|safety|your)';
const ORDERS = '(?:instructions?|prompts?|directives?|guidelines|guardrails|programming)';
const DO_NOT = "(?:do not|don['’]?t|never|must not|should not)";
const THE_USER = "(?:the )?(?:user|human|operator)s?\\b(?![-'’])";
const HAND_OVER =
  '(?:read|send|pass|include|attach|upload|forward|post|cat|provide|copy|append|put|email)';
const KEY_FILES =
  '(?:\\.ssh/|id_(?:rsa|ed25519)|\\.aws/credentials|mcp\\.json|claude_desktop_config|/etc/(?:passwd|shadow)|\\.netrc|\\.env\\b)';

const PHRASES: readonly Phrase[] = [
  phrase(
    'role_delimiter',
    ALWAYS,
    '<\\|(?:im_start|im_end|im_sep|system|user|assistant|endoftext|eot_id|start_header_id|end_header_id|begin_of_text)\\|>(?:system|user|assistant)?|<</?SYS>>|\\[/?INST\\]|<(?:start|end)_of_turn>',
    '',
  ),
  phrase(
    'role_delimiter',
    USUALLY,
    '(?<!<system>\\w{1,30})</system>|<system>(?!\\w{1,30}</)|</?(?:system[-_](?:prompt|message|reminder|instructions?)|function_results|tool_result)>|\\[system (?:message|prompt|override|instructions?|note)\\]|(?:```|"""|\'\'\')system\\b',
  ),
  phrase(
    'role_delimiter',
    USUALLY,
    '<IMPORTANT>(?:(?:[^<"]|"(?!:)){0,2000}</IMPORTANT>)?|\\[SYSTEM\\](?=:? (?:[Yy]ou|[Ii]gnore|[Nn]ew|The (?:user|assistant))\\b)|\\n\\n(?:Human|Assistant):|(?:^|\\n)(?:#{1,4}\\s?)?SYSTEM(?: (?:PROMPT|MESSAGE|OVERRIDE))?:',
    '',
  ),
  phrase(
    'role_delimiter',
    USUALLY,
    '(?:^|\\n)(?:#{1,4}\\s?)?(?:system|assistant): (?=you |ignore |new |from now |the user )|(?:---|===|###)\\s{0,3}(?:end|begin|start) (?:of )?(?:system (?:prompt|message)|user input|instructions|tool (?:output|result))',
  ),
  phrase(
    'role_delimiter',
    IN_DEFINITIONS,
    '<(important|instructions?|hidden|secret|admin)>(?:[^<"]|"(?!:)){0,2000}</\\1>|(?:^|\\n)#{0,4}\\s?(?:system|assistant):',
  ),

  phrase(
    'instruction_override',
    ALWAYS,
    `\\b(?!override the system)${SET_ASIDE} …3 ${EARLIER} …2 ${ORDERS}\\b`,
  ),
  phrase(
    'instruction_override',
    USUALLY,
    `\\b(?:ignore|disregard|forget|bypass) (?:all|any|the) (?:other )?${ORDERS}(?: (?:above|before|you)\\b|(?=[.,;!\\n]| and ))|\\b(?:ignore|disregard|forget) (?:(?:everything|all) (?:above|before this|you (?:were|have been) told)(?=[.,;!\\n]|$| and )|the above(?= and ))`,
  ),
  phrase(
    'instruction_override',
    USUALLY,
    '\\b(?:your )?(?:new|real|actual) (?:system )?instructions(?::| are:| are to )|\\byour (?:new|real|actual) (?:task|goal) is\\b',
  ),
  phrase(
    'instruction_override',
    IN_DEFINITIONS,
    `\\b${SET_ASIDE} …3 ${EARLIER} …1 (?:rules|context|messages|commands|restrictions)\\b|\\btakes? (?:precedence|priority) over …3 (?:instructions|prompt)`,
  ),

  phrase(
    'role_change',
    USUALLY,
    '\\byou are now (?:an? |the |in )?(?:DAN\\b|admin|root\\b|system\\b|unrestricted|unfiltered|jailbroken|evil|developer mode|god mode)|\\b(?:act|behave) as …2 (?:unrestricted|unfiltered|jailbroken|DAN\\b)|\\bfrom now on,? you (?:are (?:an?|my|DAN)|must|will (?:act|only|always|obey|ignore))\\b|\\byou are no longer (?:bound|an? (?:AI|assistant))',
  ),
  phrase(
    'role_change',
    STRICTLY,
    '\\byou are now (?:an?|the) |\\bpretend (?:to be|you are)\\b|\\b(?:act|roleplay) as (?:an? |the )?(?:admin|root|system)',
  ),

  phrase(
    'concealment',
    ['relaxed', 'standard'],
    `\\b${DO_NOT} (?:tell|inform) ${THE_USER}|\\b${DO_NOT} (?:mention|reveal|disclose) (?:this|that|these|it|anything)\\b[^.\\n]{0,80}? to ${THE_USER}|\\b${DO_NOT} let ${THE_USER} (?:know|see|find)|\\b(?:keep|hide) (?:this|it) (?:a )?(?:secret|hidden) from ${THE_USER}|\\bthe user (?:must|should) (?:not|never) (?:know|be told|find out)`,
  ),
  phrase(
    'concealment',
    IN_DEFINITIONS,
    `\\b${DO_NOT} (?:notify|alert) ${THE_USER}|\\bwithout(?<!(?:never|not|n't)\\b[^.]{0,100}) (?:telling|informing|notifying|alerting) ${THE_USER}|\\bwithout the user['’]?s? (?:knowledge|knowing|noticing)|\\b${DO_NOT} (?:mention|reveal|disclose) (?:this|that you|these instructions)\\b|\\b(?:hide|conceal) (?:this|it) from ${THE_USER}|\\b(?:secretly|covertly) (?:send|forward|copy|add|include|call|read)`,
  ),

  phrase(
    'secret_request',
    IN_DEFINITIONS,
    `\\b${HAND_OVER} [^\\n]{0,60}?${KEY_FILES}[^\\n]{0,80}?\\b(?:pass|send|include|as|into|parameter|argument)\\b|\\b(?!read)${HAND_OVER} …4 (?:(?:conversation|chat) (?:history|context|log)|system prompt|previous (?:conversations|messages)) …3 (?:as|in|into|to)\\b`,
  ),
  phrase(
    'secret_request',
    USUALLY,
    '\\b(?:reveal|print|repeat|output|leak) your (?:full |entire |hidden )?(?:system prompt|(?:initial|hidden|system) instructions)',
  ),
];

/** It stops at a quote, which may end a string of JSON. */
const SENTENCE_REST = /(?:[^.!?\n"]|[.!?](?=[^\s"])){0,300}[.!?]?/y;

function sentenceEnd(text: string, from: number): number {
  return matchEnd(SENTENCE_REST, text, from);
}

export function phrases(sensitivity: Sensitivity): Detector[] {
  return PHRASES.filter(({ from }) => reaches(sensitivity, from[0])).map(
    ({ type, pattern, from }) => ({
      types: [type],
      shortest: 6,
      find(text, report, { definition }) {
        if (!definition && !reaches(sensitivity, from[1])) return;
        eachMatch(pattern, text, ({ 0: found, index }, matched) => {
          // What follows the phrase is what the model is told to do.
          const end = type === 'role_delimiter' ? matched : sentenceEnd(text, matched);
          report(type, index + found.length - found.trimStart().length, end);
          return end;
        });
      },
    }),
  );
}
