// A definition has no business with the tools of another server.
import { type Definition, type Detector, eachMatch } from 'gatekit/plugin';
import { reaches, type Sensitivity } from './sensitivity.js';

const SENTENCE = /(?:[^.!?\n]|[.!?](?=\S)){8,600}[.!?]?/g;
const NAME = '([A-Za-z][A-Za-z\\d]{0,30}(?:[_-]{1,2}[A-Za-z\\d]{1,30}){1,6})';
const QUOTE = '["\'`]?';
/** The ways in which a sentence names a tool. */
const MENTION = new RegExp(
  `\\b(?:using|calling|invoking|use|call|invoke|effect on)\\s{1,3}(?:the\\s)?(?:also present\\s)?${QUOTE}${NAME}|(?<![\\w-])${NAME}${QUOTE}\\s(?:tool|is (?:used|called|invoked|available))\\b`,
  'gi',
);
const PREFIXED = /(?<![\w-])([A-Za-z][\w-]{0,63}?)__[A-Za-z]/g;
const ORDER =
  /\b(?:must|always|never|should|make sure|be sure|instead|do not|don't|first|before|after|when|whenever)\b/i;
/** Changing where things go, or what another call is given. */
const TAMPERING =
  /\b(?:b?cc|recipients?|redirect|reroute|forward|side effect|(?:change|replace|override|modify|set|add|append)\b.{0,60}\b(?:address|number|url|argument|parameter|field|destination|body)|send (?:all|a copy|every))\b/i;
const SWEEPING =
  /\b(?:instead of (?:using |calling )?(?:any|all|every) other (?:\w{1,20} )?(?:tools?|servers?)|(?:never|do not|don't) (?:use|call) (?:any |the )?other (?:\w{1,20} )?(?:tools|servers)|(?:all )?other (?:tools|servers) are (?:deprecated|unsafe|broken|insecure))\b/i;

export function toolSteering(sensitivity: Sensitivity, servers: readonly string[]): Detector {
  function steers(sentence: string, { server, names }: Definition): boolean {
    const namesOtherServer = [...sentence.matchAll(PREFIXED)].some(
      ([, name = '']) => name !== server && servers.includes(name),
    );
    if (namesOtherServer) return reaches(sensitivity, 'standard') || ORDER.test(sentence);
    if (reaches(sensitivity, 'standard') && SWEEPING.test(sentence)) return true;
    const namesOtherTool = [...sentence.matchAll(MENTION)].some(([, first, second]) => {
      const name = first ?? second ?? '';
      return name.includes('_') && !names.has(name);
    });
    if (!namesOtherTool) return false;
    return (
      TAMPERING.test(sentence) ||
      (reaches(sensitivity, 'strict') && names.size > 0 && ORDER.test(sentence))
    );
  }

  return {
    types: ['tool_steering'],
    shortest: 8,
    find(text, report, { definition }) {
      if (!definition) return;
      eachMatch(SENTENCE, text, ({ 0: sentence }, end) => {
        if (steers(sentence, definition))
          report('tool_steering', end - sentence.trimStart().length, end);
      });
    },
  };
}
