export function byId<E extends HTMLElement>(id: string): E {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element as E;
}

/** Skips equal text, which avoids a layout, keeps the reader's selection and keeps a screen reader from repeating. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

export const show = (id: string, text: string): void => setText(byId(id), text);

/** Strings among the children become text, never markup. */
export function make<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  properties: Partial<HTMLElementTagNameMap[K]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[K] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const filledFrom = new WeakMap<Element, string>();

/** Rebuilds a list only when its items have changed, so that the focus stays where it is. */
export function fill<T>(id: string, items: readonly T[], render: (item: T) => Node): void {
  const [list, key] = [byId(id), JSON.stringify(items)];
  if (filledFrom.get(list) === key) return;
  filledFrom.set(list, key);
  list.replaceChildren(...items.map(render));
}
