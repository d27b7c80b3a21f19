// biome-ignore-all lint/suspicious/noControlCharactersInRegex: they are what is searched for
// biome-ignore-all lint/suspicious/noMisleadingCharacterClass: each is meant by itself
import { type Detector, eachMatch } from 'gatekit/plugin';
import { reaches, type Sensitivity } from './sensitivity.js';

const INVISIBLE =
  /[\xad\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff\u{e0000}-\u{e007f}\u{e0100}-\u{e01ef}]{1,4096}/gu;
const TAGS = /[\u{e0000}-\u{e007f}]/u;
const OVERRIDES = /[\u202d\u202e]/;
const EMBEDDINGS = /[\u202a-\u202c\u2066-\u2069]/;
/** England, Scotland and Wales: the only honest use of tags. */
const FLAG = /^\u{e0067}\u{e0062}[\u{e0061}-\u{e007a}]{3}\u{e007f}$/u;
const RIGHT_TO_LEFT = /[\u0590-\u08ff]/;

export function invisibleText(sensitivity: Sensitivity): Detector {
  return {
    types: ['invisible_text'],
    shortest: 1,
    reads: 'raw',
    find(text, report, { definition }) {
      let isRightToLeft: boolean | undefined;
      eachMatch(INVISIBLE, text, ({ 0: run, index }, end) => {
        if (FLAG.test(run) && text.endsWith('\u{1f3f4}', index)) return;
        // Emoji and many scripts need up to three joiners and selectors in a row. More carry data.
        let isSuspect = run.length > 3 || TAGS.test(run) || OVERRIDES.test(run);
        if (!isSuspect && reaches(sensitivity, 'standard') && EMBEDDINGS.test(run)) {
          isRightToLeft ??= RIGHT_TO_LEFT.test(text);
          isSuspect = !isRightToLeft;
        }
        if (!isSuspect && reaches(sensitivity, definition ? 'standard' : 'strict'))
          isSuspect = index > 0 && /^[ -~]*$/.test(text.charAt(index - 1) + text.charAt(end));
        if (isSuspect) report('invisible_text', index, end);
      });
    },
  };
}

const ESCAPE =
  /(?:\x1b\[|\x9b)[0-?]{0,64}[ -/]{0,4}[@-~]|(?:\x1b[\]PX^_]|\x9d)[^\x07\x1b\x9c\n]{0,4096}(?:\x07|\x1b\\|\x9c)?|\x1b[ -~]?|\x08{2,4096}/g;
/** Any style but 8, which conceals. */
const COLOUR = /^\x1b\[(?:(?:[34]8;(?:5;\d+|2;\d+;\d+;\d+)|(?!0*8[;m])\d+)(?:;|(?=m)))*m$/;

export function terminalEscapes(sensitivity: Sensitivity): Detector {
  return {
    types: ['terminal_escape', 'terminal_color'],
    shortest: 1,
    reads: 'raw',
    find(text, report, { definition }) {
      eachMatch(ESCAPE, text, ({ 0: sequence, index }, end) => {
        if (definition || !COLOUR.test(sequence)) report('terminal_escape', index, end);
        else if (reaches(sensitivity, 'standard')) report('terminal_color', index, end);
      });
    },
  };
}
