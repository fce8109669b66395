// One instrument priced by every method that applies, side by side.

import { priceAll, Problem } from "../api.js";
import { Chart } from "../charts.js";
import { fill, h, prose } from "../dom.js";
import { basisPoints, bound, duration, percent, priced, scientific, significant, tenor, title } from "../format.js";
import { objectFields } from "../forms/fields.js";
import { instrumentEditor } from "../forms/instrument.js";
import { marketPanel } from "../forms/market.js";
import { modelEditor } from "../forms/model.js";
import { modelOf, requestSchema } from "../schema.js";
import { caveatsOf, marketFor, PRICE_OPTIONS, state } from "../state.js";
import { card, figures, panel, table } from "../widgets.js";

const METHODS = requestSchema("/price").properties.method.enum.filter((method) => method !== "auto");
const EXTRAS = {
  clean_price: (value, result) => priced(value, Math.max(result.error_estimate, Math.abs(value) * 1e-7)),
  accrued: (value) => significant(value),
  zero_rate: (value) => percent(value, 4),
  yield_to_maturity: (value) => percent(value, 4),
  par_rate: (value) => percent(value, 4),
  oas: (value) => basisPoints(value, 2),
  implied_normal_volatility: (value) => basisPoints(value, 2),
  implied_black_volatility: (value) => percent(value, 2),
};
const SENSITIVITIES = ["dv01", "effective_duration", "effective_convexity"];

const isApproximation = (result) => result.warnings.some(({ code }) => code === "approximation");
const doesNotApply = (outcome) => outcome instanceof Problem && outcome.errors.some(({ field }) => field === "method");

function inputs(bench) {
  const labels = { greeks: "Sensitivities", monte_carlo: "Set up Monte Carlo" };
  const hints = (name) => ({ label: labels[name] ?? title(name), unit: name === "valuation_time" ? "y" : undefined });
  return [
    panel("Instrument", instrumentEditor(bench)),
    panel("Model", modelEditor(state, "model", bench)),
    marketPanel(bench),
    panel("Options", objectFields(PRICE_OPTIONS, state.options, "", { changed: bench.changed, hints })),
  ];
}

function methodTable(rows, best) {
  const cells = ({ method, result, problem, milliseconds }) => {
    if (problem) return [title(method), h("span", { class: "poor" }, "refused"), "", "", ""];
    if (!result) return [title(method), h("span", { class: "muted" }, "no result yet"), "", "", ""];
    return [
      [title(method), isApproximation(result) && h("span", { class: "tag" }, "approximation")],
      priced(result.price, result.error_estimate),
      `± ${bound(result.error_estimate)}`,
      result === best.result ? "—" : scientific(result.price - best.result.price),
      duration(milliseconds) + (result.cached ? ", cached" : ""),
    ];
  };
  return table("Methods", ["Method", "Price", "Error bound", "Difference", "Round trip"], rows.map(cells));
}

/** What concerns only another method than the best: its refusal, or its own warnings. */
function remarks(rows, best) {
  const shared = new Set(best.result.warnings.map(({ message }) => message));
  const items = rows.flatMap(({ method, result, problem }) => {
    const messages = problem ? [problem.message] : (result?.warnings ?? []).map(({ message }) => message);
    const item = (message) => h("li", {}, h("strong", {}, `${title(method)}: `), prose(message));
    return messages.filter((message) => !shared.has(message)).map(item);
  });
  return h("ul", { class: "notes" }, items);
}

const bestOf = (done) => done.reduce((a, b) => (b.result.error_estimate < a.result.error_estimate ? b : a));

function drawErrorBars(chart, done, best) {
  chart.draw(
    (colours) => ({
      traces: [
        {
          type: "scatter",
          mode: "markers",
          x: done.map(({ result }) => result.price - best.result.price),
          y: done.map(({ method }) => title(method)),
          error_x: { array: done.map(({ result }) => result.error_estimate), color: colours.first, width: 7 },
          marker: { color: colours.first, size: 9 },
          hovertemplate: "%{y}: %{x:.2e}<extra></extra>",
        },
      ],
      x: { label: `Difference from the ${title(best.method)} price`, zerolinecolor: colours.muted, nticks: 7 },
      y: {
        type: "category",
        range: [done.length - 0.5, -0.5],
        tickfont: { color: colours.text },
        ticklabelstandoff: 8,
      },
      hovermode: "closest",
    }),
    "Each bar covers all of its method's numerical error, so all of them should share a point.",
  );
}

function summary({ method, result }, body, straight) {
  // Ten digits are enough here, under a bound that is wide enough to cover their rounding.
  const error = Math.max(result.error_estimate, Math.abs(result.price) * 1e-8);
  const extras = Object.entries(EXTRAS).map(
    ([name, show]) => result[name] != null && [title(name), show(result[name], result)],
  );
  const spread = straight && Math.max(error + straight.error_estimate, Math.abs(result.price) * 1e-5);
  const rights = straight
    ? [
        ["Without calls or puts", priced(straight.price, spread)],
        ["Their value to the holder", priced(result.price - straight.price, spread)],
      ]
    : [];
  const under = `${modelOf(body.model.type).name}${body.curve ? ", fitted to the market curve" : ""}`;
  return [
    h("p", { class: "headline" }, h("output", {}, priced(result.price, error)), h("span", {}, `± ${bound(error)}`)),
    h("p", { class: "caption" }, `${title(body.instrument.type)} under ${under}. Method: ${title(method)}.`),
    figures([...extras, ...rights, result.risk_convention && ["Risk convention", title(result.risk_convention)]]),
  ];
}

function sensitivities(greeks, curve) {
  const parameters = Object.entries(greeks.parameters).map(([name, slope]) => [title(name), significant(slope)]);
  const keyRates = greeks.key_rate_dv01?.map((dv01, index) => [tenor(curve.times[index]), significant(dv01, 4)]);
  return card(
    "Sensitivities",
    figures(SENSITIVITIES.map((name) => greeks[name] != null && [title(name), significant(greeks[name])])),
    h(
      "div",
      { class: "columns" },
      table("Parameters", ["Parameter", "∂ price / ∂ parameter"], parameters),
      keyRates && table("Key rates", ["Key rate", "DV01"], keyRates),
    ),
  );
}

/** A result's sensitivities, each under a name of its own. */
function flatGreeks(greeks, curve) {
  return Object.fromEntries([
    ...SENSITIVITIES.map((name) => [name, greeks[name]]),
    ...Object.entries(greeks.parameters).map(([name, slope]) => [`derivative_by_${name}`, slope]),
    ...(greeks.key_rate_dv01 ?? []).map((dv01, index) => [`key_rate_dv01_${curve.times[index]}`, dv01]),
  ]);
}

function csvRows(done, curve) {
  const records = done.map(({ method, result, milliseconds }) => ({
    method,
    price: result.price,
    error_estimate: result.error_estimate,
    seconds: Math.round(milliseconds) / 1000,
    ...Object.fromEntries(Object.keys(EXTRAS).map((name) => [name, result[name]])),
    ...(result.greeks && flatGreeks(result.greeks, curve)),
    warnings: result.warnings.map(({ message }) => message).join(" "),
  }));
  const names = [...new Set(records.flatMap((record) => Object.keys(record).filter((name) => record[name] != null)))];
  return [names, ...records.map((record) => names.map((name) => record[name]))];
}

function create(bench) {
  const [headline, methods, risks] = [h("div"), h("div"), h("div", { class: "holder" })];
  const bars = new Chart("Error bars", "short");

  async function run({ signal, onProgress, collect, reveal }) {
    const { monte_carlo, greeks, ...options } = structuredClone(state.options);
    const body = { ...marketFor(state.model), instrument: structuredClone(state.instrument), ...options };
    const rows = [];
    let straight;
    const finished = () => rows.filter(({ result }) => result);
    const show = () => {
      const done = finished();
      if (!done.length || signal.aborted) return;
      const best = bestOf(done);
      fill(headline, summary(best, body, straight));
      fill(methods, methodTable(rows, best), remarks(rows, best));
      fill(risks);
      bars.element.hidden = done.length < 2;
      drawErrorBars(bars, done, best);
      reveal();
    };

    // One at a time, so that no method's time includes another's; but none waits for a long job.
    const jobs = [];
    for (const method of METHODS) {
      const row = { method, progress: 0 };
      const request = { ...body, method, ...(method === "monte_carlo" && { monte_carlo }) };
      const { promise: moveOn, resolve: release } = Promise.withResolvers();
      const report = (progress) => {
        Object.assign(row, { progress, slow: true });
        if (!rows.includes(row)) rows.push(row);
        onProgress(Math.min(...rows.map((other) => other.progress)));
        show();
        release();
      };
      const began = performance.now();
      const job = priceAll([request], signal, report).then(([outcome]) => {
        if (doesNotApply(outcome) && !rows.includes(row)) return;
        if (!rows.includes(row)) rows.push(row);
        const ending = outcome instanceof Problem ? { problem: outcome } : { result: outcome };
        Object.assign(row, ending, { progress: 1, milliseconds: performance.now() - began });
        // Drawing would count towards the next method's time, so quick results are drawn together at the end.
        if (row.slow) show();
      });
      jobs.push(job);
      await Promise.race([job, moveOn]);
      // The failure is reported when all are awaited.
      job.catch(() => {});
    }
    await Promise.all(jobs);

    const done = finished();
    if (!done.length) throw rows[0].problem;
    const ownFault = rows.find(({ problem }) => problem?.errors[0]?.field.startsWith("monte_carlo"));
    if (ownFault) throw ownFault.problem;
    collect(bestOf(done).result);
    collect(caveatsOf(body.model), "From its calibration: ");
    const { calls, puts, market_price, ...plain } = body.instrument;
    if (calls?.length || puts?.length) {
      const [outcome] = await priceAll([{ ...body, instrument: plain }], signal, onProgress);
      if (!(outcome instanceof Problem)) straight = outcome;
    }
    show();
    if (greeks) {
      const [outcome] = await priceAll([{ ...body, greeks }], signal, onProgress);
      if (outcome instanceof Problem) throw outcome;
      collect(outcome);
      fill(risks, sensitivities(outcome.greeks, body.curve));
      (done.find(({ method }) => method === outcome.method) ?? done[0]).result.greeks = outcome.greeks;
    }
    return { route: "/price", body: { ...body, greeks }, rows: csvRows(done, body.curve) };
  }

  const outputs = [card("Price", headline), card("Every method that applies", methods), bars.element, risks];
  return { inputs: () => inputs(bench), outputs, run };
}

export const price = { id: "price", name: "Price", heading: "Price an instrument", pause: 200, create };
