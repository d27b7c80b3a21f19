// All that reaches the page goes through here, as text. The page's policy forbids any other way.

export type Child = Node | string | number | false | null | undefined | readonly Child[];
type Attributes = Readonly<
  Record<string, string | number | boolean | undefined | ((event: never) => void)>
>;

/** Spells out what a reader could not see, since a server may hide instructions there. */
const visible = (text: string) =>
  text.replace(
    /[^\P{Cc}\n\t]|[\p{Cf}\p{Default_Ignorable_Code_Point}\u2028\u2029]/gu,
    (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`,
  );

function nodesOf(child: Child): Node[] {
  if (child === false || child === null || child === undefined) return [];
  if (child instanceof Node) return [child];
  return typeof child === 'object'
    ? child.flatMap(nodesOf)
    : [document.createTextNode(visible(String(child)))];
}

function build<E extends Element>(
  element: E,
  attributes: Attributes,
  children: readonly Child[],
): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function')
      element.addEventListener(name.slice(2), value as EventListener);
    else if (value !== false && value !== undefined)
      element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...nodesOf(children));
  return element;
}

export const h = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
) => build(document.createElement(tag), attributes, children);

export const svg = (tag: string, attributes: Attributes = {}, ...children: Child[]) =>
  build(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export function fill(element: Element, ...children: Child[]): void {
  element.replaceChildren(...nodesOf(children));
}

const shown = new WeakMap<Element, string>();

/** Draws only if `data` has changed, so that a refresh takes away no focus, selection or scroll position. */
export function redraw(element: Element, data: unknown, draw: () => Child): void {
  const state = JSON.stringify(data) ?? '';
  if (shown.get(element) === state) return;
  shown.set(element, state);
  fill(element, draw());
}
