import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { messageOf } from '../protocol/errors.js';
import type { Path, SourceFile } from './source-file.js';

type Role = 'ca' | 'cert' | 'key';

/**
 * Reads the files of a "tls" mapping, and checks that they fit together.
 * @param caKey the key under which the mapping names its CA
 * @throws ConfigError
 */
export function readPemFiles(
  source: SourceFile,
  at: Path,
  files: Partial<Record<Role, string>>,
  caKey = 'ca',
): Partial<Record<Role, string>> {
  const read = (role: Role) => {
    const file = files[role];
    if (file === undefined) return undefined;
    try {
      const pem = readFileSync(file, 'utf8');
      // Node would take a CA file with no certificate in it, and then trust nothing.
      if (role !== 'key') new X509Certificate(pem);
      return pem;
    } catch (error) {
      const path = [...at, role === 'ca' ? caKey : role];
      throw source.error(path, `Cannot read ${file}: ${messageOf(error)}.`, 'Name a PEM file.');
    }
  };
  const pems = { ca: read('ca'), cert: read('cert'), key: read('key') };
  if (!pems.cert && !pems.ca) return pems;
  try {
    process.getBuiltinModule('node:tls').createSecureContext(pems);
  } catch (error) {
    const cure = "Name the certificate's own key, in PEM with no passphrase.";
    throw source.error([...at, 'key'], `The key cannot be used: ${messageOf(error)}.`, cure);
  }
  return pems;
}
