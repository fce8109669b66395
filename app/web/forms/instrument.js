// An instrument's picker and terms, from the spec.

import { button, h } from "../dom.js";
import { pick, requestSchema } from "../schema.js";
import { callableBond, state } from "../state.js";
import { unionField } from "./fields.js";

const UNION = requestSchema("/price").properties.instrument;
const STARTERS = { maturity: 10, expiry: 2, time: 3, coupon_rate: 0.05, fixed_rate: 0.045 };
const ORDER = ["side", "exercise", "start", "expiry", "maturity", "coupon_rate", "fixed_rate", "strike", "frequency"];
const PROMINENT = [...ORDER, "notional", "bond", "calls", "puts", "time", "price", "until", "spread", "market_price"];

const NOT_IN_AN_UNDERLYING = ["calls", "puts", "market_price"];

const isRate = (name, schema) => name === "spread" || /\bdecimal\b/.test(schema.description ?? "");

function starter(name, schema) {
  if (name === "price") return state.instrument.notional ?? 1;
  if (name === "strike") return isRate(name, schema) ? 0.045 : 0.7;
  return STARTERS[name] ?? 1;
}

export function instrumentEditor(bench) {
  const replace = (instrument) => {
    state.instrument = instrument;
    bench.rebuild();
  };
  const required = new Set();
  const form = {
    changed: bench.changed,
    starter,
    foldLabel: "Dates and conventions",
    hints: (name, schema) => ({
      percent: isRate(name, schema),
      folded: !PROMINENT.includes(name) && !required.has(name),
    }),
    next: (last) =>
      typeof last?.time === "number" ? { time: (last.until ?? last.time) + 1, price: last.price } : null,
    arrange(schema, path) {
      schema.required.forEach((name) => required.add(name));
      const names = [...new Set([...PROMINENT, ...Object.keys(schema.properties)])];
      return pick(
        schema,
        names.filter((name) => path === "instrument" || !NOT_IN_AN_UNDERLYING.includes(name)),
      );
    },
  };
  const field = { path: "instrument", label: "Instrument", value: state.instrument };
  const example = button("Start from a callable bond", () => replace(callableBond()), {
    class: "small",
    "data-control": "callable",
  });
  return [unionField(field, UNION, form, replace, "lead"), h("div", { class: "actions" }, example)];
}
