// The entry point for an HTML report, where the file itself stands in for the feed.

import { unpack } from "./link.js";
import { RunView } from "./run-view.js";

const packed = await fetch(`data:application/gzip;base64,${document.getElementById("run").textContent}`);
const inflated = new Response(packed.body.pipeThrough(new DecompressionStream("gzip")));
const { news: savedNews, steps: savedSteps, overview } = unpack(await inflated.arrayBuffer());
savedNews.scene.isReport = true;

function answerFromFile({ ask, iteration, slab }) {
  if (ask === "news") return savedNews;
  if (ask === "step") return { factors: savedSteps[iteration] };
  const rowSize = overview.length / savedNews.scene.slabs.at(-1)[1];
  return slab ? { values: overview.subarray(slab[0] * rowSize, slab[1] * rowSize) } : { gone: true };
}

const fileChannel = { ask: async (request) => answerFromFile(request), listeners: new Set() };
new RunView(document.getElementById("viewer"), fileChannel).refresh();
