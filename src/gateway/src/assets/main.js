// The console's one loop: follow the address, ask how the service is, and refresh what is in view.
// A page that cannot be refreshed keeps what it had, dimmed, and says since when and why.

/** @import { Status } from "./api.js" */
/** @import { Parameters } from "./place.js" */

import { alarms } from "./alarms.js";
import { Refusal, get, token } from "./api.js";
import * as detail from "./detail.js";
import { find, update } from "./dom.js";
import { search } from "./history.js";
import "./keys.js";
import { live } from "./live.js";
import { notify } from "./notices.js";
import { address, here } from "./place.js";
import { service } from "./service.js";
import { streams } from "./streams.js";
import { counted, line, second } from "./words.js";

/**
 * @typedef {object} View
 * @property {string} title
 * @property {number} [pace] The milliseconds between refreshes, if not the usual.
 * @property {boolean} [withoutServer] Whether it has anything to show while safd is away.
 * @property {(parameters: Parameters) => void} [enter] Called when it appears or its parameters change.
 * @property {(parameters: Parameters, signal: AbortSignal, status: Status) => Promise<void>} refresh
 * @property {() => void} [leave]
 */

/** @type {Map<string, View>} */
const VIEWS = new Map(Object.entries({ alarms, live, history: search, streams, service }));
const USUAL_PACE_MS = 2000;

const signIn = find("#sign-in", HTMLFormElement);
const tokenField = find("#sign-in input", HTMLInputElement);

let running = new AbortController();
/** The view that was last entered, with its parameters. */
let entered = "";
/** @type {Date | null} */
let refreshed = null;

/** Shows what the address names, and keeps it fresh until this is called again. */
function follow() {
  running.abort();
  running = new AbortController();
  const { view: name, parameters } = here();
  const view = VIEWS.get(name);
  if (!view) return location.replace("#alarms");
  reveal(name);
  // Opening a notification over a view does not disturb the view.
  const place = address(name, { ...parameters, id: "" });
  if (place !== entered) view.enter?.(parameters);
  entered = place;
  detail.enter(parameters.id);

  const { signal } = running;
  repeat(signal, () => refresh(view, parameters, signal), () => view.pace ?? USUAL_PACE_MS);
  if (parameters.id) {
    const again = () => detail.refresh(signal).catch((error) => explain(error, signal, detail.warn));
    repeat(signal, again, () => (detail.isSearching() && !isStale() ? 0 : USUAL_PACE_MS));
  }
}

/**
 * @param {AbortSignal} signal
 * @param {() => Promise<void>} step
 * @param {() => number} pause
 */
async function repeat(signal, step, pause) {
  while (!signal.aborted) {
    await step();
    // Nobody is looking; `follow` is called again when somebody is.
    if (document.hidden) return;
    await new Promise((wake) => setTimeout(wake, pause()));
  }
}

/** @param {string | null} wanted The view to show, or none for the request for a token. */
function reveal(wanted) {
  signIn.hidden = wanted !== null;
  for (const [name, view] of VIEWS) {
    find(`#${name}`, HTMLElement).hidden = name !== wanted;
    const tab = find(`nav [href="#${name}"]`, HTMLElement);
    tab.ariaCurrent = name === wanted ? "page" : null;
    if (name !== wanted) view.leave?.();
  }
}

/**
 * @param {View} view
 * @param {Parameters} parameters
 * @param {AbortSignal} signal
 */
async function refresh(view, parameters, signal) {
  try {
    const status = await get("status", {}, signal);
    showStatus(view, status);
    if (status.server || view.withoutServer) await view.refresh(parameters, signal, status);
    if (!status.server) return showStale("safd is away.", status.fault ?? "");
    refreshed = new Date();
    notify("stale", false);
    document.body.classList.remove("stale");
    update(find("#pulse", HTMLElement), [`Updated ${second(refreshed)}`]);
  } catch (error) {
    const mistaken = error instanceof Refusal && error.status === 400;
    explain(error, signal, (reason) =>
      mistaken ? dim("This search is refused:", `${reason}.`) : showStale("This page cannot be refreshed.", reason),
    );
  }
}

/**
 * @param {unknown} error
 * @param {AbortSignal} signal
 * @param {(reason: string) => void} tell
 */
function explain(error, signal, tell) {
  if (signal.aborted) return;
  if (error instanceof Refusal && error.status === 401) return askForToken();
  if (!(error instanceof Refusal)) reportError(error);
  tell(line(error instanceof Error ? error.message : String(error)));
}

/**
 * @param {View} view
 * @param {Status} status
 */
function showStatus(view, { server, destinations }) {
  if (server) update(find("#node", HTMLElement), [line(server.node)]);
  document.title = [view.title, find("#node", HTMLElement).textContent].filter(Boolean).join(" · ");
  const fault = server?.storage_fault;
  notify("storage", !!fault && { tone: "critical", lead: "safd cannot write its journal.", text: line(fault) });
  const failing = destinations.filter((it) => it.fault).map((it) => line(it.name));
  const lead = `${counted(failing.length, "destination")} ${failing.length === 1 ? "is" : "are"} failing:`;
  notify("destinations", failing.length > 0 && view !== service && { tone: "major", lead, text: failing.join(", ") });
}

const isStale = () => document.body.classList.contains("stale");

/**
 * @param {string} lead
 * @param {string} reason
 */
function showStale(lead, reason) {
  const age = refreshed ? `What you see is from ${second(refreshed)} or before. ` : "";
  dim(lead, `${age}The console keeps trying: ${line(reason)}.`);
}

/**
 * @param {string} lead
 * @param {string} text
 */
function dim(lead, text) {
  notify("stale", { tone: "critical", lead, text });
  document.body.classList.add("stale");
  update(find("#pulse", HTMLElement), ["Not up to date"]);
}

function askForToken() {
  running.abort();
  detail.enter(undefined);
  reveal(null);
  notify("stale", false);
  find("#sign-in-fault", HTMLElement).textContent = token.get() ? "The gateway does not take that token." : "";
  tokenField.focus();
}

signIn.addEventListener("submit", (event) => {
  event.preventDefault();
  token.set(tokenField.value.trim());
  signIn.reset();
  follow();
});
addEventListener("hashchange", follow);
document.addEventListener("visibilitychange", () => !document.hidden && signIn.hidden && follow());
follow();
