import { loadPolicy } from '../../dist/plugins/authz/load.js';
import { readCheckedFile } from '../../dist/src/config/checked-file.js';
import { workspace } from './workspace.js';

/** Loads a policy as the plugin does. It comes from the build, which plugins resolve their API in. */
export function policyOf(written, space = workspace()) {
  return loadPolicy([space.write('policy.yaml', written)], {
    readFile: readCheckedFile,
    configDir: space.root,
  });
}

export const questionOf = (args, more = {}) => ({
  identity: { subject: 'dev', roles: ['reader'], scopes: ['read'], method: 'jwt' },
  server: { name: 'files', tags: ['private'], transport: 'stdio' },
  method: 'tools/call',
  target: { kind: 'tool', name: 'read' },
  args,
  now: Date.parse('2030-01-31T09:30:00Z'),
  ...more,
});

export const authz = (space, policy, entry = {}) => ({
  use: 'authz',
  with: { policies: [space.write('policy.yaml', policy)] },
  ...entry,
});
