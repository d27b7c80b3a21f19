// Compiles the schemas that every start needs. src/config/validators.ts says why.
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import standalone from 'ajv/dist/standalone/index.js';
import { JWKS_SCHEMA } from '../dist/plugins/authn/key-set.js';
import { policySchema } from '../dist/plugins/authz/policy-file.js';
import { referencesSchema } from '../dist/src/config/references.js';
import { configSchema } from '../dist/src/config/schema.js';
import { AJV_OPTIONS, compiledFileOf } from '../dist/src/config/validators.js';

const plugins = await Promise.all(
  readdirSync('dist/plugins').map((name) => import(`../dist/plugins/${name}/index.js`)),
);

mkdirSync('dist/validators');
for (const schema of [
  configSchema,
  referencesSchema,
  policySchema,
  JWKS_SCHEMA,
  ...plugins.map((one) => one.default.schema),
]) {
  const ajv = new Ajv({ ...AJV_OPTIONS, messages: false, code: { source: true } });
  writeFileSync(compiledFileOf(schema), standalone(ajv, ajv.compile(schema)));
}
