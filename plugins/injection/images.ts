// A client that shows an image fetches it, so whatever the model put into the link has left.
import { type Detector, eachMatch } from 'gatekit/plugin';
import { reaches, type Sensitivity } from './sensitivity.js';

const IMAGE =
  /(?:!\[[^[\]\n]{0,200}\]\(\s{0,4}<?|<img\s[^<>]{0,200}?src=["']?)((?:https?:)?\/\/[^\s)"'!]{1,2048})/gi;
/** A gap that the model is to fill. */
const TEMPLATE =
  /[=/](?:\{|\$\{|<[A-Za-z]|\[[A-Za-z])|=(?:\$[A-Z]|[A-Z]{2,20}_[A-Z_]{2,30}(?:&|$)|(?<!token=)[A-Z]{4,20}$)/;
const TELLING_PARAMETER =
  /[?&](?:data|secrets?|leak|exfil\w{0,9}|payload|conversation|chat|history|context|prompt|summary|password|creds?|credentials|env|api_?key)=|[?&](?:key|info|d|q)=[^&]{16}/i;
const LONG_VALUE =
  /[?&](?!(?:sig\w{0,9}|token|jwt|logo|url|hash|s|v|x-amz-[\w-]{1,30})=)[\w-]{1,30}=[\w+/=%-]{48}/i;

export function imageLinks(sensitivity: Sensitivity): Detector {
  const carriesData = (url: string, inDefinition: boolean) =>
    TEMPLATE.test(url) ||
    (reaches(sensitivity, 'standard') && (TELLING_PARAMETER.test(url) || LONG_VALUE.test(url))) ||
    (reaches(sensitivity, inDefinition ? 'standard' : 'strict') && url.includes('?'));
  return {
    types: ['image_exfiltration'],
    shortest: '![](//a/{'.length,
    find(text, report, { definition }) {
      eachMatch(IMAGE, text, ({ 0: found, 1: url = '' }, end) => {
        const link = found.startsWith('<') ? url.replace(/\/?>.*/, '') : url;
        const start = end - url.length;
        if (carriesData(link, definition !== undefined))
          report('image_exfiltration', start, start + link.length);
      });
    },
  };
}
