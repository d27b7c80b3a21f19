import { mkdirSync, readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { referenceCommand } from './servers.js';
import { inProject, workspace } from './workspace.js';

/** What the fixtures refer to. */
export const VARIABLES = {
  TEAM: 'blue',
  API_KEY: 'a-key-in-a-variable',
  JWT_SECRET: 'thirty-two-characters-of-secret!',
};

export const fixture = (name) => readFileSync(inProject(`test/fixtures/foreign/${name}`), 'utf8');

/** A workspace whose folder has a space and an accent, with a fixture and the server that it starts. */
export function foreignProject(name, content = fixture(name)) {
  const space = workspace();
  const project = Object.create(space, { root: { value: space.path('mon projét') } });
  mkdirSync(project.root);
  project.write(name, content);
  const server = pathToFileURL(referenceCommand('everything')[1]);
  project.write('everything.js', `import(${JSON.stringify(server)});`);
  return project;
}
