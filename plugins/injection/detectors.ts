import { type Detector, type FilterOptions, filterSchema, type ServerInfo } from 'gatekit/plugin';
import { invisibleText, terminalEscapes } from './hidden-characters.js';
import { imageLinks } from './images.js';
import { phrases } from './phrases.js';
import { SENSITIVITIES, type Sensitivity, TYPES } from './sensitivity.js';
import { toolSteering } from './steering.js';

export type Options = FilterOptions & { sensitivity: Sensitivity };

export const schema = filterSchema(Object.keys(TYPES), {
  sensitivity: { enum: SENSITIVITIES, default: 'standard' },
});

export function detectorsAt(sensitivity: Sensitivity, servers: readonly ServerInfo[]): Detector[] {
  return [
    invisibleText(sensitivity),
    terminalEscapes(sensitivity),
    ...phrases(sensitivity),
    toolSteering(
      sensitivity,
      servers.map(({ name }) => name),
    ),
    imageLinks(sensitivity),
  ];
}
