// What the reader must know before trusting the page, shown above every view.

/** @import { Severity } from "./api.js" */

import { SEVERITIES } from "./api.js";
import { element, find, update } from "./dom.js";

/** @typedef {{tone: Severity, lead: string, text: string}} Notice */

/** @type {Map<string, Notice>} */
const standing = new Map();

/**
 * Puts up the notice on a topic, or takes it down.
 * @param {string} topic
 * @param {Notice | false} notice
 */
export function notify(topic, notice) {
  if (notice) standing.set(topic, notice);
  else standing.delete(topic);
  const worstFirst = [...standing].sort(([, a], [, b]) => SEVERITIES.indexOf(a.tone) - SEVERITIES.indexOf(b.tone));
  const shown = worstFirst.map(([topic, { tone, lead, text }]) =>
    element("p", { class: `notice ${tone}`, "data-key": topic }, element("b", {}, lead), ` ${text}`),
  );
  update(find("#notices", HTMLElement), shown);
}
