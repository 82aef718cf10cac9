// Code for a controller, from the diagram or one of its blocks.

import { h } from "../core/dom.js";
import { store } from "../core/store.js";
import { field, offer } from "./controls.js";
import { Experiment } from "./experiment.js";
import { Footer } from "./footer.js";
import { allBlocks } from "./memory.js";

const TITLES = new Map(
  Object.entries({
    c: "C",
    st: "Structured Text",
    scl: "Siemens SCL",
    fmu: "FMU",
    arduino: "Arduino library",
  }),
);

/** Gives a function that opens the form for the selected block. @param {import("./frame.js").Frame} frame @param {string[]} targets */
export function mountExport(frame, targets) {
  const to = h(
    "select",
    {},
    targets.map((value) => h("option", { value }, TITLES.get(value) ?? value)),
  );
  const [block, precision] = [h("select"), offer(h("select"), ["single"], "double")];
  const tunable = h("input", { placeholder: "pi.kp, pi.ki", spellcheck: "false" });
  const out = h("input", { value: "export", required: true, spellcheck: "false" });
  const code = new Experiment(frame, {
    name: "Export",
    route: "export",
    action: "Write the code",
    about:
      "Writes the diagram, a subsystem or a block as code. A file is replaced only if it is an earlier export.",
    fields: [
      field("Target", to),
      field("Block", block),
      field("Precision", precision),
      field("Tunable", tunable, "The parameters that can be changed while the code runs"),
      field("Folder", out, "Under the editor's folder"),
    ],
    footer: new Footer(),
    refresh: () =>
      offer(
        block,
        allBlocks().map(({ path }) => path.join("/")),
        "the whole diagram",
      ),
    options: () => ({
      to: to.value,
      block: block.value,
      precision: precision.value,
      tunable: tunable.value
        .split(/,(?![^[]*\])/)
        .map((name) => name.trim())
        .filter(Boolean),
      out: out.value.trim(),
    }),
  });
  return () => {
    code.open();
    const { blocks } = store.selection;
    if (blocks.length === 1) block.value = [...store.path, blocks[0]].join("/");
  };
}
