// The alarms raised in the last hours, as stacked bars. A bar is a link to its part of history,
// and the line above the bars is both their legend and the figures of the one that is pointed at.

/** @import { Answers, Interval } from "./api.js" */

import { SEVERITIES, get } from "./api.js";
import { element, find, update } from "./dom.js";
import { address, adjust } from "./place.js";
import { badge } from "./rows.js";
import { count, minute } from "./words.js";

/** For each choice of hours, the minutes from one label of the time axis to the next. */
const LABELS = new Map([["1", 10], ["6", 60], ["24", 240]]);
const USUAL_HOURS = "6";

const bars = find("#chart-bars", HTMLElement);
const choices = [...find("#chart .segments", HTMLElement).querySelectorAll("button")];

/** @type {Answers["activity"]} */
let shown = { intervals: [], interval_seconds: 0, complete: true };

for (const choice of choices) choice.onclick = () => adjust({ hours: choice.value });
for (const event of ["pointerover", "pointerleave", "focusin", "focusout"]) bars.addEventListener(event, showReadout);

/**
 * @param {string | undefined} wanted The hours to show.
 * @param {AbortSignal} signal
 */
export async function refresh(wanted, signal) {
  const hours = wanted && LABELS.has(wanted) ? wanted : USUAL_HOURS;
  shown = await get("activity", { hours }, signal);
  for (const choice of choices) choice.setAttribute("aria-pressed", String(choice.value === hours));

  const top = ceiling(Math.max(...shown.intervals.map((interval) => raised([interval]))));
  update(find("#chart-scale", HTMLElement), [top, top / 2, 0].map((it) => element("span", {}, count(it))));
  update(bars, shown.intervals.map((interval) => bar(interval, top)));
  update(find("#chart-times", HTMLElement), labels(LABELS.get(hours) ?? 60));
  showReadout();
}

/**
 * @param {Interval[]} intervals
 * @param {typeof SEVERITIES} severities
 */
function raised(intervals, severities = SEVERITIES) {
  return intervals.flatMap(({ counts }) => severities.map((it) => counts[it])).reduce((a, b) => a + b, 0);
}

/**
 * A round number at or above `most`, whose half is whole.
 * @param {number} most
 */
function ceiling(most) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  const steps = unit === 1 ? [2, 4, 6, 8, 10] : [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10];
  return Math.round(unit * (steps.find((step) => step * unit >= most) ?? 10));
}

/** @param {Interval} interval */
function bounds({ start }) {
  const since = new Date(start);
  const until = new Date(since.getTime() + shown.interval_seconds * 1000);
  return { since, until, words: `${minute(since)}–${minute(until)}` };
}

/**
 * @param {Interval} interval
 * @param {number} top
 */
function bar(interval, top) {
  const { since, until, words } = bounds(interval);
  const present = SEVERITIES.filter((it) => interval.counts[it]);
  const figures = present.map((it) => `${count(interval.counts[it])} ${it}`).join(", ");
  const link = element("a", {
    "data-key": interval.start,
    href: address("history", { type: "alarm,security-alarm", since: since.toISOString(), until: until.toISOString() }),
    "aria-label": `${words}: ${figures || "no alarms"}`,
    // One stop for the tab key; the arrow keys do the rest.
    tabindex: interval === shown.intervals.at(-1) ? "0" : "-1",
  });
  for (const severity of present) {
    link.appendChild(element("i", { class: severity })).style.height = `${(100 * interval.counts[severity]) / top}%`;
  }
  return link;
}

/** @param {number} minutes */
function labels(minutes) {
  return shown.intervals.flatMap(({ start }, index, all) => {
    const time = new Date(start);
    const past = (time.getHours() * 60 + time.getMinutes()) % minutes;
    const place = index / all.length;
    if (past * 60 >= shown.interval_seconds || place < 0.02 || place > 0.98) return [];
    const label = element("span", {}, minute(time));
    label.style.left = `${100 * place}%`;
    return [label];
  });
}

function showReadout() {
  const pointed = bars.querySelector("a:focus-visible") ?? bars.querySelector("a:hover");
  const interval = pointed && shown.intervals[[...bars.children].indexOf(pointed)];
  const intervals = interval ? [interval] : shown.intervals;
  const figures = SEVERITIES.flatMap((severity) => {
    const number = raised(intervals, [severity]);
    return number ? [badge(severity, `${count(number)} ${severity}`)] : [];
  });
  update(find("#chart-readout", HTMLElement), [
    interval && element("span", {}, bounds(interval).words),
    ...figures,
    !shown.complete ? element("span", {}, "still counting…") : !figures.length && element("span", {}, "none"),
  ]);
}
