import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';

export const inProject = (path = '') => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** A folder outside the checkout. */
export class Workspace {
  root = realpathSync(mkdtempSync(join(tmpdir(), 'gatekit-')));

  path(name) {
    return resolve(this.root, name);
  }

  /** Anything but text and bytes is written as YAML. */
  write(name, content) {
    const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(
      this.path(name),
      isRaw ? content : stringify(content, { aliasDuplicateObjects: false }),
    );
    return this.path(name);
  }

  has(name) {
    return existsSync(this.path(name));
  }

  read(name) {
    return readFileSync(this.path(name), 'utf8');
  }

  /** The whole lines of a JSON Lines file, or none if it does not exist yet. */
  records(name) {
    const lines = this.has(name) ? this.read(name).split('\n').slice(0, -1) : [];
    return lines.map((line) => JSON.parse(line));
  }

  remove() {
    rmSync(this.root, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** A workspace that lasts for one test. */
export function workspace() {
  const created = new Workspace();
  onTestFinished(() => created.remove());
  return created;
}
