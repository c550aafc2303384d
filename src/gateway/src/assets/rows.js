// A notification in brief, as every list shows it.

/** @import { Long, Notification } from "./api.js" */
/** @import { Child } from "./dom.js" */

import { element } from "./dom.js";
import { changed } from "./place.js";
import { exact, line, moment, title } from "./words.js";

/** The class of the state change that acknowledges an alarm. */
const ACKNOWLEDGEMENT = "18568.10.5";

/**
 * A word behind the shape and colour of a severity.
 * @param {string} tone
 * @param {string} word
 */
export function badge(tone, word = title(tone)) {
  return element("span", { class: `badge ${tone}` }, word);
}

/**
 * Its severity, or its type if it has none.
 * @param {Notification} notification
 */
export function standing({ severity, type }) {
  if (severity) return badge(severity);
  return badge("plain", type === "object-create-delete" ? "Object" : title(type));
}

/**
 * What happened, in a few words.
 * @param {Notification} notification
 */
export function headline(notification) {
  if (notification.type === "state-change" && notification.class === ACKNOWLEDGEMENT) return "Acknowledgement";
  return title(notification.probable_cause ?? notification.event_type);
}

/**
 * The first three cells of a row: how bad, about what, and what happened.
 * @param {Long} id What the row leads to.
 * @param {Notification} notification
 * @param {Child} [tag]
 */
export function cells(id, notification, tag) {
  const object = line(notification.object) || "(no object)";
  const text = line(notification.text ?? "");
  return [
    element("td", {}, standing(notification)),
    element("td", { title: object }, element("a", { href: changed({ id: String(id) }) }, object)),
    element(
      "td",
      { title: text },
      tag,
      notification.type === "security-alarm" && element("span", { class: "tag" }, "Security"),
      headline(notification),
      text && element("span", { class: "aside" }, ` ${text}`),
    ),
  ];
}

/**
 * A row of the feed or of history.
 * @param {Notification} notification
 */
export function eventRow(notification) {
  const time = new Date(notification.time);
  return element(
    "tr",
    { "data-key": String(notification.id) },
    ...cells(notification.id, notification),
    element("td", { class: "number", title: exact(time) }, moment(time)),
  );
}
