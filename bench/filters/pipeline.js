import { configFrom } from '../../dist/src/config/load.js';
import { YamlFile } from '../../dist/src/config/yaml-file.js';
import { createPluginLoader } from '../../dist/src/container.js';

const server = { name: 'bench', tags: [], transport: 'stdio' };

/** Returns a function that passes a result through a real pipeline of these entries. */
export async function pipelineOf(...pipeline) {
  const config = await configFrom(
    new YamlFile('bench', JSON.stringify({ pipeline })),
    process.cwd(),
  );
  const setting = { config, servers: [server], logLevel: 'silent', readableLog: true };
  const loaded = await createPluginLoader(setting).load();
  const message = { direction: 'to-server', kind: 'request', params: {}, server };
  return (result, method = 'tools/call') =>
    loaded.run({ ...message, method, deliver: () => result }, { id: '', transport: 'cli' }, {});
}

export const asResult = (text) => ({ content: [{ type: 'text', text }] });
export const through = async (pass, text) => (await pass(asResult(text))).content[0].text;
