// The numbers of the iteration on screen: four in three digits beside the buttons, and all of them
// in full in the More menu.

import { brief, fixed, make, numberRow, setText, significant, whole } from "../viewer/js/dom.js";

const MEANINGS = {
  Iteration: "Iteration 1 is the plain truncation.",
  "Negative entries": "Entries of the approximation below zero, in the whole tensor.",
  "Relative error": "‖X − Y‖ / ‖X‖ in the Frobenius norm, for data X and approximation Y. 0 is perfect.",
  "R²": "The share of the data's variance that the approximation explains. 1 is perfect.",
  SSIM: "Structural similarity, averaged over the bands. 1 is perfect. It is slow, so a run measures it only now and then.",
  Mass: "The sum of the approximation's entries, as a share of the data's.",
  Compression: "The data's entries for each number in the factors. These are not bytes.",
  "Solver seconds": "Time in the solver, without pauses or drawing.",
};

const threeDigits = (value) =>
  Math.abs(value) < 1e-3 && value ? value.toExponential(2) : significant(value, 3);

export class RunNumbers {
  /** A tensor that is too large to scan has no SSIM, so R² stands in its place. */
  constructor(hasSsim) {
    const names = ["Negative entries", "Relative error", hasSsim ? "SSIM" : "R²", "Compression"];
    this.tiles = numberRow(Object.fromEntries(names.map((name) => [name, MEANINGS[name]])));
    this.rows = Object.entries(MEANINGS).map(([name, title]) =>
      make("div", { title, "data-exact": name }, make("span", {}, name), make("b")),
    );
    this.element = make("div", { class: "lr-headline" }, ...this.tiles);
    this.table = make("div", { class: "lr-in-full" }, ...this.rows);
  }

  /**
   * `at(name)` gives a measure of the iteration on screen. `score` is the latest [iteration, SSIM] up
   * to it. `previewError` and `previewCount` are given while a preview is shown in place of a run.
   */
  show({ at, score: [scored, ssim], ratio, previewError, previewCount }) {
    const rough = Number.isFinite(previewError) && `≈ ${threeDigits(previewError)}`;
    const share = at("isEstimate") && `≈ ${fixed(100 * at("share"), 0)} %`;
    const roughCount = Number.isFinite(previewCount) && `≈ ${brief(previewCount)}`;
    const mass = at("massShare");
    const inFull = {
      Iteration: whole(at("iteration")),
      "Negative entries": roughCount || share || whole(at("count")),
      "Relative error": rough || significant(at("error"), 5),
      "R²": fixed(at("r2"), 5),
      SSIM: fixed(ssim, 4),
      Mass: Number.isFinite(mass) ? `${significant(100 * mass, 5)} %` : "–",
      Compression: `${ratio < 1e5 ? fixed(ratio, 1) : significant(ratio, 2)}×`,
      "Solver seconds": fixed(at("seconds"), 2),
    };
    const inBrief = {
      "Negative entries": roughCount || share || brief(at("count")),
      "Relative error": rough || threeDigits(at("error")),
      "R²": threeDigits(at("r2")),
      SSIM: threeDigits(ssim),
      Compression: `${ratio < 1e9 ? brief(ratio) : ratio.toExponential(2)}×`,
    };
    const isOlder = scored && scored !== at("iteration");
    const fill = (element, name, texts, where) => {
      setText(element.firstChild, name === "SSIM" && isOlder ? `SSIM ${where} ${scored}` : name);
      setText(element.lastChild, texts[name]);
    };
    for (const tile of this.tiles) fill(tile, tile.dataset.number, inBrief, "at");
    for (const row of this.rows) fill(row, row.dataset.exact, inFull, "at iteration");
    this.tiles[0].classList.toggle("lr-negative", at("count") > 0 || previewCount > 0);
  }
}
