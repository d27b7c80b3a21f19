import { type Child, fill, h } from './dom.js';
import { empty } from './parts.js';

/** Long enough that a click meant for one card cannot land on the one that has just taken its place. */
const SETTLE_MS = 600;

/** Cards that each wait for a decision. New ones come last, so that none moves under the pointer. */
export class Queue<Item> {
  readonly element = h('div', { class: 'stack' });
  readonly #cards = new Map<string, HTMLElement>();

  constructor(private readonly draw: (item: Item) => Child) {}

  show(items: ReadonlyMap<string, Item>, whenEmpty: string): void {
    const gone = [...this.#cards].filter(([key]) => !items.has(key));
    for (const [key, card] of gone) if (this.#cards.delete(key)) card.remove();
    if (this.#cards.size === 0)
      fill(this.element, items.size === 0 && h('div', { class: 'card' }, empty(whenEmpty)));
    for (const [key, item] of items) {
      if (!this.#cards.has(key))
        this.#cards.set(
          key,
          this.element.appendChild(h('section', { class: 'card' }, this.draw(item))),
        );
    }
    if (gone.length === 0) return;
    this.element.inert = true;
    setTimeout(() => Object.assign(this.element, { inert: false }), SETTLE_MS);
  }
}
