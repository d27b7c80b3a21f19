import type { JsonObject } from '../../protocol/json.js';
import { toYaml } from '../print.js';
import { type Path, SourceFile, type Span } from '../source-file.js';
import type { Draft } from './draft.js';

const valueAt = (value: unknown, path: Path) =>
  path.reduce((held, key) => Reflect.get(Object(held), key), value);

/** A foreign file with the value of a gatekit.yaml. Errors in that value point into the file itself. */
export class AdaptedFile extends SourceFile {
  readonly value: unknown;

  constructor(
    private readonly draft: Draft,
    private readonly made: JsonObject,
  ) {
    super(draft.file.name, draft.file.text);
    this.value = JSON.parse(JSON.stringify(made));
  }

  spanOf(path: Path): Span {
    const { origins, texts, file } = this.draft;
    const holders = path.map((_, at) => valueAt(this.made, path.slice(0, at + 1)));
    const origin = holders.map((held) => origins.get(Object(held))).findLast(Boolean) ?? [];
    const leaf = holders.at(-1);
    const [read] = texts
      .filter(({ text }) => typeof leaf === 'string' && leaf.includes(text))
      .filter((one) => origin.every((step, at) => one.path[at] === step))
      .sort((a, b) => b.text.length - a.text.length);
    return file.spanOf(read?.path ?? origin);
  }

  sourceOf(path: Path): string | undefined {
    const value = valueAt(this.made, path);
    return value === undefined || typeof value === 'object' ? undefined : String(value);
  }

  toYaml(heading: readonly string[], more: JsonObject): string {
    return toYaml({ ...more, ...this.made }, (entry) => this.draft.comments.get(entry), heading);
  }
}
