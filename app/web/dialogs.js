// The two dialogs: the API key, and text to copy.

import { apiKey } from "./api.js";
import { byId } from "./dom.js";

export function askForKey(reason = "") {
  const dialog = byId("key-dialog");
  if (dialog.open) return;
  Object.assign(byId("key-reason"), { textContent: reason, hidden: !reason });
  byId("key-input").value = apiKey.get();
  dialog.returnValue = "close";
  dialog.showModal();
}

export function setUpKey(onChange) {
  const dialog = byId("key-dialog");
  const mark = () => byId("key-button").classList.toggle("set", Boolean(apiKey.get()));
  mark();
  byId("key-button").addEventListener("click", () => askForKey());
  dialog.addEventListener("close", () => {
    if (dialog.returnValue === "close") return;
    apiKey.set(dialog.returnValue === "save" ? byId("key-input").value.trim() : "");
    mark();
    onChange();
  });
}

export async function copy(heading, text) {
  byId("copy-title").textContent = heading;
  byId("copy-text").textContent = text;
  byId("copy-status").textContent = "";
  byId("copy-dialog").showModal();
  try {
    await navigator.clipboard.writeText(text);
    byId("copy-status").textContent = "Copied to the clipboard.";
  } catch {
    // Browsers keep the clipboard from pages that are neither local nor HTTPS.
    getSelection().selectAllChildren(byId("copy-text"));
    byId("copy-status").textContent = "Selected. Press Ctrl+C or ⌘C to copy.";
  }
}
