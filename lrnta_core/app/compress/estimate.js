// Estimates a file's numbers from the files made so far, while the real one is being made.

const isWeighable = (aim) => aim === "size" || aim === "error";

/** Returns a target's family: the files that differ from it only in the slider's position. */
export function familyOf(files, { aim, isWeighted }) {
  if (isWeighable(aim)) return files.filter((one) => isWeighable(one.aim) && one.isWeighted === isWeighted);
  return files.filter((one) => one.aim === aim);
}

/**
 * Returns `nearest`, the target's family with the nearest file first, and `numbers`, which are
 * interpolated between the target's two neighbours. `numbers` is empty if it lacks a neighbour.
 */
export function estimate(files, target) {
  const placeOf = (value) => Math.log([value].flat().reduce((a, b) => a * b, 1));
  const measure = { size: "bits", error: "error" }[target.aim];
  const offset = (one) => placeOf(measure ? one.numbers[measure] : one.value) - placeOf(target.value) || 0;
  const nearest = familyOf(files, target).sort((a, b) => Math.abs(offset(a)) - Math.abs(offset(b)) || 0);
  const same = nearest.find((one) => one.aim === target.aim && String(one.value) === String(target.value));
  if (same) return { nearest: [same, ...nearest], numbers: same.numbers };
  const [below, above] = [-1, 1].map((sign) => nearest.find((one) => sign * offset(one) >= 0));
  if (!below || !above) return { nearest, numbers: {} };
  const share = offset(below) / (offset(below) - offset(above) || 1);
  const between = (a, b) => (a > 0 && b > 0 ? a * (b / a) ** share : a + (b - a) * share);
  const numbers = Object.entries(below.numbers).map(([key, low]) => [
    key,
    between(low ?? NaN, above.numbers[key] ?? NaN),
  ]);
  return { nearest, numbers: Object.fromEntries(numbers) };
}
