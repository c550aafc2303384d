// The server and the gateway's destinations, as the status has them.

/** @import { Destination, Lane } from "./api.js" */
/** @import { View } from "./main.js" */

import { element, facts, figureCell, fill, find, update } from "./dom.js";
import { badge } from "./rows.js";
import { count, line, size, span } from "./words.js";

/** @type {View} */
export const service = {
  title: "Service",
  withoutServer: true,

  async refresh(_parameters, _signal, { server, destinations }) {
    fill("#destinations", destinations.map(row), "This gateway forwards to no destination.");
    if (!server) return;
    update(
      find("#server-facts", HTMLElement),
      facts([
        ["Node", line(server.node)],
        ["Process", `safd ${server.version}, pid ${server.pid}`],
        ["Running for", span(server.uptime_seconds)],
        ["Clients", count(server.clients)],
        ["Subscriptions", count(server.subscriptions)],
      ]),
    );
    update(
      find("#journal-facts", HTMLElement),
      facts([
        ["Alarms", lane(server.alarms)],
        ["Other notifications", lane(server.notifications)],
        ["Log records", lane(server.records)],
        ["Suppressed", `${count(server.suppressed)} by rules, since the start`],
        ["Discarded", `${count(server.discarded)} for slow subscribers, since the start`],
      ]),
    );
  },
};

/** @param {Lane} lane */
const lane = ({ accepted, stored, bytes }) => `${count(stored)} in ${size(bytes)}; ${count(accepted)} since the start`;

/** @param {Destination} destination */
function row({ name, kind, sent, backlog, failures, skipped, gaps, fault }) {
  return element(
    "tr",
    { "data-key": name },
    element("td", {}, fault ? badge("major", "Failing") : badge("cleared", "OK")),
    element("td", {}, line(name), element("span", { class: "aside" }, ` ${kind}`)),
    element("td", {}, fault && line(fault)),
    figureCell("Sent", count(sent)),
    figureCell("Waiting", count(backlog)),
    figureCell("Failures", count(failures)),
    figureCell("Refused", count(skipped)),
    figureCell("Gaps", count(gaps)),
  );
}
