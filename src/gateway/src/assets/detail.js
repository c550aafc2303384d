// One notification in full, over the view that it was chosen from: every field, how it stands if it
// is an active alarm, what it follows from, and what follows from it.

/** @import { ActiveAlarm, Answers, Attribute, Long, Notification, Typed, Value } from "./api.js" */
/** @import { Child } from "./dom.js" */

import { Refusal, get } from "./api.js";
import { element, facts, find, update } from "./dom.js";
import { address, adjust, changed } from "./place.js";
import { headline, standing } from "./rows.js";
import { block, count, counted, exact, line, moment, title } from "./words.js";

const MAX_FOLLOWERS = 100;
/** Of the elements of one list. */
const MAX_SHOWN = 200;

const dialog = find("#detail", HTMLDialogElement);
const article = find("#detail article", HTMLElement);

/**
 * What is open, and how far the search for its followers has come. Each refresh takes that a step
 * further, and once it has caught up finds only what has arrived since.
 * @type {{id: string, followers: Notification[], after: string | null, complete: boolean} | null}
 */
let open = null;

find("#detail [name=close]", HTMLButtonElement).onclick = () => dialog.close();
dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close());
dialog.addEventListener("close", () => open && !dialog.open && adjust({ id: "" }));

/** @param {string | undefined} id The notification to show, or none to close. */
export function enter(id) {
  if (id === open?.id) return;
  open = id ? { id, followers: [], after: null, complete: false } : null;
  if (!id) return dialog.close();
  update(article, [element("p", { class: "quiet" }, "Loading…")]);
  if (!dialog.open) dialog.showModal();
  find("#detail [name=close]", HTMLButtonElement).focus();
}

/** Whether the search for followers has more to do at once. */
export const isSearching = () => Boolean(open?.after && !open.complete);

/**
 * Says why the page is stale, since the dialog covers the page's own notice.
 * @param {string} reason
 */
export function warn(reason) {
  article.querySelector(".notice")?.remove();
  if (open) article.insertBefore(element("p", { class: "notice critical" }, reason), article.children[1] ?? null);
}

/** @param {AbortSignal} signal */
export async function refresh(signal) {
  const shown = open;
  if (!shown) return;
  let answer;
  try {
    answer = await get("notification", { id: shown.id }, signal);
  } catch (error) {
    if (!(error instanceof Refusal && [400, 404].includes(error.status))) throw error;
    shown.complete = true;
    return update(article, [element("h1", {}, "No such notification"), element("p", {}, line(error.message))]);
  }
  const limit = MAX_FOLLOWERS - shown.followers.length;
  if (limit > 0) {
    const after = shown.after ?? answer.position;
    const page = await get("history", { follows: shown.id, after, order: "oldest", limit }, signal);
    shown.followers.push(...page.notifications);
    shown.after = page.more ?? page.newest ?? after;
    shown.complete = !page.more || shown.followers.length >= MAX_FOLLOWERS;
  }
  update(article, describe(shown, answer));
}

/**
 * @param {NonNullable<typeof open>} shown
 * @param {Answers["notification"]} answer
 * @returns {Child[]}
 */
function describe({ id, followers, complete }, { notification, active, correlated }) {
  // The first raise of an active alarm stands for the alarm, which is as its latest raise says.
  const it = active && String(active.id) === id ? active.latest : (notification ?? active?.latest);
  if (!it) return [];
  const first = it.id !== notification?.id && notification;
  const unlisted = it.correlated.filter((id) => !correlated.some((other) => other.id === id)).length;
  const earlier = [
    first && link(first, "First raise"),
    active && String(active.id) !== id && link({ ...active.latest, id: active.id }, "Active alarm"),
    ...correlated.map(({ id, notification }) => (notification ? link(notification) : gone(id))),
    unlisted > 0 && remark(`And ${count(unlisted)} more.`),
  ].filter(Boolean);
  const later = [
    ...followers.map((follower) => link(follower)),
    !complete && remark("Searching…"),
    followers.length >= MAX_FOLLOWERS && remark(`These are the first ${MAX_FOLLOWERS}.`),
  ].filter(Boolean);
  return [
    element("p", {}, standing(it), active && element("span", { class: "aside" }, " active now")),
    element("h1", {}, headline(it)),
    element("p", { class: "object" }, block(it.object)),
    it.text && element("p", { class: "text" }, block(it.text)),
    ...section("Active alarm", active ? state(active) : []),
    ...section("Details", details(it)),
    ...related("earlier", "Follows from", earlier, "It names no earlier notification."),
    ...related("later", "Followed by", later, "No later notification names it."),
    ...section(first ? "Latest raise" : "Notification", header(it)),
    isSearchable(it.object) &&
      element("p", { class: "onward" }, element("a", { href: address("history", { q: it.object }) }, "History of this object")),
  ];
}

/**
 * Whether a name is within the limits of a search.
 * @param {string} name
 */
const isSearchable = (name) => name.trim() !== "" && name.length <= 256 && name.split(/\s+/).length <= 32;

/**
 * @param {string} heading
 * @param {[string, Child][]} pairs
 */
function section(heading, pairs) {
  const list = facts(pairs);
  return list.length ? [element("h2", {}, heading), element("dl", { "data-key": heading }, ...list)] : [];
}

/**
 * @param {string} id
 * @param {string} heading
 * @param {Child[]} items
 * @param {string} otherwise
 */
function related(id, heading, items, otherwise) {
  const list = element("ul", { id, "data-key": id }, ...(items.length ? items : [remark(otherwise)]));
  return [element("h2", {}, heading), list];
}

/** @param {string} words */
const remark = (words) => element("li", { class: "quiet" }, words);

/** @param {Long} id */
const gone = (id) => remark(`Notification ${id}, which is not in history.`);

/**
 * @param {Notification} other
 * @param {string} [role]
 */
function link(other, role) {
  const parts = [
    standing(other),
    element("span", {}, role && element("span", { class: "tag" }, role), headline(other)),
    element("span", { class: "quiet" }, moment(new Date(other.time))),
    element("span", { class: "quiet" }, [other.object, other.text].flatMap((it) => (it ? line(it) : [])).join(" · ")),
  ];
  return element("li", {}, element("a", { href: changed({ id: String(other.id) }) }, ...parts));
}

/**
 * @param {ActiveAlarm} alarm
 * @returns {[string, Child][]}
 */
function state({ id, first_time, count, acknowledged }) {
  return [
    ["Alarm id", String(id)],
    ["First raised", exact(new Date(first_time))],
    ["Raised", counted(count, "time")],
    ["Acknowledged", acknowledged ? `By ${block(acknowledged.by)}, ${moment(new Date(acknowledged.time))}` : "No"],
  ];
}

/**
 * @param {Notification} it
 * @returns {[string, Child][]}
 */
function header(it) {
  return [
    ["Id", String(it.id)],
    ["Time", exact(new Date(it.time))],
    ["Type", title(it.type)],
    ["Event type", title(it.event_type.replace(/^alarm-/, ""))],
    ["Class", it.class],
    ["Sent by", block(it.notifying_object)],
    ["Trend", it.trend && title(it.trend)],
    ["Source", it.source && title(it.source)],
  ];
}

/** @param {Value} value */
const plain = (value) => block(Array.isArray(value) ? value.join(" ") : String(value));

/** @param {Typed | undefined} typed */
const value = (typed) =>
  typed && element("span", {}, plain(typed.value), element("span", { class: "aside" }, ` ${typed.type}`));

/**
 * @template Item
 * @param {Item[] | undefined} items
 * @param {(item: Item) => [string, Child]} fact
 * @returns {[string, Child][]}
 */
function each(items = [], fact) {
  const shown = items.slice(0, MAX_SHOWN).map(fact);
  return items.length > MAX_SHOWN ? [...shown, ["…", `And ${count(items.length - MAX_SHOWN)} more.`]] : shown;
}

/**
 * @param {string} noun
 * @param {Attribute[] | undefined} list
 */
function attributes(noun, list) {
  const own = (/** @type {Attribute} */ it) => !it.class || it.class === "0.0.0";
  return each(list, (it) => [`${noun} ${it.id}${own(it) ? "" : ` of ${it.class}`}`, value(it)]);
}

/**
 * @param {Notification} it
 * @returns {[string, Child][]}
 */
function details(it) {
  const { threshold } = it;
  const changing = it.type === "state-change" ? "State" : "Attribute";
  const armed = Number(threshold?.arm_time_ns ?? 0) / 1e6;
  return [
    ...attributes("Specific problem", it.specific_problems),
    [`Threshold ${threshold?.id}`, value(threshold ?? undefined)],
    ["Observed", threshold && plain(threshold.observed)],
    ["Hysteresis", threshold && plain(threshold.hysteresis)],
    ["Armed", armed > 0 && exact(new Date(armed))],
    ...attributes("Monitored attribute", it.monitored_attributes),
    ...attributes("Proposed repair", it.repair_actions),
    ["Detector", value(it.detector)],
    ["Service user", value(it.service_user)],
    ["Service provider", value(it.service_provider)],
    ...attributes("Attribute", it.attributes),
    ...each(it.changes, (change) => [
      `${changing} ${change.id}`,
      `${change.old === null ? "" : `${plain(change.old)} `}→ ${plain(change.new)}`,
    ]),
    ...attributes("Information", it.info),
  ];
}
