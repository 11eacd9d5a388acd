// The entry point of the Jupyter bundle. anywidget calls `render` for each place where a widget is
// shown.

import { ComparisonView } from "../compare/view.js";
import { RunView } from "../explore/view.js";
import { Link, unpack } from "../viewer/js/link.js";

const AT_REST = 500; // A view is described once it has not been drawn for so many milliseconds.

/** Tells the kernel what a run's view shows, so that the picture in the saved notebook shows it too. */
function reportScreen(view) {
  let timer;
  let reported;
  const report = () => {
    const now = JSON.stringify(view.screen);
    if (now !== reported && !view.isClosed) view.channel.ask({ ask: "screen", ...view.screen });
    reported = now;
  };
  view.element.addEventListener("lrnta-drawn", () => {
    clearTimeout(timer);
    timer = setTimeout(report, AT_REST);
  });
}

function render({ model, el }) {
  const link = new Link((request) => model.send(request));
  const receive = (message, [bytes] = []) => {
    // The bytes are copied, because the arrays in them must start at multiples of 8.
    link.receive(
      bytes ? unpack(bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + bytes.byteLength)) : message,
    );
  };
  model.on("msg:custom", receive);
  el.style.width = "100%";
  el.classList.add("lr-notebook");
  const view = new { run: RunView, comparison: ComparisonView }[model.get("view")](el, link.to("widget"));
  if (view instanceof RunView) reportScreen(view);
  view.refresh();
  return () => {
    model.off("msg:custom", receive);
    view.close();
  };
}

export default { render };
