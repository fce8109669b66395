// From a rate file to a fitted model: the data, the fit, its residuals, and the way on to a price.

import { Chart, dots, line, percentAxis, yearsAxis } from "../charts.js";
import { button, fill, h } from "../dom.js";
import { inPercent, range } from "../format.js";
import { choiceControl, flagControl } from "../forms/controls.js";
import { renamed } from "../forms/errors.js";
import { objectFields } from "../forms/fields.js";
import { fileEditor, loaded, readFile, showNotes, switchKind } from "../forms/file.js";
import { curveFields, curveSource } from "../forms/market.js";
import { isPercent } from "../forms/model.js";
import { quotesEditor, quotesToSend } from "../forms/quotes.js";
import { marketZeros } from "../market.js";
import { formsOf, modelOf, pick } from "../schema.js";
import { adopt, CALIBRATION, callableBond, state, usuallyFixed } from "../state.js";
import { card, columns, notice, panel } from "../widgets.js";
import { drawQuotes, drawResiduals, fitRows, fitSummary } from "./fit.js";

const TARGETS = [
  ["curve", "The curve"],
  ["quotes", "Option quotes"],
  ["history", "The history"],
];
const [FIXED] = formsOf(CALIBRATION.properties.fixed);
const JUMPY = /^jump_/;

const describedBy = (type) => modelOf(type.replace(JUMPY, ""));

/** Models that take their drift from the curve fit it by construction, and leave only options to fit. */
function modelsFor(target) {
  const types = formsOf(CALIBRATION.properties.model_type)[0].enum;
  const offered = types.filter((type) => target === "quotes" || !describedBy(type).needs_curve);
  return offered.map((type) => [type, describedBy(type).name + (JUMPY.test(type) ? " with jumps" : "")]);
}

/** Change what is fitted, or to what. What was held fixed before no longer makes sense. */
function retarget(changes) {
  const settings = Object.assign(state.calibration, changes);
  if (!modelsFor(settings.target).some(([type]) => type === settings.model_type)) settings.model_type = "vasicek";
  settings.fixed = usuallyFixed(settings.target, describedBy(settings.model_type).type);
}

function settingsEditor(bench) {
  const settings = state.calibration;
  const choose = (changes) => {
    retarget(changes);
    bench.rebuild();
  };
  const offered = modelsFor(settings.target);
  if (!offered.some(([type]) => type === settings.model_type)) retarget({});
  const { type, parameters } = describedBy(settings.model_type);
  const held = pick(
    FIXED,
    parameters.map(({ name }) => name),
  );
  const form = { changed: bench.changed, hints: (name) => ({ percent: isPercent(type, name) }) };
  const inSight = ["volatility", settings.target === "quotes" && "mean_reversion"];
  const hints = (name, _, path) => ({
    ...form.hints(name),
    folded: !inSight.includes(name) && path === `fixed.${name}`,
  });
  const advice = settings.target === "curve" ? "A curve barely shows volatility, so it starts held. " : "";
  const withCurve = { path: "with_curve", label: "Take the price of risk from the curve", value: settings.with_curve };
  return [
    choiceControl({ path: "target", label: "Fit to", value: settings.target, required: true }, TARGETS, (target) =>
      choose({ target, ...(target === "quotes" && { model_type: "hull_white" }) }),
    ),
    choiceControl(
      { path: "model_type", label: "Model", value: settings.model_type, required: true },
      offered,
      (model_type) => choose({ model_type }),
    ),
    settings.target === "quotes" &&
      objectFields(pick(CALIBRATION, ["objective", "stepped_volatility"]), settings, "", form),
    settings.target === "history" &&
      flagControl(withCurve, (on) => {
        settings.with_curve = on;
        bench.changed();
      }),
    h("h3", {}, "Held fixed"),
    h("p", { class: "caption" }, advice, "Leave a field empty to estimate it."),
    h(
      "div",
      { "data-field": "fixed" },
      objectFields(held, settings.fixed, "fixed", { ...form, hints }, "Other parameters"),
    ),
  ];
}

function requestBody() {
  const { target, model_type, fixed, objective, stepped_volatility, with_curve } = state.calibration;
  const { curve, valuation_date } = state.market;
  const market = target !== "history" || with_curve ? { curve, valuation_date } : {};
  const quotes = target === "quotes" ? { quotes: quotesToSend(), objective, stepped_volatility } : {};
  const history = target === "history" ? loaded.history : undefined;
  return { ...structuredClone({ model_type, fixed, ...market, ...quotes }), history };
}

function drawCurve(chart, market, fitted) {
  const { par_yields } = state.market.curve;
  chart.draw((colours) => ({
    traces: [
      fitted && line("Model zero", fitted.maturities, inPercent(fitted.zero_rates), colours.first, { width: 2.75 }),
      dots("Market zero", market.maturities, inPercent(market.zero_rates), colours.text, {
        ...(!fitted && { mode: "lines+markers", line: { color: colours.faint } }),
      }),
      par_yields &&
        dots("Par yield, as quoted", market.maturities, inPercent(par_yields), null, {
          marker: { color: colours.second, size: 7, symbol: "diamond-open" },
        }),
    ].filter(Boolean),
    x: yearsAxis("Maturity"),
    y: percentAxis("Rate"),
    showlegend: true,
  }));
}

function drawHistory(chart, { dates, rates }, level) {
  chart.draw((colours) => ({
    traces: [
      line("Observed", dates, inPercent(rates), colours.first, { width: 1.25 }),
      Number.isFinite(level) &&
        line("Fitted long-term mean", [dates[0], dates.at(-1)], inPercent([level, level]), colours.second, {
          dash: "dash",
        }),
    ].filter(Boolean),
    x: { label: "Date", type: "date", showline: true },
    y: percentAxis("Short rate"),
  }));
}

/** The service's advice names fields of its API, where the page has controls. */
const inPageWords = ({ message }) => ({
  message: message
    .replace("send `curve` to `/price` with the model", "tick “Fit the model to this curve” when you price with it")
    .replace("in `fixed`", "under “Held fixed”")
    .replace("`robust_standard_errors`", "the robust ones"),
});

/** The buttons that carry the fitted model to another view. */
function onward(bench, result, market) {
  const use = (view, changes) => () => {
    adopt(result);
    Object.assign(state, changes);
    bench.page.open(view);
  };
  // A coupon near the market's ten-year rate leaves the calls worth something.
  const level =
    market?.zero_rates[
      Math.max(
        0,
        market.maturities.findLastIndex((time) => time < 10.1),
      )
    ];
  const coupon = level === undefined ? undefined : Math.max(0, Math.ceil(level * 400) / 400);
  return h(
    "div",
    { class: "actions" },
    button("Price a callable bond with it", use("price", { instrument: callableBond(coupon), options: {} }), {
      class: "primary",
    }),
    button("See its curves", use("curves")),
    button("Simulate it", use("scenarios")),
  );
}

function create(bench) {
  const [curve, history] = [new Chart("Market curve", "tall"), new Chart("Rate history", "tall")];
  const [quotes, residuals] = [new Chart("Quotes and model", "tall"), new Chart("Residuals")];
  const [summary, marketInputs, invitation] = [h("div", { class: "holder" }), h("div"), h("div", { class: "holder" })];
  const notes = h("ul", { class: "notes" });
  const parts = [curve, history, quotes, residuals];
  const showOnly = (...shown) => parts.forEach((part) => (part.element.hidden = !shown.includes(part)));
  const showMarket = () => fill(marketInputs, curveSource(), curveFields(bench.changed));
  showOnly();

  async function run({ signal, compute, collect, reveal }) {
    try {
      if (await readFile(signal)) {
        showMarket();
        bench.page.remember();
      }
    } catch (error) {
      if (!switchKind(error)) throw error;
      followFile(loaded.kind);
      bench.rebuild();
      return null;
    }
    showNotes(notes);
    const body = requestBody();
    const { target } = state.calibration;
    const market = body.curve && (await marketZeros(compute));
    fill(summary);
    fill(invitation);
    if (target === "history" && !body.history) {
      showOnly();
      fill(invitation, notice("info", "Drop a file and read it as a rate history. A shared link does not carry one."));
      return null;
    }
    const data = [market && curve, body.history && history];
    showOnly(...data);
    if (market) drawCurve(curve, market);
    if (body.history) drawHistory(history, body.history);
    reveal();

    const result = await compute("/calibrate", body).catch((error) => {
      throw renamed(error, /^history.*/, "file");
    });
    collect({ warnings: result.warnings.map(inPageWords) });
    if (market && target !== "quotes") {
      const maturities = range(61, (index) => market.maturities.at(-1) * (index / 60) ** 2);
      drawCurve(curve, market, await compute("/term-structure", { model: result.model, maturities }));
    }
    showOnly(...data, result.residuals.length > 0 && residuals, target === "quotes" && quotes);
    fill(summary, card("Fitted model", fitSummary(result), onward(bench, result, market)));
    if (body.history) drawHistory(history, body.history, result.model.long_term_mean);
    if (target === "quotes") drawQuotes(quotes, result);
    if (result.residuals.length) drawResiduals(residuals, result);
    return { route: "/calibrate", body, rows: fitRows(result) };
  }

  function followFile(kind) {
    if ((kind === "history") !== (state.calibration.target === "history")) retarget({ target: kind });
  }

  const inputs = () => [
    panel("Rate file", fileEditor(bench, followFile), notes),
    panel("Calibration", settingsEditor(bench)),
    state.calibration.target === "quotes" && panel("Quotes", quotesEditor(bench)),
    panel("Market curve", showMarket()),
  ];
  const outputs = [
    invitation,
    history.element,
    columns(curve.element, quotes.element),
    columns(summary, residuals.element),
  ];
  return { inputs, outputs, run };
}

export const calibrate = { id: "calibrate", name: "Calibrate", heading: "Calibrate to the market", pause: 350, create };
