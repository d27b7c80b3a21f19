// Where each MCP client keeps its servers.
import { posix, win32 } from 'node:path';

export const CLIENTS = {
  'claude-desktop': 'Claude Desktop',
  'claude-code': 'Claude Code',
  cursor: 'Cursor',
  vscode: 'VS Code',
  windsurf: 'Windsurf',
  codex: 'Codex',
};
export type Client = keyof typeof CLIENTS;

export interface Place {
  readonly client: Client;
  readonly file: string;
  /** For a project's file: that project. */
  readonly project?: string;
  /** For a user's file: a folder that shows that the client is installed. */
  readonly sign?: string;
}

export interface Machine {
  readonly platform: NodeJS.Platform;
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly home: string;
  readonly cwd: string;
}

export function placesOn({ platform, env, home, cwd }: Machine): Place[] {
  const { join, dirname } = platform === 'win32' ? win32 : posix;
  const settings =
    platform === 'darwin'
      ? join(home, 'Library', 'Application Support')
      : platform === 'win32'
        ? env.APPDATA || join(home, 'AppData', 'Roaming')
        : env.XDG_CONFIG_HOME || join(home, '.config');
  const user = (client: Client, file: string, sign = dirname(file)) => ({ client, file, sign });
  const project = (client: Client, ...path: string[]) => ({
    client,
    file: join(cwd, ...path),
    project: cwd,
  });
  const places = [
    user('claude-desktop', join(settings, 'Claude', 'claude_desktop_config.json')),
    user('claude-code', join(env.CLAUDE_CONFIG_DIR || home, '.claude.json'), join(home, '.claude')),
    project('claude-code', '.mcp.json'),
    user('cursor', join(home, '.cursor', 'mcp.json')),
    project('cursor', '.cursor', 'mcp.json'),
    user('vscode', join(settings, 'Code', 'User', 'mcp.json')),
    project('vscode', '.vscode', 'mcp.json'),
    user('windsurf', join(home, '.codeium', 'windsurf', 'mcp_config.json')),
    user('codex', join(env.CODEX_HOME || join(home, '.codex'), 'config.toml')),
    project('codex', '.codex', 'config.toml'),
  ];
  // In the home folder, a project's file is the user's.
  return places.filter(({ file }, at) => places.findIndex((one) => one.file === file) === at);
}

export const tableOf = (client: Client) =>
  client === 'codex' ? 'mcp_servers' : client === 'vscode' ? 'servers' : 'mcpServers';
