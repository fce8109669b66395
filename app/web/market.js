// The market curve's zero rates, whichever way it is quoted.

import { models } from "./schema.js";
import { state } from "./state.js";

/** A model that is fitted to a curve gives that curve back. By default at the curve's own times. */
export function marketZeros(compute, maturities = state.market.curve.times) {
  const { curve, valuation_date } = state.market;
  const { model } = models.find((candidate) => candidate.needs_curve).example;
  return compute("/term-structure", { model, curve, valuation_date, maturities });
}
