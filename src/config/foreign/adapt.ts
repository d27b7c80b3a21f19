import { ConfigError } from '../config-error.js';
import type { SourceFile } from '../source-file.js';
import { YamlFile } from '../yaml-file.js';
import { AdaptedFile } from './adapted-file.js';
import { compose } from './compose.js';
import { type Adapter, Draft } from './draft.js';
import type { Format } from './formats.js';
import { foxxy } from './foxxy.js';
import { gatekit01 } from './gatekit-0.1.js';
import { mcpServers, superMcp } from './mcp-servers.js';
import type { ForeignOptions, OpenedConfig } from './open.js';

const ADAPTERS: Readonly<Record<Format, Adapter>> = {
  'gatekit-0.1': gatekit01,
  'mcp-servers': mcpServers,
  foxxy,
  supermcp: superMcp,
  'mcp-compose': compose,
};

/** `serve` runs the very value that `import` prints, so the two cannot differ. @throws ConfigError */
export function adapt(file: SourceFile, format: Format, options: ForeignOptions): OpenedConfig {
  const adapter = ADAPTERS[format];
  const draft = new Draft(adapter.isYaml11 ? new YamlFile(file.name, file.text, '1.1') : file);
  const value = adapter.adapt(draft, options);
  const { mistakes, warnings, obstacles } = draft.finish();
  if (mistakes.length > 0) throw new ConfigError(mistakes);
  return { source: new AdaptedFile(draft, value), format: adapter.title, warnings, obstacles };
}
