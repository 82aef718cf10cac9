// The results beside the diagram, and the buttons, keys and menus that lead to them.

import { insertOnWires } from "../canvas/actions.js";
import { wireMenu } from "../canvas/hooks.js";
import { get } from "../core/api.js";
import { addCommands } from "../core/commands.js";
import { fill, h, icon } from "../core/dom.js";
import { inspectorSections } from "../core/extensions.js";
import { store } from "../core/store.js";
import { actionMenu } from "./controls.js";
import { mountEstimators } from "./estimators.js";
import { mountExport } from "./export.js";
import { Frame } from "./frame.js";
import { mountIdentify } from "./identify.js";
import { mountMargins } from "./margins.js";
import { followDocument } from "./memory.js";
import { mountRecordings } from "./recordings.js";
import { Scopes } from "./scopes.js";
import { activity, busyTasks } from "./task.js";

/** @import {Wire} from "../core/store.js" */

/** @type {{metrics: string[], designs: string[], emulators: string[], targets: string[], reading: Record<string, string>}} */
const choices = await get("choices");

const canStop = () => [...busyTasks].some((task) => task.isLong);
const stopAll = () => busyTasks.forEach((task) => task.stop());

/** @param {HTMLElement} region @param {HTMLElement} tools The place for Run in the top bar. */
export function mountPanels(region, tools) {
  followDocument();
  const frame = new Frame(region);
  const scopes = new Scopes(frame);
  const ranking = mountEstimators(frame, choices.metrics);
  const identification = mountIdentify(frame, choices);
  const findMargins = mountMargins(frame);
  const openExport = mountExport(frame, choices.targets);
  mountRecordings(choices.reading, () => scopes.run());

  const run = { label: "Run", keys: ["Ctrl+Enter"], whileTyping: true, run: () => scopes.run() };
  const stop = {
    label: "Stop",
    keys: ["Ctrl+."],
    whileTyping: true,
    enabled: canStop,
    run: stopAll,
  };
  const others = [
    { label: "Compare", run: () => ranking.start() },
    { label: "Identify", run: () => identification.open() },
    { label: "Margins", run: () => findMargins() },
    { label: "Export", run: openExport },
  ];
  const menu = /** @type {const} */ ("Run");
  addCommands(
    ...[run, stop].map((command) => ({ ...command, menu, group: "run" })),
    ...others.map((command) => ({ ...command, menu, group: "experiments" })),
    { label: "Show a wire's signal", gesture: "Click the wire", menu },
    { label: "Feed an Input", gesture: "Drop a recording on it", menu },
    { label: "Zoom into a plot, pan, reset", gesture: "Drag, Shift+drag, double-click", menu },
    {
      label: "Results",
      menu: "View",
      group: "results",
      run: () => (region.hidden ? frame.show() : frame.close()),
    },
  );

  const stopButton = h(
    "button",
    { disabled: true, title: "Stop (Ctrl+.)", onclick: stopAll },
    icon("M4 4h8v8H4z"),
    "Stop",
  );
  activity.addEventListener("change", () => (stopButton.disabled = !canStop()));
  fill(
    tools,
    h(
      "button",
      { class: "primary", title: "Run (Ctrl+Enter)", onclick: run.run },
      icon("M4.5 3v10l8-5z"),
      "Run",
    ),
    stopButton,
    others.map(({ label, run }) => h("button", { class: "quiet", onclick: run }, label)),
  );

  /** @param {string} type @param {readonly Wire[]} wires */
  async function addEmulator(type, wires) {
    await insertOnWires({ type }, wires);
    identification.open();
  }
  addWireActions((wires) => scopes.showWires(wires), findMargins, addEmulator);
}

/**
 * @param {(wires: readonly Wire[]) => unknown} showSignal
 * @param {(wires: readonly Wire[]) => unknown} findMargins
 * @param {(type: string, wires: readonly Wire[]) => unknown} addEmulator
 */
function addWireActions(showSignal, findMargins, addEmulator) {
  /** @param {readonly Wire[]} wires */
  const looks = (wires) => [
    { label: "Show the signal", group: "signal", run: () => showSignal(wires) },
    { label: "Open the loop here", group: "signal", run: () => findMargins(wires) },
  ];
  wireMenu.push((wires) => [
    ...looks(wires),
    ...choices.emulators.map((type) => ({
      label: `Insert ${type}`,
      group: "emulators",
      run: () => addEmulator(type, wires),
    })),
  ]);
  inspectorSections.push(() => {
    const { blocks, wires } = store.selection;
    if (blocks.length || new Set(wires.map((wire) => wire.source)).size !== 1) return null;
    return h(
      "section",
      { class: "actions" },
      looks(wires).map(({ label, run }) => h("button", { onclick: run }, label)),
      actionMenu("Insert an emulator", choices.emulators, (type) => addEmulator(type, wires)),
    );
  });
}
