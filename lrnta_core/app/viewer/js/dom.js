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

/** Makes a button that opens a list of actions, each given as [label, function]. */
export function menu(label, title, actions) {
  const list = make("div", { class: "lr-list" });
  const details = make(
    "details",
    { class: "lr-menu" },
    make("summary", { title, "aria-label": title }, label),
    list,
  );
  for (const [name, action] of actions) {
    list.append(
      button(name, () => {
        details.open = false;
        action();
      }),
    );
  }
  details.addEventListener("focusout", (event) => {
    if (event.relatedTarget && !details.contains(event.relatedTarget)) details.open = false;
  });
  details.addEventListener("pointerleave", (event) => {
    if (event.pointerType === "mouse") details.open = false;
  });
  details.addEventListener("keydown", (event) => {
    if (event.key === "Escape") details.open = false;
  });
  return details;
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
