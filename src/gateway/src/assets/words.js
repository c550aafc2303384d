// Names, numbers and times, as people read them. Times are in the browser's zone.

/** What could break a line or reorder the text around it. */
const CONTROLS = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;
const ABBREVIATIONS = /\b(qos|cpu|hpi|lan|dte|dce)\b/gi;
/** More than any row has room for. */
const LINE = 300;

/** @param {string} control */
const escaped = (control) => `\\u{${control.charCodeAt(0).toString(16)}}`;

/**
 * Another program's text on one line.
 * @param {string} text
 */
export function line(text) {
  const start = text.length > LINE ? `${text.slice(0, LINE)}…` : text;
  return start.replace(/\r?\n/g, " ↵ ").replaceAll("\t", " ").replace(CONTROLS, escaped);
}

/**
 * Another program's text in full, with its line breaks.
 * @param {string} text
 */
export function block(text) {
  return text.replace(CONTROLS, (control) => ("\n\t".includes(control) ? control : escaped(control)));
}

/**
 * "Loss of signal" for `loss-of-signal`.
 * @param {string} name
 */
export function title(name) {
  const words = name.replaceAll("-", " ").replace(ABBREVIATIONS, (word) => word.toUpperCase());
  return words.charAt(0).toUpperCase() + words.slice(1);
}

const NUMBERS = new Intl.NumberFormat("en");

/** @param {number} number */
export const count = (number) => NUMBERS.format(number);

/** @param {number} number @param {string} noun */
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/**
 * @param {number} bytes
 * @param {number} [limit] What it is compared with, whose kind of unit it gets: 5 MB is not 4.8 MiB.
 */
export function size(bytes, limit) {
  const decimal = limit && limit % 1000 === 0;
  const [base, units] = decimal ? [1000, ["B", "kB", "MB", "GB", "TB"]] : [1024, ["B", "KiB", "MiB", "GiB", "TiB"]];
  const power = Math.max(0, units.findLastIndex((_, index) => base ** index <= bytes));
  return `${Number((bytes / base ** power).toFixed(1))} ${units[power]}`;
}

/** @param {number} seconds */
export function span(seconds) {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (minutes < 1) return "< 1 min";
  if (hours < 1) return `${minutes} min`;
  if (hours < 24) return `${hours} h ${minutes % 60} min`;
  return `${count(Math.floor(hours / 24))} d ${hours % 24} h`;
}

/** @param {number} number */
const two = (number) => String(number).padStart(2, "0");

/** @param {Date} time */
export const day = (time) =>
  `${String(time.getFullYear()).padStart(4, "0")}-${two(time.getMonth() + 1)}-${two(time.getDate())}`;

/** @param {Date} time */
export const minute = (time) => `${two(time.getHours())}:${two(time.getMinutes())}`;

/** @param {Date} time */
export const second = (time) => `${minute(time)}:${two(time.getSeconds())}`;

/** @param {Date} time */
export const moment = (time) => `${day(time)} ${second(time)}`;

/**
 * The time of day if it was today, and else the day.
 * @param {Date} time
 * @param {Date} now
 */
export const recent = (time, now) => (day(time) === day(now) ? second(time) : day(time));

/**
 * To the millisecond, with the zone.
 * @param {Date} time
 */
export function exact(time) {
  const east = -Math.round(time.getTimezoneOffset());
  const offset = `${east < 0 ? "-" : "+"}${two(Math.floor(Math.abs(east) / 60))}:${two(Math.abs(east) % 60)}`;
  return `${moment(time)}.${String(time.getMilliseconds()).padStart(3, "0")} ${east ? offset : "UTC"}`;
}
