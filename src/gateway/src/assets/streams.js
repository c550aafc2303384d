// How full each log stream's file is. Only a stream that halts is coloured by that, since a full
// file is routine for one that rotates or wraps.

/** @import { Stream } from "./api.js" */
/** @import { View } from "./main.js" */

import { get } from "./api.js";
import { element, figureCell, find, update } from "./dom.js";
import { badge } from "./rows.js";
import { count, counted, line, size } from "./words.js";

/** @type {View} */
export const streams = {
  title: "Log streams",

  async refresh(_, signal) {
    const { streams, total } = await get("streams", {}, signal);
    const byName = (/** @type {Stream} */ a, /** @type {Stream} */ b) => a.name.localeCompare(b.name);
    const rows = streams.sort((a, b) => Number(!trouble(a)) - Number(!trouble(b)) || byName(a, b)).map(row);
    update(find("#streams tbody", HTMLElement), rows);
    const part = streams.length < total ? `The fullest ${count(streams.length)} of ` : "";
    update(find("#streams .foot span", HTMLElement), [part + counted(total, "stream")]);
  },
};

/**
 * @param {Stream} stream
 * @returns {[tone: string, word: string] | null}
 */
function trouble({ fault, halted, full_action, file_size, max_file_size, halt_threshold }) {
  if (fault) return ["critical", "Cannot write"];
  if (halted) return ["critical", "Halted"];
  const near = full_action === "halt" && max_file_size > 0 && file_size * 100 > max_file_size * halt_threshold;
  return near ? ["major", "Nearly full"] : null;
}

/** @param {Stream} stream */
function row(stream) {
  const [tone, word] = trouble(stream) ?? ["cleared", "OK"];
  const whenFull = {
    rotate: `Rotates, keeps ${counted(stream.max_files ?? 0, "file")}`,
    halt: `Halts, warns at ${stream.halt_threshold}%`,
    wrap: "Drops the oldest",
  };
  return element(
    "tr",
    { "data-key": stream.dn },
    element("td", {}, badge(tone, word)),
    element("td", { title: line(stream.dn) }, line(stream.name)),
    element("td", {}, level(stream), stream.fault && element("p", { class: "fault" }, line(stream.fault))),
    element("td", { class: "quiet" }, stream.max_file_size ? whenFull[stream.full_action] : "Never full"),
    figureCell("Written", count(stream.written)),
    figureCell("Refused", count(stream.refused)),
  );
}

/** @param {Stream} stream */
function level(stream) {
  const { file_size, max_file_size } = stream;
  if (!stream.file) return element("span", { class: "quiet" }, "None on this node");
  if (!max_file_size) return `${size(file_size)}, no limit`;
  const percent = Math.min(100, (100 * file_size) / max_file_size);
  const meter = element("span", { class: `meter ${trouble(stream)?.[0] ?? ""}`, "aria-hidden": "true" });
  meter.appendChild(element("i", {})).style.width = `${percent}%`;
  if (stream.full_action === "halt") meter.appendChild(element("b", {})).style.left = `${stream.halt_threshold}%`;
  const [part, whole] = [file_size, max_file_size].map((bytes) => size(bytes, max_file_size));
  const sizes = element("span", { class: "aside" }, ` ${part} of ${whole}`);
  return element("div", { class: "fill" }, meter, element("span", {}, `${Math.floor(percent)}%`, sizes));
}
