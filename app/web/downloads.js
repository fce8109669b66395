// Files that the page hands to the user.

import { h } from "./dom.js";

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run text that begins like a formula.
  const text = /^\s*[=+\-@]|^[\t\r\n]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const toCsv = (rows) => rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");

/** Rows, the first of them headings, from an object of equally long columns. */
export function rowsOf(columns) {
  const lists = Object.values(columns);
  return [Object.keys(columns), ...lists[0].map((_, index) => lists.map((list) => list[index]))];
}

export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
