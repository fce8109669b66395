// Zero-coupon bonds, many at a time.

import { Problem } from "../api.js";

export const zero = (model, maturity, options = {}) => ({
  model,
  instrument: { type: "zero_coupon_bond", maturity },
  ...options,
});

/** Every result, or the first problem. */
export async function priceEach(run, requests) {
  const outcomes = await run.priceAll(requests);
  const problem = outcomes.find((outcome) => outcome instanceof Problem);
  if (problem) throw problem;
  return outcomes;
}
