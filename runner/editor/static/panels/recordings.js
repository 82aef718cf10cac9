// A recording on an Input: its file, its columns, and what the reader has to say of it.

import { fileDrops } from "../canvas/hooks.js";
import { upload } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { inspectorSections } from "../core/extensions.js";
import { store } from "../core/store.js";
import { field, foldedNotes, notice } from "./controls.js";
import { memory } from "./memory.js";
import { Task } from "./task.js";

/** @typedef {{key: string, name: string, label: string}} Column */

/** @param {string} name */
const feedOf = (name) => memory.feeds.find(({ keys }) => keys[1] === name);

/** @param {Record<string, string>} options The reader's, each with its explanation. @param {() => unknown} onChange */
export function mountRecordings(options, onChange) {
  /** @type {RecordingForm | undefined} */
  let form;
  /** @param {string} name */
  const formOf = (name) =>
    (form = form?.name === name ? form : new RecordingForm(name, options, onChange));
  store.on(["load"], () => (form = undefined));
  inspectorSections.push(() => {
    const [name, other] = store.selection.blocks;
    const isInput =
      other === undefined && !store.path.length && store.level.blocks[name]?.type === "Input";
    return isInput ? formOf(name).refreshed() : null;
  });
  fileDrops.push({
    accepts: (entry) => entry.type === "Input" && !store.path.length,
    drop(name, file) {
      store.select({ blocks: [name] });
      return formOf(name).take(file);
    },
  });
}

class RecordingForm {
  #file = h("input", {
    placeholder: "drop one on the block",
    spellcheck: "false",
    onchange: () => this.#use(this.#file.value.trim()),
  });
  #contents = h("div");
  /** @type {{columns: Column[], rows: number, dt: number | null, notes: string[]} | null} */
  #recording = null;
  #hasChanged = false;

  /** @param {string} name @param {Record<string, string>} options @param {() => unknown} onChange */
  constructor(name, options, onChange) {
    this.name = name;
    this.onChange = onChange;
    const request = () => ({ file: feedOf(name)?.file, reading: memory.reading });
    this.task = new Task(
      "recording",
      request,
      (recording) => this.#show(recording),
      (message) => this.#refuse(message),
    );
    const picker = h("input", { type: "file", hidden: true, "aria-label": "Recording to upload" });
    picker.addEventListener(
      "change",
      () => picker.files?.[0] && this.take(picker.files[0]).finally(() => (picker.value = "")),
    );
    this.options = h(
      "details",
      { class: "notes", open: Object.keys(memory.reading).length > 0 },
      h("summary", {}, "Reading options, for all recordings"),
      Object.entries(options).map(([option, about]) => this.#option(option, about)),
    );
    const browse = h("button", { onclick: () => picker.click() }, "Choose a file…");
    const parts = [
      field("File", this.#file, "A file under the editor's folder"),
      field("", browse),
      picker,
    ];
    browse.ariaLabel = null;
    this.element = h(
      "section",
      { class: "recording" },
      h("h3", {}, "Recording"),
      parts,
      this.#contents,
      this.options,
    );
    this.#file.value = feedOf(name)?.file ?? "";
    if (this.#file.value) this.task.start();
  }

  /** The Input's width may have changed. */
  refreshed() {
    if (this.#recording) this.#show(this.#recording);
    return this.element;
  }

  /** @param {File} file */
  async take(file) {
    fill(this.#contents, notice("note", `Copying ${file.name}…`));
    await this.#use(await upload(file).finally(() => fill(this.#contents)));
  }

  /** @param {string} file "" for none. */
  async #use(file) {
    const columns = feedOf(this.name)?.columns ?? [];
    memory.feeds = memory.feeds.filter((feed) => feed !== feedOf(this.name));
    if (file) memory.feeds.push({ keys: ["blocks", this.name], file, columns });
    this.#file.value = file;
    await this.#read();
  }

  async #read() {
    this.#recording = null;
    this.#hasChanged = true;
    this.task.drop();
    fill(this.#contents);
    await (feedOf(this.name) ? this.task.start() : this.onChange());
  }

  /** @param {string} option @param {string} about */
  #option(option, about) {
    const input = h("input", { value: memory.reading[option], spellcheck: "false" });
    input.addEventListener("change", () => {
      if (input.value) memory.reading[option] = input.value;
      else delete memory.reading[option];
      this.#read();
    });
    return field(`--${option.replace("_", "-")}`, input, about);
  }

  /** @param {string} message */
  #refuse(message) {
    fill(this.#contents, notice("error", message));
    this.options.open ||= message.includes("--");
    if (this.#hasChanged) this.onChange();
  }

  /** @param {{columns: Column[], rows: number, dt: number | null, notes: string[]}} recording */
  #show(recording) {
    const [feed, entry] = [feedOf(this.name), store.document.blocks[this.name]];
    if (!feed || !entry) return;
    const { columns, rows, dt, notes } = (this.#recording = recording);
    const channels = channelsOf(this.name, entry).slice(0, columns.length);
    const before = String(feed.columns);
    feed.columns = channels.map((channel, i) => {
      const kept = columns.find(({ key }) => key === feed.columns[i]);
      return (
        kept ??
        columns.find(({ name }) => name.toLowerCase() === channel.toLowerCase()) ??
        columns[i]
      ).key;
    });
    const menus = channels.map((channel, i) => {
      const select = h(
        "select",
        {},
        columns.map(({ key, label }) =>
          h("option", { value: key, selected: key === feed.columns[i] }, label),
        ),
      );
      select.addEventListener("change", () => {
        feed.columns[i] = select.value;
        this.onChange();
      });
      return field(channels.length > 1 ? channel : "Column", select);
    });
    const period = dt ? `, ${Number(dt.toPrecision(6))} s apart` : "";
    fill(
      this.#contents,
      menus,
      h("p", { class: "muted" }, `${rows.toLocaleString("en")} rows${period}.`),
      foldedNotes(notes),
    );
    if (this.#hasChanged || before !== String(feed.columns)) this.onChange();
    this.#hasChanged = false;
  }
}

/** @param {string} name @param {import("../core/store.js").Entry} entry @returns {string[]} */
function channelsOf(name, { names, width }) {
  if (Array.isArray(names)) return names.map(String);
  return width > 1
    ? Array.from({ length: Math.min(width, 256) }, (_, i) => `${name}[${i}]`)
    : [name];
}
