import assert from "node:assert/strict";
import { test } from "node:test";
import { refittedWarning } from "../../../lrnta_core/app/compress/numbers.js";

test("a leading number warns only if someone who has just the file gets much less", () => {
  const warning = (refitted, isEstimate = false) =>
    refittedWarning("anomalies_kept", { anomalies_kept: 80, anomalies_kept_refitted: refitted }, isEstimate);
  assert.equal(warning(12), "Someone with only the file gets 12.0 %.");
  assert.equal(warning(12, true), "Someone with only the file gets ≈ 12.0 %.");
  for (const refitted of [75, 95, null, undefined, NaN]) assert.equal(warning(refitted), "");
});
