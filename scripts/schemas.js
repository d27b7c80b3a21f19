// Writes the JSON Schemas for editors, from the ones that Gatekit validates with.
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { policySchema } from '../dist/plugins/authz/policy-file.js';
import { configSchema } from '../dist/src/config/schema.js';

const REFERENCE = { type: 'string', pattern: '\\$[{(]' };
const MAPS = ['properties', 'patternProperties'];
const CHILDREN = ['items', 'additionalProperties', 'then', 'else'];

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

/** Also accepts what Gatekit converts: a number where text belongs and, in a config, a reference. */
function forEditors(schema, takesReferences) {
  if (typeof schema !== 'object') return schema;
  const { expected, hints: _hints, otherwise: _otherwise, ...rest } = schema;
  const inner = (child) => forEditors(child, takesReferences);
  for (const key of MAPS) if (rest[key]) rest[key] = mapValues(rest[key], inner);
  for (const key of CHILDREN) if (rest[key]) rest[key] = inner(rest[key]);
  const description = expected && `${expected[0].toUpperCase()}${expected.slice(1)}.`;
  const types = [rest.type].flat();
  if (rest.type === 'string' && !rest.pattern) rest.type = ['string', 'number', 'boolean'];
  const isNarrow =
    rest.pattern ||
    rest.enum ||
    rest.minLength > 1 ||
    types.some((type) => /integer|number|boolean/.test(type));
  if (!takesReferences || !isNarrow) return { description, ...rest };
  return { description, default: rest.default, anyOf: [rest, REFERENCE] };
}

const names = readdirSync('dist/plugins');
const optionsByPlugin = await Promise.all(
  names.map(async (name) => ({
    if: { properties: { use: { const: name } }, required: ['use'] },
    // biome-ignore lint/suspicious/noThenProperty: a JSON Schema keyword
    then: {
      properties: {
        with: {
          ...forEditors((await import(`../dist/plugins/${name}/index.js`)).default.schema, true),
          type: ['object', 'null'],
        },
      },
    },
  })),
);

const config = forEditors(configSchema, true);
const entry = config.properties.pipeline.items;
entry.allOf = optionsByPlugin;
entry.properties.use.examples = names;

mkdirSync('dist/schemas');
for (const [name, title, schema] of [
  ['gatekit', 'Gatekit config', config],
  ['policy', 'Gatekit policy', forEditors(policySchema, false)],
]) {
  const whole = { $schema: 'http://json-schema.org/draft-07/schema#', title, ...schema };
  writeFileSync(`dist/schemas/${name}.schema.json`, `${JSON.stringify(whole, null, 2)}\n`);
}
