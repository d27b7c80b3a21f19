import { SignJWT } from 'jose';
import { describe, expect, test } from 'vitest';
import { clientV1 } from '../support/any-client.js';
import { fixture, foreignProject, VARIABLES } from '../support/foreign.js';
import { gatekit, logOf, run, start } from '../support/processes.js';
import { connectTo, refusalOf, textOf } from '../support/sdk-client.js';

const tokenFor = (role) =>
  new SignJWT({ roles: [role] })
    .setProtectedHeader({ alg: 'HS256' })
    .setSubject(role)
    .setIssuer('composer')
    .setAudience('clients')
    .setExpirationTime('1h')
    .sign(new TextEncoder().encode(VARIABLES.JWT_SECRET));

const outcomeOf = (call) =>
  call.then(
    (result) => refusalOf(result)?.code ?? textOf(result),
    (error) => `error ${error.code}`,
  );
const environmentOf = async (client, tool, ...names) => {
  const all = JSON.parse(textOf(await client.call(tool)));
  return names.map((name) => all[name]);
};
const hello = { message: 'hello' };

/** For each fixture: some of its tools, and calls with what must come of them. */
const CASES = {
  'gatekit-0.1.yaml': {
    tools: ['demo__say', 'demo__get-env', 'other__echo'],
    use: async (client) => [
      await outcomeOf(client.call('demo__say', { message: 'ann@corp.com' })),
      await outcomeOf(client.call('demo__get-sum', { a: 1, b: 2 })),
    ],
    outcomes: ['Echo: [EMAIL REDACTED by Gatekit]', 'error -32601'],
  },
  'early-list.yaml': {
    tools: ['demo__echo'],
    use: (client) => environmentOf(client, 'demo__get-env', 'TEAM'),
    outcomes: ['blue'],
  },
  'early-single.yaml': {
    tools: ['echo'],
    use: async (client) => [await outcomeOf(client.call('echo', hello))],
    outcomes: ['Echo: hello'],
  },
  'claude_desktop_config.json': {
    tools: ['Demo-Server__echo'],
    use: (client) =>
      environmentOf(client, 'Demo-Server__get-env', 'PORT', 'DEBUG', 'REGION', 'TEAM'),
    outcomes: ['8080', 'true', 'eu', undefined],
  },
  '.vscode/mcp.json': {
    tools: ['demo__echo'],
    use: (client) => environmentOf(client, 'demo__get-env', 'WHO', 'KEY'),
    outcomes: ['blue', VARIABLES.API_KEY],
  },
  'codex.toml': {
    tools: ['demo__echo', 'demo__get-env'],
    use: async (client) => [
      ...(await environmentOf(client, 'demo__get-env', 'TEAM', 'TEMPLATE')),
      await outcomeOf(client.call('demo__get-sum', { a: 1, b: 2 })),
    ],
    outcomes: ['blue', '${not expanded}', 'not_offered'],
  },
  'foxxy.json': {
    tools: ['demo__echo', 'two__echo'],
    connect: connectOverSse,
    use: async (client) => [
      ...(await environmentOf(client, 'demo__get-env', 'WHO', 'REGION')),
      (await client.listPrompts()).prompts.length,
      (await (await fetch(`${client.base}/status`)).json()).servers.demo.state,
    ],
    outcomes: ['from a command', 'eu', 0, 'running'],
  },
  'supermcp.json': {
    env: () => ({ SUPERMCP_REGISTRY: 'supermcp.json' }),
    tools: ['list_servers', 'inspect_server', 'call_server_tool'],
    use: async (client) => [
      await outcomeOf(
        client.call('call_server_tool', { server: 'demo', tool: 'echo', arguments: hello }),
      ),
    ],
    outcomes: ['Echo: hello'],
  },
  'mcp_compose.toml': {
    env: async () => ({ GATEKIT_TOKEN: await tokenFor('user') }),
    tools: ['demo_echo'],
    async use(client) {
      const outcomes = [(await client.toolNames()).includes('demo_get-env')];
      for (const tool of ['demo_get-env', 'say', 'demo_echo', 'say', 'say'])
        outcomes.push(await outcomeOf(client.call(tool, hello)));
      return outcomes;
    },
    outcomes: [false, 'forbidden', 'Echo: hello', 'Echo: hello', 'Echo: hello', 'rate_limited'],
  },
};

async function connectOverSse(space, command, options) {
  const running = start(space, command, options);
  const urlOf = () => logOf(running).find((entry) => entry.url)?.url;
  await expect.poll(urlOf).toBeTruthy();
  const base = urlOf().replace('/mcp', '');
  return Object.assign(await clientV1({ url: `${base}/sse` }), { base });
}

describe.each(Object.entries(CASES))(
  '%s',
  (name, { tools, use, outcomes, env: more, connect = connectTo }) => {
    test('is imported as its pair says, and both serve the same tools and decide alike', async () => {
      const space = foreignProject(name);
      const env = { ...VARIABLES, ...(await more?.()) };
      const { code, stdout } = await run(space, gatekit('import', name), { env });
      expect(code).toBe(0);
      await expect(
        stdout.replace(/^.*\n/, '').replaceAll(space.root, '/project'),
      ).toMatchFileSnapshot(
        `../fixtures/foreign/imported/${name.replace(/^\./, '').replace('/', '-')}.yaml`,
      );

      // Elsewhere, so that no path in it may lean on where it is.
      space.write('elsewhere/gatekit.yaml', stdout);
      const served = [];
      for (const config of [name, 'elsewhere/gatekit.yaml']) {
        const client = await connect(space, gatekit('serve', '--config', config), { env });
        await expect.poll(() => client.toolNames()).toEqual(expect.arrayContaining(tools));
        expect(await use(client)).toEqual(outcomes);
        served.push(await client.toolNames());
      }
      expect(served[1]).toEqual(served[0]);
    });
  },
);

const check = (name, content, env = {}) =>
  run(foreignProject(name, content), gatekit('check', '--offline', '--config', name), {
    env: { ...VARIABLES, ...env },
  });
const composed = (from, to) => ['mcp_compose.toml', fixture('mcp_compose.toml').replace(from, to)];
const classic = (from, to) => ['gatekit-0.1.yaml', fixture('gatekit-0.1.yaml').replace(from, to)];
const client = (more) => [
  'mcp.json',
  JSON.stringify({ mcpServers: { a: { command: 'node', ...more } } }, null, 1),
];

test.each([
  [
    ...composed('["api_key", "jwt"]', '["mtls"]'),
    /:\d+:1: "authentication.mtls" is a security setting that cannot be honoured/,
  ],
  [
    ...composed('keys = [', 'header_name = "X-Token"\nkeys = ['),
    /:27:1: "authentication.api_key.header_name" is a security/,
  ],
  [...composed('audience = "clients"', ''), /"authentication.jwt.audience" is a security/],
  [
    ...composed('[authorization]', '[authorisation]'),
    /"authorisation" is a security.*Did you mean "authorization"/,
  ],
  [
    ...classic('basic_pii_filter', 'my_python_filter'),
    /:10:9: .*handler" is a security.*Python plugin/,
  ],
  [
    ...classic('  security:', '  securty:'),
    /:8:3: "plugins.securty" is a security.*Did you mean "security"/,
  ],
  [...classic('action: block', 'acton: block'), /acton" is a security.*Did you mean "action"/],
  [
    ...composed('enabled = true\nproviders', 'enable = true\nproviders'),
    /"authentication" has security settings, and does not say whether/,
  ],
  [...classic('logging:', 'middleware: { demo: [] }\nlogging:'), /"middleware" is a security/],
  [...client({ sandboxEnabled: true }), /:5:4: "mcpServers.a.sandboxEnabled" is a security/],
])(
  'a security setting that cannot be honoured stops %s, and what is imported from it (%#)',
  async (name, content, message) => {
    const space = foreignProject(name, content);
    const use = (...args) => run(space, gatekit(...args), { env: VARIABLES });
    expect(await use('serve', '--config', name)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
    const imported = await use('import', name);
    expect(imported).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
    space.write('gatekit.yaml', imported.stdout);
    expect(await use('check', '--offline')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Unknown key "unresolved"'),
    });
  },
);

test.each([
  [
    ...client({ env: { A: 'x', B: '${env:NOT_SET_ANYWHERE}' } }),
    /^mcp.json:7:10: The environment variable NOT_SET_ANYWHERE is not set/,
  ],
  [...client({ args: 'a b' }), /^mcp.json:5:12: "args" is not a list/],
  [
    ...composed('${TEAM}', '${NOT_SET_ANYWHERE}'),
    /^mcp_compose.toml:9:15: The environment variable NOT_SET_ANYWHERE/,
  ],
  [...composed('"always"', '"allways"'), /^mcp_compose.toml:10:18: .*Did you mean "always"/],
  [...composed('"node"', '"C:\\new\\node.exe"'), /^mcp_compose.toml:8:12: .*single quotes/],
  [
    ...composed('name = "team"', 'name = "team"\nname = "again"'),
    /^mcp_compose.toml:3:1: .*Remove one of the two/,
  ],
  [
    ...classic('    _global:', '    _globl:'),
    /There is no server named "_globl". Did you mean "_global"/,
  ],
  [...classic('    demo:\n', '    _global:\n'), /tool_manager is for one server/],
  [
    'both.yaml',
    `${fixture('early-list.yaml')}${fixture('early-single.yaml')}`,
    /^both.yaml:5:3: There is "upstream_servers" too/,
  ],
])('a mistake in %s is reported at its own line (%#)', async (name, content, message) => {
  expect(await check(name, content)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(message),
  });
});

test('a setting that guards nothing is named, and the rest runs', async () => {
  const { code, stdout } = await check(...client({ colour: 'red', autoApprove: ['x'] }));
  expect(code).toBe(0);
  expect(stdout).toContain('Warning: mcp.json:5:4: "mcpServers.a.colour" is not honoured.');
  expect(stdout).toContain('"mcpServers.a.autoApprove" is not honoured.');
});

test("a client's file does not start the gateway that reads it", async () => {
  const own = { command: 'gatekit', args: ['serve', '--config', 'mcp.json'] };
  const { stdout } = await check(
    'mcp.json',
    JSON.stringify({ mcpServers: { own, a: { command: 'node' } } }),
  );
  expect(stdout).toContain('"mcpServers.own" is not honoured. It is Gatekit with this very file');
});

test.each([
  ['suffix', '', 'echo_demo'],
  ['override', '', 'echo'],
  [
    'custom',
    '[tool_manager.custom_template]\ntemplate = "{server_name}.{tool_name}"\n',
    'demo.echo',
  ],
])(
  'MCP Compose with %s keeps its names, and a rule on such a name holds',
  async (strategy, more, name) => {
    const content = fixture('mcp_compose.toml')
      .replace('"prefix"', `"${strategy}"`)
      .replace('demo_get-env', name.replace('cho', '*'));
    const space = foreignProject('c.toml', content + more);
    const call = async (role) =>
      run(space, gatekit('call', '--config', 'c.toml', name, JSON.stringify(hello)), {
        env: { ...VARIABLES, GATEKIT_TOKEN: await tokenFor(role) },
      });
    expect((await call('admin')).stdout).toBe('Echo: hello\n');
    expect((await call('user')).stderr).toContain('Refused by Gatekit (authz)');
  },
);

test("SuperMCP's registry is found through .env, and Foxxy Bridge's switches turn substitution on", async () => {
  const space = foreignProject('supermcp.json');
  space.write('.env', 'SUPERMCP_REGISTRY=supermcp.json\n');
  expect((await run(space, gatekit('tools'))).stdout).toMatch(/^list_servers/);

  space.write(
    'bridge.json',
    fixture('foxxy.json')
      .replace('"allow_command_substitution": true', '"host": "127.0.0.1"')
      .replace('echo from a command', 'node -p 6*7'),
  );
  const env = { MCP_ALLOWED_COMMANDS: 'node' };
  for (const [flags, more, value] of [
    [[], {}, '$(node -p 6*7)'],
    [['--allow-command-substitution'], {}, '42'],
    [[], { MCP_ALLOW_COMMAND_SUBSTITUTION: 'true' }, '42'],
  ]) {
    const bridge = await connectOverSse(
      space,
      gatekit('serve', '--bridge-config', 'bridge.json', ...flags),
      { env: { ...env, ...more } },
    );
    expect(await environmentOf(bridge, 'demo__get-env', 'WHO')).toEqual([value]);
  }
});

test('a rule of MCP Compose on an alias holds for the tool', async () => {
  const space = foreignProject(...composed('demo_get-env', 'sa*'));
  const env = { ...VARIABLES, GATEKIT_TOKEN: await tokenFor('user') };
  const { stderr } = await run(space, gatekit('call', '--config', 'mcp_compose.toml', 'say'), {
    env,
  });
  expect(stderr).toContain('Refused by Gatekit (authz)');
});

test('a server that is switched off needs none of its variables', async () => {
  const off = { command: 'node', disabled: true, env: { A: '${NOT_SET_ANYWHERE}' }, oauth: {} };
  const { code, stdout } = await check(
    'mcp.json',
    JSON.stringify({ mcpServers: { off, a: { command: 'node' } } }),
  );
  expect([code, stdout]).toEqual([
    0,
    expect.stringContaining('"off" is switched off, and is left out.'),
  ]);
});
