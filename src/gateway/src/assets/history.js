// Searching the journal. The gateway gives each request a short time, so a search goes on, request
// by request, until its page is full, history ends, or the reader turns to something else.

/** @import { Notification } from "./api.js" */
/** @import { View } from "./main.js" */

import { get } from "./api.js";
import { arm, fill, find, update } from "./dom.js";
import { address, changed } from "./place.js";
import { eventRow } from "./rows.js";
import { counted, day, minute } from "./words.js";

const PAGE = 100;
const WORDS = ["q", "type", "severity"];
const TIMES = ["since", "until"];

const form = find("#history form", HTMLFormElement);
const summary = find("#history .foot output", HTMLElement);
const newest = find("#history [name=newest]", HTMLButtonElement);
const older = find("#history [name=older]", HTMLButtonElement);

/** How far the search has come. Once it is answered the page stays still. */
let progress = fresh();

/** @returns {{found: Notification[], before: string | null, answered: boolean}} */
function fresh() {
  return { found: [], before: null, answered: false };
}

/** @param {string} name */
const field = (name) => /** @type {HTMLInputElement | HTMLSelectElement} */ (form.elements.namedItem(name));

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const words = WORDS.map((name) => [name, field(name).value]);
  const times = TIMES.map((name) => [name, field(name).value && new Date(field(name).value).toISOString()]);
  const wanted = address("history", Object.fromEntries([...words, ...times]));
  if (wanted !== location.hash) return location.assign(wanted);
  // The same search again has the same address, but may find more.
  progress = fresh();
  dispatchEvent(new HashChangeEvent("hashchange"));
});

/** @param {string | undefined} before */
function turnTo(before) {
  location.assign(changed({ before }));
  form.scrollIntoView({ block: "nearest" });
}

/** @type {View} */
export const search = {
  title: "History",

  enter(parameters) {
    for (const name of WORDS) field(name).value = parameters[name] ?? "";
    for (const name of TIMES) {
      const time = new Date(parameters[name] ?? NaN);
      field(name).value = isNaN(time.getTime()) ? "" : `${day(time)}T${minute(time)}`;
    }
    progress = fresh();
  },

  async refresh({ q, type, severity, since, until, before: start }, signal) {
    while (!progress.answered) {
      const [before, limit] = [progress.before ?? start, PAGE - progress.found.length];
      const page = await get("history", { q, type, severity, since, until, before, limit }, signal);
      const found = [...progress.found, ...page.notifications];
      progress = { found, before: page.more, answered: !page.more || found.length >= PAGE };
      show(Boolean(start));
    }
  },
};

/** @param {boolean} turned Whether this is a page after the first. */
function show(turned) {
  const { found, before, answered } = progress;
  fill("#history", found.map(eventRow), answered ? "Nothing in history matches." : "Searching…");
  const state = !answered ? " so far; searching…" : before ? ", newest first" : turned ? "; none is older" : "";
  update(summary, [found.length > 0 && counted(found.length, "notification") + state]);
  const next = answered ? before : null;
  newest.hidden = older.hidden = !turned && !next;
  arm(newest, turned ? () => turnTo(undefined) : null);
  arm(older, next ? () => turnTo(next) : null);
}
