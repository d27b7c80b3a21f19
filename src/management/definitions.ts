import type { JsonObject } from '../protocol/json.js';

const text = (description: string) => ({ type: 'string', description });
const server = text("The server's name.");
const READS = { readOnlyHint: true, openWorldHint: false };
const CHANGES = { readOnlyHint: false, destructiveHint: true, openWorldHint: false };

function tool(
  name: string,
  description: string,
  annotations: JsonObject,
  properties: JsonObject = {},
  required: string[] = [],
): JsonObject {
  return {
    name,
    description,
    inputSchema: { type: 'object', properties, required, additionalProperties: false },
    annotations,
  };
}

const SOURCE = {
  command: {
    type: 'array',
    items: { type: 'string' },
    minItems: 1,
    description: 'The program and its arguments.',
  },
  url: text('The URL of a remote server.'),
  env: {
    type: 'object',
    additionalProperties: { type: 'string' },
    description: 'Variables for the command.',
  },
};

export const CALL_TOOL = 'call_server_tool';

export const READING_TOOLS = [
  tool(
    'list_servers',
    'Lists the servers behind this gateway, with how many tools each offers you.',
    READS,
  ),
  tool(
    'inspect_server',
    "Lists one server's tools, with their input schemas, and its prompts and resources.",
    READS,
    { server },
    ['server'],
  ),
  tool(
    'search_tools',
    'Finds tools on all servers by what they do. Returns the best matches, with their input schemas.',
    READS,
    {
      query: { ...text('A few words, such as "create issue".'), maxLength: 500 },
      server,
      limit: { type: 'integer', minimum: 1, maximum: 50, description: '10 by default.' },
    },
    ['query'],
  ),
  tool(
    CALL_TOOL,
    'Calls a tool that search_tools or inspect_server has shown.',
    {},
    {
      tool: text('Its name, as it was shown.'),
      server,
      arguments: { type: 'object', description: 'As its input schema asks.' },
    },
    ['tool'],
  ),
];

export const CHANGING_TOOLS = [
  tool('reload_servers', "Applies the gateway's config file as it stands.", {
    ...CHANGES,
    destructiveHint: false,
  }),
  tool(
    'add_server',
    'Adds a server, by a command or a URL that the allow-list has.',
    CHANGES,
    { server, ...SOURCE },
    ['server'],
  ),
  tool(
    'update_server',
    "Changes a server's command, URL or variables, or turns it on or off.",
    CHANGES,
    { server, ...SOURCE, enabled: { type: 'boolean' } },
    ['server'],
  ),
  tool('remove_server', 'Removes a server.', CHANGES, { server }, ['server']),
];
