import { type Child, fill, h, redraw } from './dom.js';
import { empty } from './parts.js';

/** A table in which one row is chosen, by mouse or keyboard. Rows keep their elements, and so their focus. */
export class Table<Item> {
  readonly element = h('div', { class: 'card rows' });
  readonly #body = h('tbody');
  readonly #table: HTMLElement;
  readonly #rows = new Map<string, HTMLTableRowElement>();
  #items = new Map<string, Item>();
  #chosen: string | undefined;

  constructor(
    private readonly columns: Readonly<Record<string, (item: Item) => Child>>,
    private readonly keyOf: (item: Item) => string,
    private readonly onChoice: (item: Item) => void,
  ) {
    const heads = Object.keys(columns).map((name) => h('th', { scope: 'col' }, name));
    this.#table = h('table', {}, h('thead', {}, h('tr', {}, heads)), this.#body);
  }

  get chosen(): string | undefined {
    return this.#chosen;
  }

  show(items: readonly Item[], whenEmpty: string): void {
    this.#items = new Map(items.map((item) => [this.keyOf(item), item]));
    for (const [key, row] of this.#rows)
      if (!this.#items.has(key) && this.#rows.delete(key)) row.remove();
    let next = this.#body.firstChild;
    for (const [key, item] of this.#items) {
      const row = this.#rows.get(key) ?? this.#newRow(key);
      redraw(row, item, () => Object.values(this.columns).map((cell) => h('td', {}, cell(item))));
      if (row === next) next = row.nextSibling;
      else this.#body.insertBefore(row, next);
    }
    if (items.length === 0) fill(this.element, empty(whenEmpty));
    else if (!this.#table.parentNode) fill(this.element, this.#table);
  }

  choose(key: string): void {
    const item = this.#items.get(key);
    if (item === undefined || key === this.#chosen) return;
    this.#chosen = key;
    for (const [other, row] of this.#rows) row.ariaCurrent = String(other === key);
    this.onChoice(item);
  }

  #newRow(key: string): HTMLTableRowElement {
    const row = h('tr', {
      tabindex: 0,
      'aria-current': String(key === this.#chosen),
      onfocus: () => this.choose(key),
    });
    this.#rows.set(key, row);
    return row;
  }
}
