// What a file will be like, from those that are made already, while the real one is on its way.

const isWeighable = (aim) => aim === "size" || aim === "error";

/** The files that differ from a target only in how far the slider is. */
export function familyOf(points, { aim, isWeighted }) {
  if (isWeighable(aim)) return points.filter((one) => isWeighable(one.aim) && one.isWeighted === isWeighted);
  return points.filter((one) => one.aim === aim);
}

/**
 * The family from the nearest file to the furthest, and the numbers that lie between those of the
 * target's two neighbours. Beyond the last file there are none.
 */
export function estimate(points, target) {
  const placeOf = (value) => Math.log([value].flat().reduce((a, b) => a * b, 1));
  const measure = { size: "bits", error: "error" }[target.aim];
  const offset = (one) => placeOf(measure ? one.numbers[measure] : one.value) - placeOf(target.value) || 0;
  const nearest = familyOf(points, target).sort((a, b) => Math.abs(offset(a)) - Math.abs(offset(b)) || 0);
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
