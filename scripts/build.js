import { spawnSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';

// Built-in plugins are found by folder, so output left by a deleted one must not survive.
rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync('tsc', { stdio: 'inherit', shell: true });
if (status !== 0) process.exit(status ?? 1);
chmodSync('dist/src/cli/main.js', 0o755);
