// Under a result: the command that gives the same, and a way to save it.

import { oneAtATime, post } from "../core/api.js";
import { fill, h, iconButton } from "../core/dom.js";
import { ask, notify } from "../core/overlays.js";
import { store } from "../core/store.js";
import { save } from "../shell/files.js";
import { preview } from "./memory.js";

const COPY = "M5.5 5.5h8v8h-8zM10.5 3.5v-1h-8v8h1";

export class Footer {
  element = h("footer", { class: "command", hidden: true });
  /** @type {{words: string[], result?: number, document: object} | null} */
  #shown = null;
  #update = oneAtATime(() => this.#ask());

  /** @param {string} [suggestion] The end of a file's name, such as "-compare.html". @param {string} [formats] */
  constructor(suggestion = "", formats = "") {
    this.suggestion = suggestion;
    this.formats = formats;
    store.on(["saved"], this.#update);
    preview.addEventListener("end", () => this.element.ariaBusy === "true" && this.#update());
  }

  /** @param {{words: string[], result?: number} | null} answer @param {object} [document] The one that was run. */
  show(answer, document = {}) {
    this.#shown = answer && { words: answer.words, result: answer.result, document };
    this.element.ariaBusy = String(!!answer);
    this.element.hidden = !answer;
    this.#update();
  }

  async #ask() {
    const shown = this.#shown;
    if (!shown || preview.document) return; // a slider's runs have the server to themselves
    const { text, mustSave } = await post("command", { ...shown, ...store.source });
    if (shown !== this.#shown) return;
    const copy = () => navigator.clipboard.writeText(text).then(() => notify("Copied."));
    const why = "The command gives this result once the diagram is saved.";
    fill(
      this.element,
      h("code", { title: "The same on the command line, in the editor's folder" }, text),
      mustSave &&
        h("button", { class: "unsaved", title: why, onclick: () => save() }, "Save first"),
      iconButton("Copy the command", COPY, copy),
      shown.result &&
        h("button", { class: "quiet", onclick: () => this.#keep(shown.result) }, "Keep result…"),
    ).ariaBusy = "false";
  }

  /** @param {number | undefined} result */
  async #keep(result) {
    const stem = String(store.document.name ?? "").replace(/[^\p{L}\p{N}_-]+/gu, "-") || "diagram";
    const input = h("input", {
      class: "wide",
      "aria-label": "File",
      required: true,
      value: stem + this.suggestion,
    });
    if (
      (await ask("Keep the result", [h("p", {}, this.formats), input], ["Write", "Cancel"])) !==
      "Write"
    )
      return;
    const file = input.value.trim();
    let answer = await post("save-result", { result, file });
    if (answer.exists) {
      if ((await ask(`${file} already exists`, [], ["Cancel", "Replace"])) !== "Replace") return;
      answer = await post("save-result", { result, file, replace: true });
    }
    notify(`Wrote ${answer.file}.`);
  }
}
