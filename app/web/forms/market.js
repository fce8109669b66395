// Today's curve: whether the model is fitted to it, and its points.

import { button, h } from "../dom.js";
import { formsOf, modelOf, pick, requestSchema } from "../schema.js";
import { state } from "../state.js";
import { panel } from "../widgets.js";
import { flagControl } from "./controls.js";
import { objectFields } from "./fields.js";

const REQUEST = requestSchema("/price");
const [CURVE] = formsOf(REQUEST.properties.curve);
const VALUES = ["zero_rates", "discount_factors", "par_yields"];

export function curveFields(changed) {
  const { curve } = state.market;
  const values = VALUES.find((name) => name in curve) ?? VALUES[0];
  const names = ["times", values, values === "par_yields" && "frequency", "interpolation"];
  const hints = (name) => ({ percent: name === values && name !== "discount_factors" });
  return h(
    "details",
    { "data-field": "curve" },
    h("summary", {}, "Points and date"),
    objectFields({ ...pick(CURVE, names), required: ["times", values] }, curve, "curve", { changed, hints }),
    objectFields(pick(REQUEST, ["valuation_date"]), state.market, "", { changed, hints }),
  );
}

export function curveSource() {
  const { name, valuation_date: date } = state.market;
  return h("p", { class: "source" }, h("strong", {}, name), date && h("span", { class: "muted" }, date));
}

export function marketPanel(bench) {
  const forced = modelOf(state.model.type).needs_curve;
  const field = {
    path: "fit",
    label: "Fit the model to this curve",
    help: forced
      ? "This model takes its drift from the curve."
      : "Shifts the short rate so that it reprices the curve.",
    value: forced || state.fit,
    disabled: forced,
  };
  const fit = flagControl(field, (on) => {
    state.fit = on;
    bench.changed();
  });
  const load = button("Load a file", () => bench.page.open("calibrate"), { class: "small" });
  return panel("Market curve", h("div", { class: "group-head" }, curveSource(), load), fit, curveFields(bench.changed));
}
