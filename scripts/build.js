import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync } from 'node:fs';

// Built-in plugins are found by folder, so output left by a deleted one must not survive.
rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync('tsc && tsc -p src/admin/console', { stdio: 'inherit', shell: true });
if (status !== 0) process.exit(status ?? 1);
for (const file of ['index.html', 'style.css', 'icon.svg'])
  cpSync(`src/admin/console/${file}`, `dist/src/admin/console/${file}`);
await import('./merge-modules.js');
for (const file of ['main', 'gatekit-gateway']) chmodSync(`dist/src/cli/${file}.js`, 0o755);
await import('./schemas.js');
await import('./validators.js');
