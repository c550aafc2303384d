// What is wrong right now. The gateway filters, sorts and pages the list, so the page holds one
// screenful or two however many alarms there are.

/** @import { ActiveAlarm, Answers } from "./api.js" */
/** @import { View } from "./main.js" */
/** @import { Parameters } from "./place.js" */

import { SEVERITIES, get } from "./api.js";
import * as chart from "./chart.js";
import { arm, element, figureCell, fill, find, update } from "./dom.js";
import { notify } from "./notices.js";
import { adjust, here, tie } from "./place.js";
import { badge, cells } from "./rows.js";
import { count, counted, line, recent, span } from "./words.js";

const PAGE = 100;

const tiles = find("#tiles", HTMLElement);
const showInForm = tie(find("#alarms form", HTMLFormElement), { offset: "" });

/** The severities that the list is narrowed to. */
const chosen = () => (here().parameters.severity ?? "").split(",").filter(Boolean);

tiles.addEventListener("click", ({ target }) => {
  const severity = target instanceof Element && target.closest("button")?.value;
  if (!severity) return;
  const others = chosen().filter((it) => it !== severity);
  adjust({ severity: (chosen().includes(severity) ? others : [...others, severity]).join(), offset: "" });
});

/** @type {View} */
export const alarms = {
  title: "Active alarms",
  enter: showInForm,

  async refresh(parameters, signal, { time }) {
    await Promise.all([refreshList(parameters, signal, new Date(time)), chart.refresh(parameters.hours, signal)]);
  },

  leave: () => notify("overflow", false),
};

/**
 * @param {Parameters} parameters
 * @param {AbortSignal} signal
 * @param {Date} now By the gateway's clock, which is nearer to the alarms' than the browser's is.
 */
async function refreshList({ q, severity, acknowledged, sort, offset }, signal, now) {
  const list = await get("alarms", { q, severity, acknowledged, sort, offset, limit: PAGE }, signal);
  const first = Number(offset ?? 0);
  if (first > 0 && first >= list.matching) return turnTo(Math.floor((list.matching - 1) / PAGE) * PAGE);

  update(tiles, SEVERITIES.map((it) => tile(it, list.severities[it])));
  const rows = list.alarms.map((alarm) => row(alarm, now));
  fill("#alarms", rows, list.total ? "No active alarm matches the filter." : "No alarm is active.");
  showPager(list, first);
  const text =
    `It overflowed, and safd dropped ${counted(list.overflowed, "alarm")} of the least severe. ` +
    "Look for them in History. “safctl alarms ack --overflow” ends this notice.";
  notify("overflow", list.overflowed > 0 && { tone: "major", lead: "This list is incomplete.", text });
}

/**
 * @param {string} severity
 * @param {{active: number, unacknowledged: number}} standing
 */
function tile(severity, { active, unacknowledged }) {
  const pressed = String(chosen().includes(severity));
  return element(
    "button",
    { type: "button", value: severity, "aria-pressed": pressed, class: active ? "" : "none" },
    badge(severity),
    element("b", {}, count(active)),
    active > unacknowledged && element("small", {}, `${count(active - unacknowledged)} acknowledged`),
  );
}

/**
 * @param {ActiveAlarm} alarm
 * @param {Date} now
 */
function row({ id, first_time, count: raises, acknowledged, latest }, now) {
  const tag = acknowledged && element("span", { class: "tag", title: `By ${line(acknowledged.by)}` }, "Acknowledged");
  return element(
    "tr",
    { "data-key": String(id) },
    ...cells(id, latest, tag),
    figureCell("Count", count(raises)),
    figureCell("Active for", span((now.getTime() - Date.parse(first_time)) / 1000)),
    figureCell("Last", recent(new Date(latest.time), now)),
  );
}

/**
 * @param {Answers["alarms"]} list
 * @param {number} first
 */
function showPager({ alarms, matching, total }, first) {
  const end = first + alarms.length;
  const paged = alarms.length < matching;
  const range = paged ? `${count(first + 1)}–${count(end)} of ` : "";
  const whole = matching < total ? `${count(matching)} matching, among ${count(total)}` : counted(total, "alarm");
  update(find("#alarms .foot output", HTMLElement), [total > 0 && range + whole]);
  const previous = find("#alarms [name=previous]", HTMLButtonElement);
  const next = find("#alarms [name=next]", HTMLButtonElement);
  previous.hidden = next.hidden = !paged;
  arm(previous, first > 0 ? () => turnTo(first - PAGE) : null);
  arm(next, end < matching ? () => turnTo(end) : null);
}

/** @param {number} offset */
function turnTo(offset) {
  adjust({ offset: offset > 0 ? String(offset) : "" });
  find("#alarms form", HTMLElement).scrollIntoView({ block: "nearest" });
}
