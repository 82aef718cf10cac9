// What this page has open, kept safe: a draft on the server, and a watch on the file.

import { ApiError, oneAtATime, post } from "../core/api.js";
import { h } from "../core/dom.js";
import { frozen, parse, stringify } from "../core/json.js";
import { ask, notify, sentence } from "../core/overlays.js";
import { store } from "../core/store.js";
import { hideBanner, showBanner } from "./banners.js";

/** @typedef {import("../core/store.js").Source} Source */
/** @typedef {{draft: string, source: Source, time: number}} Draft */

const WATCH_MS = 1500;
const DRAFT_PAUSE_MS = 200;
const KEY = `measureloop${location.search}`;

/** What this tab held when it was reloaded, which may be newer than its draft. */
const before = JSON.parse(sessionStorage.getItem(KEY) ?? "null");
const page = before?.page ?? crypto.randomUUID().replaceAll("-", "");

/** The file's revision when it was last opened or saved here. @type {string | null} */
let revision = null;
let isDraftSafe = true;
/** @type {Promise<unknown>} */
let queue = Promise.resolve();

/** Requests about the file and its draft must not overtake each other. @template T @param {() => Promise<T>} work */
function inTurn(work) {
  const result = queue.then(work);
  queue = result.catch(() => {});
  return result;
}

/** @param {Source} source */
export const nameOf = ({ file, example }) =>
  file ?? (example ? `${example} (example)` : "untitled");

/** @returns {Promise<Draft[]>} */
export async function startSession() {
  sessionStorage.removeItem(KEY);
  const what = before ? { source: before.source, draft: before.isWhole ? "" : undefined } : {};
  const work = before?.unsaved ? before : undefined;
  const others = await open(what, work).catch((error) => {
    notify(error.message, "error");
    return open({ source: {}, draft: "" }, work && { ...work, revision: null });
  });
  store.on(["document", "saved"], keepDraft);
  keepDraft();
  setInterval(watch, WATCH_MS);
  addEventListener("focus", watch);
  addEventListener("pagehide", rememberInTab);
  addEventListener("beforeunload", (event) => {
    if (store.isDirty && !isDraftSafe) event.preventDefault();
  });
  return others;
}

/**
 * @param {{source?: Partial<Source>, draft?: string}} what With `draft` "", nothing is restored.
 * @param {{unsaved: string, revision: string | null}} [work] Unsaved work that the tab has kept.
 * @returns {Promise<Draft[]>} Other unsaved work in the folder.
 */
export const open = (what, work) =>
  inTurn(async () => {
    const found = await post("open", { page, ...what });
    const { unsaved } = work ?? found;
    ({ revision } = work ?? found);
    hideBanner();
    store.load(parse(unsaved ?? found.text), found.source);
    if (unsaved) store.markSaved(frozen(parse(found.text), store.document), found.source);
    if (store.isDirty) {
      showBanner("restored", "Your unsaved work has been restored.", { "Discard it": revert });
    }
    return found.others;
  });

/** Write the document to a file, and ask before anything there is lost. @param {string} file */
export async function saveTo(file) {
  let expected = file === store.source.file ? revision : null;
  for (;;) {
    try {
      return await inTurn(() => write(file, expected));
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 409)) throw error;
      const text = [h("p", {}, `${error.message} If you overwrite it, what it holds now is lost.`)];
      if ((await ask("Overwrite the file?", text, ["Cancel", "Overwrite"])) !== "Overwrite")
        return false;
      expected = error.details.revision;
    }
  }
}

/** @param {string} file @param {string | null} expected */
async function write(file, expected) {
  const { document, source } = store;
  const saved = await post("save", { document, source, file, revision: expected });
  ({ revision } = saved);
  store.markSaved(document, saved.source);
  for (const topic of ["restored", "disk"]) hideBanner(topic);
  return true;
}

/** Go back to what is on disk, as a step that can be undone. */
export const revert = () => inTurn(loadFromDisk);

async function loadFromDisk(onlyIfClean = false) {
  const found = await post("open", { page, source: store.source, draft: "" });
  if (onlyIfClean && store.isDirty) return;
  ({ revision } = found);
  store.replace("Load from disk", parse(found.text));
  store.markSaved(store.document, found.source);
  for (const topic of ["restored", "disk"]) hideBanner(topic);
}

export function download() {
  const href = URL.createObjectURL(
    new Blob([`${stringify(store.document, " ")}\n`], { type: "application/json" }),
  );
  h("a", {
    href,
    download: store.source.file?.split("/").at(-1) ?? `${store.source.example ?? "untitled"}.json`,
  }).click();
  URL.revokeObjectURL(href);
}

const keepDraft = oneAtATime(async () => {
  try {
    await inTurn(sendDraft);
    isDraftSafe = true;
    hideBanner("draft");
  } catch (error) {
    isDraftSafe = false;
    if (error instanceof ApiError && error.details) {
      showBanner("draft", `Unsaved work is not safe from a crash: ${error.message}`);
    }
  }
  await new Promise((resolve) => setTimeout(resolve, DRAFT_PAUSE_MS));
});

function sendDraft() {
  const { source, document } = store;
  return store.isDirty
    ? post("draft", { page, source, revision, document })
    : post("discard", { page });
}

function rememberInTab() {
  const place = { page, source: store.source, revision };
  const unsaved = store.isDirty ? stringify(store.document) : undefined;
  try {
    sessionStorage.setItem(KEY, JSON.stringify({ ...place, unsaved, isWhole: true }));
  } catch {
    sessionStorage.setItem(KEY, JSON.stringify(place)); // too large, so the server's draft serves
  }
}

const watch = oneAtATime(() =>
  inTurn(compareWithDisk).catch((error) => {
    if (error.status && error.status !== 403) return showBanner("disk", sentence(error.message));
    const text =
      "The editor's server has stopped. Start it again, and it restores your work up to that moment.";
    showBanner("server", text, { "Download the diagram": download });
  }),
);

async function compareWithDisk() {
  const now = await post("watch", { page, source: store.source });
  hideBanner("server");
  if (now.hasDraft !== store.isDirty) keepDraft(); // another tab may have taken it over
  if (now.revision === revision) return hideBanner("disk");
  const name = nameOf(store.source);
  if (now.revision === null)
    return showBanner("disk", `${name} is no longer on disk. Saving writes it again.`);
  if (store.isDirty)
    return showBanner("disk", `${name} has changed on disk.`, { "Load it": revert });
  await loadFromDisk(true);
  notify(`Loaded ${name} again, since it changed on disk.`);
}
