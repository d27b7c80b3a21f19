import { isArray, isObject, type Json } from '../../../protocol/json.js';
import type { Path } from '../../source-file.js';
import { TomlFile } from '../toml-file.js';
import { cut, type Editable, lineEndOf } from './editable.js';

export class EditableToml extends TomlFile implements Editable {
  without(path: Path): Editable {
    const within = this.statements.filter((one) => path.every((step, at) => one.path[at] === step));
    // Line by line, so that comments between them stay.
    const text = within.reduceRight((rest, { start, end }) => cut(rest, start, end), this.text);
    return new EditableToml(this.name, text);
  }

  with(path: Path, value: Json): Editable {
    const pairs = Object.entries(Object(value) as Record<string, Json>).map(pairOf);
    const gap = this.text.trim() === '' ? [] : this.text.endsWith('\n') ? [''] : ['', ''];
    const lines = [...gap, `[${path.map((step) => keyOf(String(step))).join('.')}]`, ...pairs, ''];
    return new EditableToml(this.name, this.text + lines.join(lineEndOf(this.text)));
  }
}

const keyOf = (key: string) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key));
const pairOf = ([key, value]: [string, Json | undefined]) => `${keyOf(key)} = ${inline(value)}`;

function inline(value: Json | undefined): string {
  if (isArray(value)) return `[${value.map(inline).join(', ')}]`;
  return isObject(value)
    ? `{ ${Object.entries(value).map(pairOf).join(', ')} }`
    : JSON.stringify(value);
}
