import {
  type CommandHost,
  compileRules,
  counted,
  findInDefinitions,
  type Output,
  visible,
} from 'gatekit/plugin';
import { detectorsAt, type Options } from './detectors.js';
import { type Finding, placeOf, toSarif } from './sarif.js';
import type { Sensitivity } from './sensitivity.js';

const EXCERPT_LENGTH = 200;

interface ScanOptions {
  readonly format?: string;
  readonly sensitivity?: Sensitivity;
}

export async function scan(flags: ScanOptions, host: CommandHost, output: Output): Promise<number> {
  const project = await host.project(flags);
  if (project.servers.length === 0) throw host.usageError('The config names no server to scan.');
  const entries = await project.entries<Options>('injection');
  const fallback = await project.defaults<Options>('injection');
  // The pipeline stays out of it, or `pin` would trust what is only being inspected.
  const { offered, problems } = await project.survey({ pipeline: false });

  const findings: Finding[] = [];
  for (const offer of offered) {
    const server = offer.server.name;
    const { options, host: entryHost } = entries.find((entry) => entry.covers(server)) ?? fallback;
    const detectors = detectorsAt(flags.sensitivity ?? options.sensitivity, project.servers);
    const rules = await compileRules(detectors, options, entryHost);
    for (const { value, ...finding } of findInDefinitions(rules, offer))
      findings.push({ server, ...finding, excerpt: excerptOf(value) });
  }

  const ok = findings.length === 0 && problems.length === 0;
  const tools = offered.reduce((count, { tools }) => count + tools.length, 0);
  const report = { ok, servers: offered.length, tools, findings, problems };
  const lines = [
    ...findings.map((finding) => `${placeOf(finding)}\n  ${finding.type}: ${finding.excerpt}\n`),
    ...problems.map((problem) => `Not scanned: ${visible(problem)}`),
    `${counted(findings.length, 'finding')} in ${counted(offered.length, 'server')} with ${counted(tools, 'tool')}.`,
  ];
  await output.print(
    flags.format === 'sarif' ? toSarif(findings, problems, project) : report,
    lines.join('\n'),
  );
  return ok ? 0 : 1;
}

/** Tag characters mirror ASCII, so what they spell can be shown. */
function excerptOf(value: string): string {
  const spelled = value.replace(/[\u{e0020}-\u{e007e}]+/gu, (tags) => {
    const letters = [...tags].map((tag) =>
      String.fromCharCode((tag.codePointAt(0) ?? 0) - 0xe0000),
    );
    return `(in tag characters: ${letters.join('')})`;
  });
  const shown = visible(spelled.replace(/[ \t\r\n]+/g, ' '));
  return shown.length > EXCERPT_LENGTH ? `${shown.slice(0, EXCERPT_LENGTH)}…` : shown;
}
