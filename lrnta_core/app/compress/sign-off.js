// The Report button's download: an HTML page about one file, with no script, to print and sign.

import { make } from "../viewer/js/dom.js";
import { measureRows, verdict } from "./numbers.js";

const SIGN_OFF_STYLE = `
body { font: 14px/1.4 system-ui, sans-serif; color: #222; background: white; max-width: 60em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin-top: 1.6em; break-after: avoid }
table { border-collapse: collapse; width: 100% } tr, img, footer { break-inside: avoid }
th, td { text-align: left; vertical-align: top; padding: 3px 12px 3px 0; border-bottom: 1px solid #ddd }
th { white-space: nowrap } td, pre { overflow-wrap: anywhere } .measures td:not(:last-child) { white-space: nowrap }
pre { white-space: pre-wrap; background: #f3f4f6; padding: 8px } img { max-width: 100% }
footer { display: flex; gap: 2em; margin-top: 4em } footer span { flex: 1; border-top: 1px solid }`;

/** Returns the report's HTML. Each of `figures` is a pair of a description and an SVG text. */
export function signOff({ facts, shown, pinned, analysis, finding, figures }) {
  const row = (head, cell) => make("tr", {}, make("th", {}, head), make("td", {}, cell));
  const { numbers } = shown.file;
  const settings = {
    ...facts,
    Promise: shown.promise[1],
    Classes: analysis.classes,
    Search: finding,
    Pinned: pinned?.file.label,
    "Measured on": new Date().toLocaleDateString("en-CA"),
  };
  const title = `Compression report: ${facts.File}`;
  const body = make(
    "body",
    {},
    make("h1", {}, title),
    make("p", {}, verdict(numbers, false).join("")),
    make("h2", {}, "Settings"),
    make("table", {}, ...Object.entries(settings).map(([name, text]) => (text ? row(name, text) : null))),
    make("h2", {}, "Measures of the decoded file, against the original"),
    make("table", { class: "measures" }, ...measureRows(analysis, numbers, pinned?.file.numbers)),
    make("h2", {}, "To make this file again"),
    make("pre", {}, Object.values(shown.commands)[0]),
    make("h2", {}, "Figures"),
    ...figures.map(([alt, svg]) =>
      make("img", { alt, src: `data:image/svg+xml,${encodeURIComponent(svg)}` }),
    ),
    make("footer", {}, ...["Approved by", "Date", "Signature"].map((name) => make("span", {}, name))),
  );
  const head = [
    make("meta", { charset: "utf-8" }),
    make("title", {}, title),
    make("style", {}, SIGN_OFF_STYLE),
  ];
  return `<!doctype html>${make("html", { lang: "en" }, make("head", {}, ...head), body).outerHTML}`;
}
