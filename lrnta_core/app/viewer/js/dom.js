// Helpers that make elements and format numbers. Text always enters the page as text, never as
// markup.

/** Makes an element. Entries named `on…` become listeners, and the others attributes. @returns {any} */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.filter((child) => child != null && child !== false));
  return element;
}

export function button(label, onclick, attributes = {}) {
  return make("button", { type: "button", onclick, ...attributes }, label);
}

/** Sets an element's text only if it differs, since replacing it could swallow a click. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Shows a message with a Close button in a notice. An empty text empties the notice, which hides it. */
export function setClosable(notice, text) {
  const close = button("Close", () => notice.replaceChildren(), { class: "lr-close" });
  notice.replaceChildren(...(text ? [make("span", {}, text), close] : []));
}

/** Makes a button that opens a panel. Escape closes it, and so does a press elsewhere (presses.js). */
export function popover(label, title, ...children) {
  const details = make(
    "details",
    { class: "lr-menu" },
    make("summary", { title, "aria-label": title }, label),
    make("div", { class: "lr-list" }, ...children),
  );
  details.addEventListener("focusout", (event) => {
    // A click on the panel's own text gives the focus to one of the host's containers.
    const next = event.relatedTarget;
    if (next && !details.contains(next) && !next.contains(details)) details.open = false;
  });
  details.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    details.open = false;
    details.firstChild.focus();
  });
  return details;
}

/** Makes a button for a popover, which closes the popover and then acts. */
export function menuItem(label, action, attributes = {}) {
  const choose = ({ currentTarget }) => {
    currentTarget.closest("details").open = false;
    action();
  };
  return button(label, choose, attributes);
}

/** Makes a button that opens a list of actions, each given as [label, function]. */
export function menu(label, title, actions) {
  return popover(label, title, ...actions.map(([name, action]) => menuItem(name, action)));
}

/**
 * Makes a number field. `changed` gets the confirmed number, or null if the field was emptied. Its
 * `show(value)` puts the value in force back, unless the user is in the middle of typing.
 */
export function numberField(attributes, changed) {
  const input = make("input", { type: "number", ...attributes });
  let isTyping = false;
  input.addEventListener("input", () => (isTyping = true));
  input.addEventListener("blur", () => (isTyping = false));
  input.addEventListener("change", () => {
    isTyping = false;
    changed(input.value ? input.valueAsNumber : null);
  });
  input.show = (value) => {
    if (!isTyping && input.value !== String(value ?? "")) input.value = value ?? "";
  };
  return input;
}

/** Makes a labelled place for each number. `explanations` maps each label to its tooltip. */
export function numberRow(explanations) {
  return Object.entries(explanations).map(([name, title]) =>
    make("div", { title, "data-number": name }, make("span", {}, name), make("b")),
  );
}

export function escapeMarkup(text) {
  return String(text).replace(/[&<>"]/g, (c) => `&#${c.charCodeAt(0)};`);
}

export function whole(value) {
  return Number.isFinite(value) ? Math.round(value).toLocaleString("en") : "–";
}

/** Formats a count in three digits, such as 183k. */
export function brief(value) {
  if (!Number.isFinite(value)) return "–";
  if (value >= 1e15) return value.toExponential(2);
  return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 }).replace("K", "k");
}

export function fixed(value, places) {
  if (!Number.isFinite(value)) return "–";
  return value.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });
}

/** Formats a number to so many significant digits, but keeps all the digits before its point. */
export function significant(value, digits) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(Number(value.toPrecision(digits))); // 99.9999 rounds up to one more place
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e9) return value.toExponential(digits - 1);
  return fixed(value, Math.max(0, digits - 1 - Math.floor(Math.log10(size))));
}

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** Reads a value from the tab's storage, after storing it if given. Returns null if the browser refuses. */
export function stored(key, value = undefined) {
  try {
    if (value !== undefined) sessionStorage.setItem(`lrnta ${key}`, JSON.stringify(value));
    return JSON.parse(sessionStorage.getItem(`lrnta ${key}`));
  } catch {
    return null;
  }
}

/** Makes a select that keeps its choice on other pages and after a reload. `names` maps values to labels. */
export function lastingSelect(label, names, changed) {
  const options = Object.entries(names).map(([value, name]) =>
    make("option", { value, selected: value === stored(label) }, name),
  );
  const select = make("select", { "aria-label": label }, ...options);
  select.addEventListener("change", () => {
    stored(label, select.value);
    changed();
  });
  return select;
}
