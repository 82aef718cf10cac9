// The File menu and its dialogs.

import { get, post, upload } from "../core/api.js";
import { addCommands } from "../core/commands.js";
import { fill, h } from "../core/dom.js";
import { ask, notify } from "../core/overlays.js";
import { store } from "../core/store.js";
import { hideBanner, showBanner } from "./banners.js";
import { download, nameOf, open, revert, saveTo } from "./session.js";

/** @typedef {Partial<import("../core/store.js").Source>} Source */

const MOST_OFFERS = 3;

export function addFileCommands() {
  const menu = "File";
  addCommands(
    { label: "New", menu, run: () => leaveFor({ source: {}, draft: "" }) },
    {
      label: "Open…",
      menu,
      keys: ["Ctrl+O"],
      whileTyping: true,
      icon: "M2 12.5v-9h4l1.5 2H13v2M2 12.5l2-5h10.5l-2 5z",
      run: chooseDiagram,
    },
    {
      label: "Save",
      menu,
      group: "save",
      keys: ["Ctrl+S"],
      whileTyping: true,
      icon: "M2.5 2.5h9l2 2v9h-11zM5 2.5v3h5v-3M5 13.5V9h6v4.5",
      run: save,
    },
    {
      label: "Save as…",
      menu,
      group: "save",
      keys: ["Ctrl+Shift+S"],
      whileTyping: true,
      run: saveAs,
    },
    { label: "Download a copy", menu, group: "save", run: download },
    { label: "Discard changes", menu, group: "revert", enabled: () => store.isDirty, run: revert },
    { label: "Open a diagram from elsewhere", menu, gesture: "Drop its file on the page" },
  );
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", openDropped);
}

/** Tells whether the document was saved. */
export async function save(file = store.source.file) {
  if (!file) return saveAs();
  const isSaved = await saveTo(file);
  if (isSaved) notify(`Saved ${store.source.file}`);
  return isSaved;
}

/** @returns {Promise<boolean>} */
async function saveAs() {
  const stem = String(store.document.name ?? "").replace(/[^\p{L}\p{N}_-]+/gu, "-") || "diagram";
  const input = h("input", {
    class: "wide",
    "aria-label": "File name",
    value: store.source.file ?? `${stem}.json`,
    spellcheck: "false",
    required: true,
  });
  const place = h(
    "p",
    { class: "muted" },
    "In the folder where the editor was started, or below it.",
  );
  for (;;) {
    const answer = ask("Save as", [place, input], ["Save", "Cancel"]);
    input.setSelectionRange(0, input.value.replace(/\.json$/, "").length);
    if ((await answer) !== "Save") return false;
    try {
      const file = input.value.trim().replace(/(\.json)?$/i, (suffix) => suffix || ".json");
      if (store.document.name === "untitled" && !store.source.file) nameAfter(file);
      return await save(file);
    } catch (error) {
      fill(place, /** @type {Error} */ (error).message).className = "fault";
    }
  }
}

/** Reports and exports are called after the diagram. @param {string} file */
function nameAfter(file) {
  store.edit("Change name", (_, document) => {
    document.name = file.replace(/^.*\/|\.json$/gi, "");
  });
}

/** @param {{source: Source, draft?: string}} what */
async function leaveFor(what) {
  if (store.isDirty) {
    const text = h("p", {}, `${nameOf(store.source)} has changes that are not saved.`);
    const answer = await ask("Save your changes?", [text], ["Save", "Discard", "Cancel"]);
    if (answer !== "Discard" && !(answer === "Save" && (await save()))) return;
    if (
      (what.source.file ?? null) === store.source.file &&
      (what.source.example ?? null) === store.source.example
    )
      what.draft ??= "";
  }
  offerDrafts(await open(what));
}

/** @param {import("./session.js").Draft[]} drafts */
export function offerDrafts(drafts) {
  for (const { draft, source, time } of drafts.slice(0, MOST_OFFERS)) {
    const when = new Date(1000 * time).toLocaleString([], {
      dateStyle: "medium",
      timeStyle: "short",
    });
    showBanner(draft, `There is unsaved work on ${nameOf(source)}, from ${when}.`, {
      Restore: () => leaveFor({ source, draft }),
      "Discard it": () => post("discard", { draft }).then(() => hideBanner(draft)),
    });
  }
}

async function chooseDiagram() {
  const { folder, files, examples } = await get("files");
  /** @type {Source | undefined} */
  let chosen;
  /** @param {Source} source @param {string} name @param {string} [about] */
  const item = (source, name, about) =>
    h(
      "button",
      { class: "choice", "aria-label": name, onclick: () => (chosen = source) },
      h("b", {}, name),
      about && h("span", {}, about),
    );
  const own = files.map((/** @type {string} */ file) => item({ file }, file));
  const shipped = Object.entries(examples).map(([example, about]) =>
    item({ example }, example, about),
  );
  const search = h("input", {
    type: "search",
    class: "wide",
    "aria-label": "Search diagrams",
    placeholder: "Search",
  });
  search.addEventListener("input", () => {
    for (const button of [...own, ...shipped])
      button.hidden = !button.textContent.toLowerCase().includes(search.value.toLowerCase());
  });
  search.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    [...own, ...shipped].find((button) => !button.hidden)?.click();
  });
  const none = !own.length && h("p", { class: "muted" }, "There are no diagrams here yet.");
  const list = h(
    "div",
    { class: "choices" },
    h("h3", {}, `In ${folder}`),
    own,
    none,
    h("h3", {}, "Examples"),
    shipped,
  );
  await ask("Open a diagram", [search, list], ["Cancel"]);
  if (chosen) await leaveFor({ source: chosen });
}

/** @param {DragEvent} event */
async function openDropped(event) {
  const file = event.dataTransfer?.files[0];
  if (!file || event.defaultPrevented) return;
  event.preventDefault();
  if (!/\.json$/i.test(file.name))
    return notify("Drop a recording on an Input block, or a diagram's .json file anywhere.");
  await leaveFor({ source: { file: await upload(file) } });
}
