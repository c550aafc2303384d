// Ways around the page besides the tab key: `/` for the search field, the arrow keys within a table
// or the chart, and a click anywhere in a row.

/** @type {Record<string, [within: string, step: number] | undefined>} */
const ARROWS = {
  ArrowDown: ["tbody", 1],
  ArrowUp: ["tbody", -1],
  ArrowRight: ["#chart-bars", 1],
  ArrowLeft: ["#chart-bars", -1],
};

/** @param {string} selector */
function inView(selector) {
  const found = document.querySelector(`main > section:not([hidden]) ${selector}`);
  return found instanceof HTMLElement ? found : null;
}

/**
 * Where a key takes the focus.
 * @param {string} key
 * @param {Element} from
 */
function destination(key, from) {
  if (from.closest("dialog, select")) return null;
  if (from.matches("input")) return key === "ArrowDown" && from.matches("[type=search]") ? inView("tbody a") : null;
  if (key === "/") return inView("[type=search]");
  const [within, step] = ARROWS[key] ?? [];
  const links = within ? [...(from.closest(within)?.querySelectorAll("a") ?? [])] : [];
  return step ? links[links.findIndex((link) => link === from) + step] : null;
}

addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey || !(event.target instanceof Element)) return;
  const to = destination(event.key, event.target);
  if (!to) return;
  event.preventDefault();
  to.focus();
});

addEventListener("click", ({ target }) => {
  if (!(target instanceof Element) || target.closest("a") || getSelection()?.type === "Range") return;
  const link = target.closest("tr")?.querySelector("a");
  link?.focus();
  link?.click();
});
