// The entry point of the Jupyter bundle. anywidget calls `render` for each place where a widget is
// shown.

import { ComparisonView } from "../compare/view.js";
import { RunView } from "../explore/view.js";
import { Link, unpack } from "../viewer/js/link.js";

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
  const view = new { run: RunView, comparison: ComparisonView }[model.get("view")](el, link.to("widget"));
  view.refresh();
  return () => {
    model.off("msg:custom", receive);
    view.close();
  };
}

export default { render };
