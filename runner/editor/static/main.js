import { mountCanvas } from "./canvas/canvas.js";
import { post } from "./core/api.js";
import { addCommands, runKey } from "./core/commands.js";
import { byId } from "./core/dom.js";
import { parse } from "./core/json.js";
import { showErrors } from "./core/overlays.js";
import { store } from "./core/store.js";
import { mountPanels } from "./panels/panels.js";

showErrors();
addEventListener("keydown", runKey);
addCommands(
  { label: "Undo", menu: "Edit", keys: ["Ctrl+Z"], run: () => store.undo() },
  { label: "Redo", menu: "Edit", keys: ["Ctrl+Shift+Z", "Ctrl+Y"], run: () => store.redo() },
);
mountCanvas(byId("canvas"));
mountPanels(byId("panels"), byId("run-tools"));
const { text, file, example } = await post("open");
store.load(parse(text), { file, example });
document.body.dataset.ready = "";
