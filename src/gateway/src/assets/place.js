// Where the reader is: a view, its parameters, and the notification that is open over it. All of
// that is in the address, as in `#alarms?severity=major&id=7`, so links and the back button work.

/** @typedef {Record<string, string | undefined>} Parameters */

/** @returns {{view: string, parameters: Parameters}} */
export function here() {
  const [view, ...query] = location.hash.slice(1).split("?");
  return { view: view || "alarms", parameters: Object.fromEntries(new URLSearchParams(query.join("?"))) };
}

/**
 * @param {string} view
 * @param {Parameters} parameters
 */
export function address(view, parameters) {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) if (value) query.set(name, value);
  return query.size ? `#${view}?${query}` : `#${view}`;
}

/**
 * The address of this view with some parameters changed.
 * @param {Parameters} changes
 */
export function changed(changes) {
  const { view, parameters } = here();
  return address(view, { ...parameters, ...changes });
}

/**
 * Changes parameters without adding a step for the back button.
 * @param {Parameters} changes
 */
export function adjust(changes) {
  location.replace(changed(changes));
}

/** How long typing must pause before it is acted on. */
const TYPING_MS = 120;

/**
 * Ties the fields of a form to the parameters of the same names.
 * @param {HTMLFormElement} form
 * @param {Parameters} also What else a change in the form changes.
 * @returns {(parameters: Parameters) => void} Shows parameters in the form.
 */
export function tie(form, also) {
  const fields = [...form.elements].filter((it) => it instanceof HTMLInputElement || it instanceof HTMLSelectElement);
  let typing = 0;
  const apply = () => {
    clearTimeout(typing);
    typing = 0;
    if (form.checkVisibility()) adjust({ ...Object.fromEntries(fields.map((it) => [it.name, it.value])), ...also });
  };
  form.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(apply, TYPING_MS);
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    apply();
  });
  return (parameters) => {
    if (!typing) for (const field of fields) field.value = parameters[field.name] ?? "";
  };
}
