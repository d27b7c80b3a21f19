import { formatProblem } from '../config/config-error.js';
import { AdaptedFile } from '../config/foreign/adapted-file.js';
import { type ForeignOptions, openConfig } from '../config/foreign/open.js';
import { literal } from '../config/template.js';
import { printable } from '../text/visible.js';
import { EXIT, ExitError } from './exit.js';
import type { Output } from './output.js';
import { reportingFailure } from './report-failure.js';

/** References are printed as they stand, so no variable is read and no command is run. */
export function importConfig(file: string, options: ForeignOptions, output: Output) {
  return reportingFailure(output, async () => {
    const { source, format, warnings, obstacles } = await openConfig(file, options);
    if (!(source instanceof AdaptedFile))
      throw new ExitError(
        EXIT.failure,
        `${file} is a gatekit.yaml already, or in no format that Gatekit knows. For an early file of Gatekit 0.1, add --from gatekit-0.1.`,
      );
    const [skipped = [], unresolved = []] = [warnings, obstacles].map((problems) =>
      problems.map(formatProblem).map(printable),
    );
    const heading = [
      printable(`Made from ${file}, ${format}.`),
      ...(skipped.length > 0
        ? ['', 'What differs from it:', ...skipped.map((line) => `- ${line}`)]
        : []),
    ];
    const ok = unresolved.length === 0;
    const yaml = source.toYaml(heading, ok ? {} : { unresolved: unresolved.map(literal) });
    await output.print({ ok, format, yaml, config: source.value, warnings, obstacles }, yaml);
    const notes = [
      ...skipped.map((line) => `warn: ${line}`),
      ...unresolved.map((line) => `error: ${line}`),
    ];
    if (!output.json) process.stderr.write(notes.map((line) => `${line}\n`).join(''));
    return ok ? EXIT.success : EXIT.failure;
  });
}
