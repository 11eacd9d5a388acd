// Files for the user: a figure as SVG or PNG, and its data as CSV.

import { make, menu } from "./dom.js";

export function save(contents, name) {
  const url = URL.createObjectURL(contents instanceof Blob ? contents : new Blob([contents]));
  make("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60000);
}

export function slug(text) {
  return text
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, "_")
    .replace(/^_|_$/g, "");
}

export function saveCsv(rows, name) {
  const cell = (value) => {
    if (typeof value !== "string") return Number.isFinite(value) ? value : "";
    // A spreadsheet would take such text for a formula.
    const text = /^[=+\-@\t]/.test(value) ? `'${value}` : value;
    return /[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  // The mark tells Excel that it is UTF-8.
  save(`\ufeff${rows.map((row) => row.map(cell).join(",")).join("\n")}\n`, `${name}.csv`);
}

async function savePng(svg, name) {
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  await image.decode();
  const canvas = make("canvas", { width: 2 * image.width, height: 2 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => save(blob, `${name}.png`));
}

/** Black on white, whatever the page's theme. */
export function standalone(contents, width, height) {
  const frame = `width="${width}" height="${height}"`;
  const look = 'color="#222" font-family="sans-serif"';
  return `<svg xmlns="http://www.w3.org/2000/svg" ${frame} ${look}><rect ${frame} fill="white"/>${contents}</svg>`;
}

/**
 * `figure` has `name()`, `svg()` and `table()`, which tell of what is on screen when called. They
 * need a drawing, so the menu stays out of sight until `offer(true)`.
 */
export function figureMenu(title, figure) {
  const element = menu("⤓", `Save ${title}`, [
    ["SVG", async () => save(await figure.svg(), `${figure.name()}.svg`)],
    ["PNG", async () => savePng(await figure.svg(), figure.name())],
    ["CSV", () => saveCsv(figure.table(), figure.name())],
  ]);
  const offer = (isDrawn) => (element.style.visibility = isDrawn ? "" : "hidden");
  offer(false);
  return { element, offer };
}
