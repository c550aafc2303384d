// The gateway's routes, and the shapes of their answers.

/**
 * An integer of 64 bits. It is a string if a number could not hold it, so it is only ever printed.
 * @typedef {number | string} Long
 * @typedef {"critical" | "major" | "minor" | "warning" | "indeterminate" | "cleared"} Severity
 * @typedef {number | string | string[]} Value
 * @typedef {{type: string, value: Value}} Typed
 * @typedef {Typed & {id: number, class?: string}} Attribute
 *
 * @typedef {object} Notification
 * @property {Long} id
 * @property {string} type
 * @property {string} event_type
 * @property {string} time
 * @property {string} class
 * @property {string} object
 * @property {string} notifying_object
 * @property {string | null} text
 * @property {Long[]} correlated
 * @property {Attribute[]} info
 * @property {string} [source]
 * @property {Attribute[]} [attributes]
 * @property {{id: number, old: Value | null, new: Value}[]} [changes]
 * @property {string} [probable_cause]
 * @property {Severity} [severity]
 * @property {string} [trend]
 * @property {(Attribute & {hysteresis: Value, observed: Value, arm_time_ns: Long}) | null} [threshold]
 * @property {Attribute[]} [specific_problems]
 * @property {Attribute[]} [monitored_attributes]
 * @property {Attribute[]} [repair_actions]
 * @property {Typed} [detector]
 * @property {Typed} [service_user]
 * @property {Typed} [service_provider]
 *
 * @typedef {object} ActiveAlarm
 * @property {Long} id
 * @property {string} first_time
 * @property {number} count
 * @property {{by: string, time: string} | null} acknowledged
 * @property {Notification} latest
 *
 * @typedef {{active: number, unacknowledged: number}} Standing
 * @typedef {{accepted: number, stored: number, bytes: number}} Lane
 *
 * @typedef {object} Server
 * @property {string} version
 * @property {string} node
 * @property {number} pid
 * @property {number} uptime_seconds
 * @property {number} clients
 * @property {number} subscriptions
 * @property {Lane} alarms
 * @property {Lane} notifications
 * @property {Lane} records
 * @property {number} suppressed
 * @property {number} discarded
 * @property {string | null} storage_fault
 *
 * @typedef {object} Destination
 * @property {string} name
 * @property {string} kind
 * @property {number} sent
 * @property {number} backlog
 * @property {number} failures
 * @property {number} skipped
 * @property {number} gaps
 * @property {string | null} fault
 *
 * @typedef {object} Stream
 * @property {string} name
 * @property {string} dn
 * @property {string | null} file
 * @property {number} file_size
 * @property {number} max_file_size
 * @property {"rotate" | "halt" | "wrap"} full_action
 * @property {number | null} max_files
 * @property {number} halt_threshold
 * @property {number} written
 * @property {number} refused
 * @property {boolean} halted
 * @property {string | null} fault
 *
 * @typedef {{time: string, server: Server | null, fault: string | null, destinations: Destination[]}} Status
 * @typedef {{start: string, counts: Record<Severity, number>}} Interval
 *
 * @typedef {object} Answers
 * @property {Status} status
 * @property {{alarms: ActiveAlarm[], total: number, matching: number, overflowed: number,
 *     severities: Record<Severity, Standing>}} alarms
 * @property {{intervals: Interval[], interval_seconds: number, complete: boolean}} activity
 * @property {{notifications: Notification[], newest: string | null, more: string | null}} history
 * @property {{notification: Notification | null, position: string | null, active: ActiveAlarm | null,
 *     correlated: {id: Long, notification: Notification | null}[]}} notification
 * @property {{streams: Stream[], total: number}} streams
 */

/** @type {Severity[]} Those that an active alarm can have, worst first. */
export const SEVERITIES = ["critical", "major", "minor", "warning", "indeterminate"];

/** Longer than the gateway waits for safd, so that it has the first word. */
const PATIENCE_MS = 10_000;
const TOKEN = "safgw-token";

/** An answer other than 200. The status is 0 if there was none. */
export class Refusal extends Error {
  /** @param {number} status @param {string} reason */
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (/** @type {string} */ value) => sessionStorage.setItem(TOKEN, value),
};

/**
 * Asks a route. Parameters without a value are left out.
 * @template {keyof Answers} Route
 * @param {Route} route
 * @param {Record<string, string | number | null | undefined>} parameters
 * @param {AbortSignal} signal Makes this throw, so that a late answer never reaches the page.
 * @returns {Promise<Answers[Route]>}
 */
export async function get(route, parameters, signal) {
  const query = new URLSearchParams({ big: "strings" });
  for (const [name, value] of Object.entries(parameters)) {
    if (value) query.set(name, String(value));
  }
  const secret = token.get();
  let response, body;
  try {
    response = await fetch(`api/${route}?${query}`, {
      headers: secret ? { Authorization: `Bearer ${secret}` } : {},
      signal: AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]),
    });
    body = await response.json();
  } catch {
    signal.throwIfAborted();
    throw new Refusal(0, "the gateway does not answer");
  }
  signal.throwIfAborted();
  if (!response.ok) throw new Refusal(response.status, body.error);
  return body;
}
