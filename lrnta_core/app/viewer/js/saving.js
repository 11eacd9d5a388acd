// Saves a figure as SVG or PNG, and its data as CSV.

import { escapeMarkup, make, menu } from "./dom.js";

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
  // The byte order mark tells Excel that the file is UTF-8.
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

let ruler;

/** Returns text as SVG, wrapped to `width`. A word that is too long for a line is broken. */
export function caption(text, width, size = 13, weight = "normal") {
  ruler ??= make("canvas").getContext("2d");
  ruler.font = `${weight} ${size}px sans-serif`;
  const fits = (line) => ruler.measureText(line.trimEnd()).width <= width;
  const pieces = (text.match(/\S+\s*/g) ?? []).flatMap((word) => (fits(word) ? [word] : [...word]));
  const lines = [];
  for (const piece of pieces) {
    if (lines.length && fits(lines.at(-1) + piece)) lines[lines.length - 1] += piece;
    else lines.push(piece);
  }
  const spans = lines.map(
    (line, k) => `<tspan x="0" y="${size + k * (size + 4)}">${escapeMarkup(line)}</tspan>`,
  );
  const svg = `<text font-size="${size}" font-weight="${weight}">${spans.join("")}</text>`;
  return { svg, height: lines.length * (size + 4) };
}

export const moved = (x, y, svg) => `<g transform="translate(${x} ${y})">${svg}</g>`;

/** Stacks parts, each `{svg, height}`, one under another. */
export function stacked(parts) {
  let height = 0;
  const placed = parts.map((part) => {
    height += part.height;
    return moved(0, height - part.height, part.svg);
  });
  return { svg: placed.join(""), height };
}

/** Returns one line of a legend: `key`, which is SVG of at most 26 × 17, and then its text. */
export function keyed(key, text, width) {
  const { svg, height } = caption(text, width - 32);
  return { svg: key + moved(32, 0, svg), height };
}

/** Returns a whole SVG file, in black on white whatever the page's theme. */
export function standalone(parts, width) {
  const { svg, height } = stacked(parts);
  const frame = `width="${width + 24}" height="${Math.ceil(height) + 24}"`;
  const look = 'color="#222" font-family="sans-serif"';
  return `<svg xmlns="http://www.w3.org/2000/svg" ${frame} ${look}><rect ${frame} fill="white"/>${moved(12, 12, svg)}</svg>`;
}

/**
 * Makes a figure's Save menu. The figure's `name()`, `svg()` and `table()` describe what is on screen
 * when they are called. They need a drawing, so the menu is hidden until `offer(true)`, and it waits
 * while the figure `isWaiting` for values.
 */
export function figureMenu(title, figure) {
  const onceSettled = (write) => async () => {
    const { view } = figure.element.closest(".lrnta");
    if (view && !(await view.settled(() => figure.isWaiting))) return;
    await write(figure.name());
  };
  const actions = [
    ["SVG", onceSettled(async (name) => save(await figure.svg(), `${name}.svg`))],
    ["PNG", onceSettled(async (name) => savePng(await figure.svg(), name))],
    ["CSV", onceSettled((name) => saveCsv(figure.table(), name))],
  ];
  const element = menu("⤓", `Save ${title}`, actions);
  const offer = (isDrawn) => (element.style.visibility = isDrawn ? "" : "hidden");
  offer(false);
  return { element, offer, title, actions };
}
