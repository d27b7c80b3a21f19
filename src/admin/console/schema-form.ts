import { parseExactly } from './api.js';
import { h } from './dom.js';
import { field } from './parts.js';

interface Schema {
  readonly type?: unknown;
  readonly description?: unknown;
  readonly default?: unknown;
  readonly enum?: unknown;
  readonly properties?: Readonly<Record<string, Schema | null>>;
  readonly required?: unknown;
}

const MAX_FIELDS = 100;

export function parseField(name: string, text: string): unknown {
  try {
    return parseExactly(text);
  } catch {
    throw new Error(`${name} is not valid JSON.`);
  }
}

/** A field for each property of a tool's input schema. One that is left empty is not sent. */
export function schemaForm(schema: Schema) {
  const required = Array.isArray(schema.required) ? schema.required : [];
  const fields = Object.entries(schema.properties ?? {})
    .slice(0, MAX_FIELDS)
    .map(([name, property]) => {
      const { type, description, default: usual, enum: listed } = property ?? {};
      const choices = Array.isArray(listed)
        ? listed
        : type === 'boolean'
          ? [true, false]
          : undefined;
      const attributes = {
        required: required.includes(name),
        placeholder: usual === undefined ? undefined : JSON.stringify(usual),
        spellcheck: 'false',
      };
      const control = choices
        ? h(
            'select',
            attributes,
            h('option'),
            choices.map((choice) => h('option', { value: JSON.stringify(choice) }, String(choice))),
          )
        : ['string', 'number', 'integer'].includes(String(type))
          ? h('input', { ...attributes, inputmode: type !== 'string' && 'decimal' })
          : h('textarea', { ...attributes, placeholder: attributes.placeholder ?? 'JSON' });
      const read = () =>
        type === 'string' && !choices ? control.value : parseField(name, control.value);
      const hint = typeof description === 'string' ? description.slice(0, 300) : undefined;
      return {
        name,
        control,
        read,
        element: field(attributes.required ? `${name} *` : name, control, hint),
      };
    });
  return {
    elements: fields.map(({ element }) => element),
    /** @throws if a field does not hold JSON */
    values: () =>
      Object.fromEntries(
        fields
          .filter(({ control }) => control.value !== '')
          .map(({ name, read }) => [name, read()]),
      ),
  };
}
