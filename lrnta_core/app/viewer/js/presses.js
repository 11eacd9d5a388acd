// Makes each press of a button count once, for the button that was under the pointer.
//
// - Nothing moves between press and release. Views wait for `released()` before they change the
//   page, and a typed value is confirmed at the release, just before the button acts.
// - The second click of a double click is ignored, unless the button has `data-repeats`.

const PRESSABLE = "button, summary, a[href], [type=checkbox], label:has(> [type=checkbox])";
const TYPED = "input:is([type=number], [type=text]), textarea";

let press; // The press that is under way, as {ended, end}.
let pressedBox; // Where the latest press found its control.
let lastClick; // The control that was clicked last, and its text at that time.
let isWatching = false;

/** Resolves once no button is held down. */
export const released = () => press?.ended ?? Promise.resolve();

export const isPressed = () => Boolean(press);

/** Returns the viewer's control that an event is for. The host's own controls are left alone. */
const ownControl = ({ target }) => target.closest?.(".lrnta") && target.closest(PRESSABLE);

function typedField() {
  const field = document.activeElement;
  return field instanceof HTMLElement && field.matches(TYPED) ? field : undefined;
}

function begin(event) {
  for (const menu of document.querySelectorAll(".lr-menu[open]"))
    if (!menu.contains(event.target)) menu.removeAttribute("open");
  const control = event.target.closest?.(PRESSABLE);
  if (event.button || !control || control.disabled) return;
  if (!press) {
    const started = {};
    started.ended = new Promise((resolve) => (started.end = resolve));
    press = started;
  }
  if (ownControl(event) && control.matches("button, summary")) {
    // The host may still move the whole view, so the release goes to this control wherever it is.
    control.setPointerCapture(event.pointerId);
    pressedBox = control.getBoundingClientRect();
  }
}

/** Ends the press after its click, which follows the release at once. */
function finish() {
  const finished = press;
  setTimeout(() => {
    if (press === finished) press = pressedBox = undefined;
    finished?.end();
  });
}

function isDraggedOff({ clientX: x, clientY: y }) {
  const box = pressedBox;
  return box && (x < box.left - 1 || x > box.right + 1 || y < box.top - 1 || y > box.bottom + 1);
}

function click(event) {
  const control = ownControl(event);
  if (!control || !event.detail) return; // A key or a script has no pointer.
  const isSame = lastClick?.control === control && lastClick.text === control.textContent;
  const mayRepeat = !control.matches("button") || (isSame && control.hasAttribute("data-repeats"));
  if (isDraggedOff(event) || (event.detail > 1 && !mayRepeat)) {
    event.preventDefault();
    event.stopPropagation();
    return;
  }
  lastClick = { control, text: control.textContent };
  if (typedField()) {
    typedField().blur();
    control.focus({ preventScroll: true });
  }
}

/** Starts to watch the page's presses. It is safe to call again. */
export function watchPresses() {
  if (isWatching) return;
  isWatching = true;
  addEventListener("pointerdown", begin, true);
  // A field keeps the focus for now, since confirming its value could move the button.
  addEventListener("mousedown", (event) => ownControl(event) && typedField() && event.preventDefault(), true);
  for (const name of ["pointerup", "pointercancel", "contextmenu"]) addEventListener(name, finish, true);
  addEventListener("blur", finish);
  addEventListener("click", click, true);
}
