// The feed. Each refresh asks history for what has arrived since the last, newest first, so a
// flood costs no more than a trickle, and what did not fit is marked instead of queued.

/** @import { Notification } from "./api.js" */
/** @import { View } from "./main.js" */

import { get } from "./api.js";
import { element, fill, find, update } from "./dom.js";
import { tie } from "./place.js";
import { eventRow } from "./rows.js";

const KEPT = 300;
const AT_ONCE = 100;

const pause = find("#live [name=pause]", HTMLButtonElement);
const showInForm = tie(find("#live form", HTMLFormElement), {});

/** @type {(Notification | {gap: string})[]} Newest first. */
let entries = [];
/** @type {string | null} The position that the feed has come to. */
let newest = null;
/** What it is a feed of. Positions mean nothing to another server, nor entries to another filter. */
let subject = "";
let paused = false;

pause.onclick = () => setPaused(!paused);

/** @param {boolean} wanted */
function setPaused(wanted) {
  paused = wanted;
  pause.textContent = paused ? "Resume" : "Pause";
  const state = paused ? "Paused." : `Following. The newest ${KEPT} are kept here; History has the rest.`;
  update(find("#live .foot span", HTMLElement), [state]);
  find("#live h1", HTMLElement).textContent = paused ? "Live feed, paused" : "Live feed";
}

/** @type {View} */
export const live = {
  title: "Live feed",
  pace: 1000,

  enter(parameters) {
    showInForm(parameters);
    setPaused(false);
  },

  async refresh({ q, type }, signal, { server }) {
    if (paused) return;
    const wanted = JSON.stringify([q, type, server?.node, server?.pid]);
    const after = wanted === subject ? newest : null;
    const found = await get("history", { q, type, after, limit: AT_ONCE }, signal);
    if (paused) return;
    const gap = after && found.more ? [{ gap: found.more }] : [];
    entries = [...found.notifications, ...gap, ...(after ? entries : [])].slice(0, KEPT);
    [subject, newest] = [wanted, found.newest ?? after];
    fill("#live", entries.map(row), "Nothing yet. Notifications appear here as they arrive.");
  },
};

/** @param {(typeof entries)[number]} entry */
function row(entry) {
  if (!("gap" in entry)) return eventRow(entry);
  const words = "More arrived here than the feed takes at once. History has all of it.";
  return element("tr", { class: "gap", "data-key": `gap ${entry.gap}` }, element("td", { colspan: "4" }, words));
}
