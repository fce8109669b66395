// What a calibration found: its verdict, its parameters, and how far it is from each point.

import { dots, percentAxis } from "../charts.js";
import { h } from "../dom.js";
import { fixed, inPercent, significant, tenor, title, years } from "../format.js";
import { isPercent } from "../forms/model.js";
import { isObject, modelOf } from "../schema.js";
import { figures, table } from "../widgets.js";

const valueAt = (model, name) => name.split(".").reduce((part, step) => part?.[step], model);

/** `[dotted name, value]` for each estimate. A schedule gives one for each of its steps. */
function estimates({ model, estimated }) {
  const names = new Set(estimated.map((name) => name.replace(/\.values.*/, "")));
  return [...names].flatMap((name) => {
    const value = valueAt(model, name);
    if (!isObject(value)) return [[name, value]];
    return value.values.map((level, index) => [name, level, ` from ${years(value.times[index])}`]);
  });
}

export function fitSummary(result) {
  const { model } = result;
  const errors = [result.standard_errors, result.robust_standard_errors].filter(Boolean);
  const shown = (name, value, digits) =>
    isPercent(model.type, name) ? `${significant(value * 100, digits)}%` : significant(value, digits);
  const tag = (names, name, word) => names.includes(name) && h("span", { class: "tag" }, word);
  const rows = estimates(result).map(([name, value, from]) => [
    [title(name), from, tag(result.on_bound, name, "on a bound"), tag(result.unidentified, name, "not determined")],
    shown(name, value, 5),
    ...errors.map((byName) => (name in byName ? shown(name, byName[name], 2) : "—")),
  ]);
  const verdict = !result.converged ? "Not converged" : result.good_fit ? "Good fit" : "Poor fit";
  const measure = (label, value, text) => value != null && [label, text(value)];
  return [
    figures([
      [modelOf(model.type).name, h("span", { class: result.good_fit ? "good" : "poor" }, verdict)],
      measure("RMS error", result.rms_error_bp, (value) => `${fixed(value, 2)} bp`),
      measure("Largest", result.max_error_bp, (value) => `${fixed(value, 2)} bp`),
      measure("Log-likelihood", result.log_likelihood, significant),
      measure("AIC", result.aic, significant),
      measure("Observations", result.observations, significant),
    ]),
    table("Estimates", ["Parameter", "Estimate", ...["Standard error", "Robust"].slice(0, errors.length)], rows),
  ];
}

function nameOf({ time, expiry }) {
  if (expiry != null) return `${years(expiry)}×${years(time - expiry)}`;
  return tenor(time);
}

/** Points side by side in their order, since a curve's crowd at its short end. */
function pointAxis(residuals, label) {
  const every = Math.ceil(residuals.length / 14);
  const tickvals = residuals.map((_, index) => index).filter((index) => index % every === 0);
  return {
    label,
    tickvals,
    ticktext: tickvals.map((index) => nameOf(residuals[index])),
    showgrid: false,
    zeroline: false,
  };
}

export function drawResiduals(chart, { residuals, target }) {
  const quoted = target === "quotes";
  chart.draw((colours) => ({
    traces: [
      {
        type: "bar",
        y: residuals.map((point) => point.residual_bp),
        customdata: residuals.map(nameOf),
        marker: { color: residuals.map((point) => (point.residual_bp < 0 ? colours.second : colours.first)) },
        hovertemplate: "%{customdata}: %{y:.2f} bp<extra></extra>",
      },
    ],
    x: pointAxis(residuals, quoted ? "Expiry × length" : "Maturity"),
    y: { label: `Model − market (${quoted ? "normal vol., " : ""}bp)`, zerolinecolor: colours.muted },
    hovermode: "closest",
  }));
}

export function drawQuotes(chart, { residuals }) {
  const places = residuals.map((_, index) => index);
  const values = (side) => inPercent(residuals.map((point) => point[side]));
  chart.draw((colours) => ({
    traces: [
      dots("Model", places, values("model"), colours.first, { mode: "lines+markers" }),
      dots("Market", places, values("market"), colours.text),
    ],
    x: pointAxis(residuals, "Expiry × length"),
    y: percentAxis(title(residuals[0].quoted_as)),
  }));
}

/** The estimates, then the residuals, as one table. */
export function fitRows(result) {
  const errors = result.standard_errors ?? {};
  return [
    ["item", "time", "expiry", "model", "market", "residual_bp", "standard_error"],
    ...estimates(result).map(([name, value, from = ""]) => [name + from, null, null, value, null, null, errors[name]]),
    ...result.residuals.map((point) => [
      point.quoted_as,
      point.time,
      point.expiry,
      point.model,
      point.market,
      point.residual_bp,
      null,
    ]),
  ];
}
