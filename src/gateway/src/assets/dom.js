// Making and updating elements. A string only ever becomes a text node, never markup.

/** @typedef {Node | string | null | undefined | false} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  for (const child of children) if (child) made.append(child);
  return made;
}

/**
 * The element of the page that `selector` names.
 * @template {Element} Type
 * @param {string} selector
 * @param {new () => Type} type
 */
export function find(selector, type) {
  const found = document.querySelector(selector);
  if (!(found instanceof type)) throw new Error(`the page has no ${selector}`);
  return found;
}

/**
 * Gives `parent` these children, but keeps what it has wherever that is the same, so that a refresh
 * disturbs neither the focus nor selected text. Children are matched by `data-key`, or else by place.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function update(parent, children) {
  /** @type {(node: Node, index: number) => string | number} */
  const key = (node, index) => (node instanceof HTMLElement && node.dataset.key) || index;
  const present = new Map([...parent.childNodes].map((node, index) => [key(node, index), node]));
  const wanted = children
    .flatMap((child) => (child ? [typeof child === "string" ? new Text(child) : child] : []))
    .map((node, index) => reuse(present.get(key(node, index)), node));

  const focused = document.activeElement;
  const kept = new Set(wanted);
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  let next = parent.firstChild;
  for (const node of wanted) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
  if (focused instanceof HTMLElement && focused !== document.activeElement) {
    focused.focus({ preventScroll: true });
  }
}

/**
 * `old`, made to look like `fresh`, if they are elements of one kind.
 * @param {Node | undefined} old
 * @param {Node} fresh
 */
function reuse(old, fresh) {
  if (old?.isEqualNode(fresh)) return old;
  if (!(old instanceof HTMLElement && fresh instanceof HTMLElement)) return fresh;
  if (old.tagName !== fresh.tagName) return fresh;
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    // The page's policy forbids the attribute, but not the object behind it.
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  update(old, [...fresh.childNodes]);
  return old;
}

/**
 * Fills the table of a card, or says why it is empty.
 * @param {string} card Its selector.
 * @param {HTMLElement[]} rows
 * @param {string} otherwise
 */
export function fill(card, rows, otherwise) {
  update(find(`${card} tbody`, HTMLElement), rows);
  const empty = find(`${card} .empty`, HTMLElement);
  empty.hidden = rows.length > 0;
  update(empty, [otherwise]);
}

/**
 * The terms and descriptions of a list of facts. A fact without a description is left out.
 * @param {[string, Child][]} pairs
 */
export function facts(pairs) {
  return pairs.flatMap(([term, description]) =>
    description ? [element("dt", {}, term), element("dd", {}, description)] : [],
  );
}

/**
 * A cell with a figure. In a narrow window it is shown behind its label.
 * @param {string} label
 * @param {Child} figure
 */
export function figureCell(label, figure) {
  return element("td", { class: "number", "data-label": label }, figure);
}

/**
 * Unlike `disabled`, this lets a button keep the focus when it runs out of things to do.
 * @param {HTMLButtonElement} button
 * @param {(() => void) | null} action
 */
export function arm(button, action) {
  button.setAttribute("aria-disabled", String(!action));
  button.onclick = action;
}
