import { createFilter, definePlugin } from 'gatekit/plugin';
import { detectorsAt, type Options, schema } from './detectors.js';

export default definePlugin<Options>({
  name: 'injection',
  immutable: true,
  schema,
  setup: (options, host) =>
    createFilter(
      {
        name: 'injection',
        finds: 'what looks like a prompt injection',
        detectors: detectorsAt(options.sensitivity, host.servers),
        hidesEntries: true,
        unmarked: ['terminal_color'],
      },
      options,
      host,
    ),
});
