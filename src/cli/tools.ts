import { loadConfig } from '../config/load.js';
import { TOOLS } from '../upstreams/list-kinds.js';
import { entriesOf } from '../upstreams/listing.js';
import { EXIT } from './exit.js';
import type { ConfigOptions } from './open-gateway.js';
import { type Output, table } from './output.js';
import { reportingFailure } from './report-failure.js';
import { forOneRun, withClient } from './with-client.js';

const SUMMARY_LENGTH = 72;

export function tools(options: ConfigOptions, output: Output): Promise<number> {
  return reportingFailure(output, async () =>
    withClient(
      forOneRun(await loadConfig(options.config), { lazy: false }),
      options,
      async (client) => {
        await client.open();
        const result = await client.request('tools/list');
        const rows = [...entriesOf(TOOLS, result)].map(([name, { description }]) => [
          name,
          typeof description === 'string' ? summarise(description) : '',
        ]);
        await output.print(result, rows.length > 0 ? table(rows) : 'No tools are visible.');
        return EXIT.success;
      },
    ),
  );
}

function summarise(description: string): string {
  const [sentence = ''] = description.trim().split(/(?<=\.)\s|\n/, 1);
  return sentence.length > SUMMARY_LENGTH ? `${sentence.slice(0, SUMMARY_LENGTH - 1)}…` : sentence;
}
