// A rate file: where it is dropped, how it is read, and what came of it.

import { Problem, upload } from "../api.js";
import { button, fill, h } from "../dom.js";
import { querySchema } from "../schema.js";
import { state } from "../state.js";
import { choiceControl } from "./controls.js";
import { renamed } from "./errors.js";
import { objectFields } from "./fields.js";

const KINDS = [
  ["curve", "A yield curve"],
  ["history", "A rate history"],
];

/** Kept while the tab is open. A history is too long for a link. */
export const loaded = { file: null, kind: "curve", query: {}, unread: false, fresh: false, history: null, notes: [] };

function dropZone(take) {
  const onchange = () => input.files[0] && take(input.files[0]);
  const input = h("input", { type: "file", "aria-label": "Rate file", "data-control": "file", onchange });
  const listeners = {
    ondragenter: () => zone.classList.add("over"),
    ondragleave: () => zone.classList.remove("over"),
    ondrop: (event) => event.dataTransfer.files[0] && take(event.dataTransfer.files[0]),
  };
  const words = loaded.file
    ? [h("strong", {}, loaded.file.name), h("span", {}, "Drop or choose another")]
    : [h("strong", {}, "Drop a rate file, or choose one"), h("span", {}, "CSV or xlsx: Treasury, FRED, ECB, BoE")];
  const zone = h("div", { class: "drop", ...listeners }, words, input);
  return zone;
}

/** `onKind` hears whether a curve or a history is about to be read. */
export function fileEditor(bench, onKind) {
  const update = (changes) => {
    Object.assign(loaded, { query: {}, notes: [], fresh: false }, changes);
    loaded.unread = loaded.file !== null;
    if (loaded.file) onKind(loaded.kind);
    bench.rebuild();
  };
  const changed = () => {
    loaded.unread = true;
    bench.changed();
  };
  const kind = { path: "kind", label: "Read it as", value: loaded.kind, required: true };
  const form = {
    changed,
    hints: (name) => ({ folded: name !== "date" && !(name === "column" && loaded.kind === "history") }),
  };
  return [
    h(
      "div",
      { "data-field": "file" },
      dropZone((file) => update({ file, fresh: true })),
    ),
    choiceControl(kind, KINDS, (chosen) => update({ kind: chosen })),
    loaded.file && [
      objectFields(querySchema(`/import/${loaded.kind}`), loaded.query, "file", form, "How to read it"),
      h(
        "div",
        { class: "actions" },
        button("Close the file", () => update({ file: null }), { class: "small" }),
      ),
    ],
  ];
}

/** Send the file to the importer, if it or the way to read it is new. Gives whether it did. */
export async function readFile(signal) {
  if (!loaded.unread) return false;
  const { file, kind } = loaded;
  const reply = await upload(`/import/${kind}`, file, loaded.query, signal).catch((error) => {
    signal.throwIfAborted();
    throw renamed(error, /^/, "file.");
  });
  signal.throwIfAborted();
  Object.assign(loaded, { unread: false, notes: reply.notes });
  if (kind === "history") loaded.history = { dates: reply.dates, rates: reply.rates };
  else {
    const curve = Object.fromEntries(Object.entries(reply.curve).filter(([, part]) => part !== null));
    state.market = { name: file.name, loaded: true, curve, valuation_date: reply.date ?? undefined };
  }
  return true;
}

/** If the importer found a newly dropped file to be of the other kind, it is to be read as that. Gives whether so. */
export function switchKind(error) {
  const [, kind] = (error instanceof Problem && error.errors[0]?.message.match(/Import it as a (curve|history)/)) || [];
  if (!kind || !loaded.fresh) return false;
  Object.assign(loaded, { kind, query: {}, fresh: false });
  return true;
}

export const showNotes = (list) =>
  fill(
    list,
    loaded.notes.map((note) => h("li", {}, note)),
  );
