import { relative, sep } from 'node:path';
import { type DefinitionFinding, type Project, VERSION, visible } from 'gatekit/plugin';
import { TYPES } from './sensitivity.js';

export interface Finding extends Omit<DefinitionFinding, 'value'> {
  readonly server: string;
  readonly excerpt: string;
}

export function placeOf({ server, kind, name, path }: Finding): string {
  return visible(
    kind === 'instructions' ? `${server}: instructions` : `${server}: ${kind} "${name}", ${path}`,
  );
}

/** SARIF 2.1.0. A definition is in no file, so each result points at its server in the config. */
export function toSarif(
  findings: readonly Finding[],
  problems: readonly string[],
  project: Project,
) {
  const descriptions: Record<string, string> = TYPES;
  const types = [...new Set([...Object.keys(TYPES), ...findings.map(({ type }) => type)])];
  const rules = types.map((id) => ({
    id,
    shortDescription: { text: descriptions[id] ?? 'A pattern or word from the config' },
  }));
  const results = findings.map((finding) => {
    const { file, line } = project.locate(finding.server);
    const uri = relative('.', file).split(sep).map(encodeURIComponent).join('/');
    return {
      ruleId: finding.type,
      ruleIndex: types.indexOf(finding.type),
      level: 'warning',
      message: { text: asMessage(`${placeOf(finding)}: ${finding.excerpt}`) },
      locations: [
        {
          physicalLocation: { artifactLocation: { uri }, region: { startLine: line } },
          logicalLocations: [
            {
              fullyQualifiedName: [finding.server, finding.kind, finding.name]
                .filter(Boolean)
                .join('/'),
            },
          ],
        },
      ],
    };
  });
  const invocation = {
    executionSuccessful: problems.length === 0,
    toolExecutionNotifications: problems.map((text) => ({
      level: 'error',
      message: { text: asMessage(text) },
    })),
  };
  return {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [
      {
        tool: { driver: { name: 'Gatekit', version: VERSION, rules } },
        invocations: [invocation],
        results,
      },
    ],
  };
}

/** In a SARIF message, brackets make a link and braces a placeholder. */
const asMessage = (text: string) => text.replace(/[[\]]/g, '\\$&').replace(/[{}]/g, '$&$&');
