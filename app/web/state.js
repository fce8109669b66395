// Everything that the user has set, which is also what a shared link holds. The API key and files are not here.

import { FIGURES } from "./figures/index.js";
import { exampleOf } from "./forms/model.js";
import { conform, modelOf, pick, requestSchema } from "./schema.js";

const PRICE = requestSchema("/price");

export const HORIZONS = [1, 5, 10, 30, 50, 100];
export const PRICE_OPTIONS = pick(PRICE, ["greeks", "tolerance", "valuation_time", "monte_carlo"]);
export const SCENARIO_OPTIONS = pick(requestSchema("/simulate"), [
  "horizon",
  "steps",
  "paths",
  "measure",
  "tenors",
  "seed",
]);
export const CALIBRATION = requestSchema("/calibrate");

const object = (properties) => ({ type: "object", properties });
const NUMBER = { type: "number" };

const SHAPE = object({
  model: PRICE.properties.model,
  overlay: PRICE.properties.model,
  horizon: { enum: HORIZONS },
  fit: { type: "boolean" },
  market: object({
    name: { type: "string" },
    loaded: { type: "boolean" },
    ...pick(PRICE, ["curve", "valuation_date"]).properties,
  }),
  instrument: PRICE.properties.instrument,
  options: PRICE_OPTIONS,
  scenario: SCENARIO_OPTIONS,
  calibration: object({
    target: { enum: ["curve", "quotes", "history"] },
    ...pick(CALIBRATION, ["model_type", "fixed", "objective", "stepped_volatility"]).properties,
    with_curve: { type: "boolean" },
    product: { enum: ["swaption", "cap"] },
    quoted_as: { enum: ["normal_volatility", "black_volatility"] },
    quotes: { type: "array", items: object({ start: NUMBER, length: NUMBER, volatility: NUMBER }) },
  }),
  figure: object({ id: { enum: FIGURES.map(({ id }) => id) }, model: PRICE.properties.model }),
});

export const callableBond = (couponRate = 0.05) => ({
  type: "bond",
  notional: 100,
  maturity: 10,
  coupon_rate: couponRate,
  calls: [3, 5, 7].map((time) => ({ time, price: 100 })),
});

/** A curve says next to nothing about volatility, and left free it runs to values that ruin the price of an option. */
export const usuallyFixed = (target, type) => (target === "curve" ? { volatility: exampleOf(type).volatility } : {});

const EXAMPLE_VOLATILITIES = [0.0101, 0.0098, 0.0096, 0.0093, 0.0091];

function defaults() {
  const curve = {
    times: [0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30],
    zero_rates: [0.0322, 0.0327, 0.0341, 0.0361, 0.038, 0.0404, 0.0422, 0.0435, 0.0457, 0.0459],
  };
  const quotes = [1, 2, 3, 5, 7].map((start, at) => ({ start, length: 5, volatility: EXAMPLE_VOLATILITIES[at] }));
  return {
    model: exampleOf("vasicek"),
    overlay: undefined,
    horizon: 30,
    fit: false,
    market: { name: "Example curve", curve },
    instrument: { type: "bond", notional: 100, maturity: 10, coupon_rate: 0.05 },
    options: {},
    scenario: { horizon: 10, steps: 120, paths: 2000 },
    calibration: {
      target: "curve",
      model_type: "vasicek",
      fixed: usuallyFixed("curve", "vasicek"),
      product: "swaption",
      quoted_as: "normal_volatility",
      quotes,
    },
    figure: { id: FIGURES[0].id, model: structuredClone(FIGURES[0].model) },
  };
}

export const state = defaults();

export function restore(saved) {
  const usual = defaults();
  const kept = conform(SHAPE, saved) ?? {};
  if (!kept.market?.curve) delete kept.market;
  if (kept.figure?.model?.type !== FIGURES.find(({ id }) => id === kept.figure?.id)?.model.type) delete kept.figure;
  for (const name of ["market", "calibration", "scenario", "figure"]) kept[name] = { ...usual[name], ...kept[name] };
  Object.assign(state, usual, kept);
}

/** The part of a request that says which model, and on which curve. */
export function marketFor(model) {
  const { curve, valuation_date } = state.market;
  const fitted = state.fit || modelOf(model.type).needs_curve;
  return structuredClone({ model, curve: fitted ? curve : undefined, valuation_date });
}

let lastFit = null;

/** Make a calibration's model the current one. */
export function adopt({ model, target, warnings }) {
  lastFit = { model: conform(PRICE.properties.model, model), target, warnings };
  Object.assign(state, { model: structuredClone(lastFit.model), fit: target === "quotes" });
}

/** A calibration's warnings stay with its model until a parameter is changed. */
export function caveatsOf(model) {
  if (JSON.stringify(model) !== JSON.stringify(lastFit?.model)) return {};
  const missesCurve = ({ code }) => code === "poor_fit" && lastFit.target === "curve";
  const others = lastFit.warnings.filter((warning) => !missesCurve(warning));
  if (state.fit || others.length === lastFit.warnings.length) return { warnings: others };
  const message = "The model misses the market curve. Tick “Fit the model to this curve” to match it exactly.";
  return { warnings: [{ message }, ...others] };
}
