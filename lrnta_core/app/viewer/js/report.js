// The entry point of the bundle for HTML reports. There is no server, so answers come from the file
// itself.

import { RunView } from "../../explore/view.js";
import { ArraysView } from "./arrays-view.js";
import { Figure } from "./figure.js";
import { unpack } from "./link.js";

function fileChannel({ news, steps, overviews }) {
  news.display.isReport = true;
  const ask = async ({ ask, iteration, array, slab }) => {
    if (ask === "news") return news;
    if (ask === "step") return { factors: steps[iteration] };
    const rowSize = overviews[array].length / news.display.slabs.at(-1)[1];
    return slab
      ? { values: overviews[array].subarray(slab[0] * rowSize, slab[1] * rowSize) }
      : { gone: true };
  };
  return { ask, listeners: new Set() };
}

const packed = await fetch(`data:application/gzip;base64,${document.getElementById("views").textContent}`);
const inflated = new Response(packed.body.pipeThrough(new DecompressionStream("gzip")));
unpack(await inflated.arrayBuffer()).views.forEach((saved, k) => {
  const place = document.querySelectorAll("[data-view]")[k];
  if (saved.chart) new Figure(place, `figure-${k}`).update(saved.chart);
  else new (saved.news.run ? RunView : ArraysView)(place, fileChannel(saved)).refresh();
});
