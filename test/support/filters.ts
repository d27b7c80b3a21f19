import { configFrom } from '../../dist/src/config/load.js';
import { YamlFile } from '../../dist/src/config/yaml-file.js';
import { createPluginLoader } from '../../dist/src/container.js';
import { serve } from './sdk-client.js';
import { puppet } from './servers.js';
import { workspace } from './workspace.js';

const servers = ['a', 'mail'].map((name) => ({ name, tags: [], transport: 'stdio' }));

/** The real pipeline with no wire around it, for tests with many cases. */
export async function inProcess(pipeline, config = {}) {
  const source = new YamlFile('gatekit.yaml', JSON.stringify({ ...config, pipeline }));
  const setting = {
    config: await configFrom(source, process.cwd()),
    servers,
    logLevel: 'silent',
    readableLog: true,
  };
  const loaded = await createPluginLoader(setting).load();
  const run = (passage) =>
    loaded.run(
      {
        direction: 'to-server',
        kind: 'request',
        method: 'tools/call',
        params: {},
        server: servers[0],
        ...passage,
      },
      { id: 'test', transport: 'cli' },
      {},
    );
  const result = (body, passage = {}) => run({ ...passage, deliver: () => body });
  return {
    run,
    result,
    text: async (text) => (await result({ content: [{ type: 'text', text }] })).content[0].text,
    data: async (structuredContent) => (await result({ structuredContent })).structuredContent,
    tools: async (...tools) => (await result({ tools }, { method: 'tools/list' })).tools,
  };
}

/** The official client, through the CLI and a pipeline, to a scripted server named `a`. */
export async function filtered(pipeline, script = {}, clientOptions = {}) {
  const space = workspace();
  const client = await serve(
    space,
    { upstreams: [puppet(space, 'a', script)], pipeline },
    clientOptions,
  );
  return { space, client };
}

export const base64 = (text) => Buffer.from(text).toString('base64');
export const fromBase64 = (text) => Buffer.from(text, 'base64').toString();
