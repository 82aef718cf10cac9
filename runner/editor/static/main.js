import { mountCanvas } from "./canvas/canvas.js";
import { loadCatalogue } from "./core/catalogue.js";
import { runKey } from "./core/commands.js";
import { byId } from "./core/dom.js";
import { showErrors } from "./core/overlays.js";
import { mountInspector } from "./forms/inspector.js";
import { mountPanels } from "./panels/panels.js";
import { addFileCommands, offerDrafts } from "./shell/files.js";
import { addHelpCommands } from "./shell/help.js";
import { addHistoryCommands, mountMenus, mountTitle } from "./shell/menus.js";
import { mountPalette } from "./shell/palette.js";
import { addRegionCommands, mountPath, mountSplitter } from "./shell/regions.js";
import { startSession } from "./shell/session.js";
import { mountStatus } from "./shell/status.js";

showErrors();
addEventListener("keydown", runKey);
await loadCatalogue();

addFileCommands();
addHistoryCommands();
const canvas = mountCanvas(byId("canvas"));
mountPanels(byId("panels"), byId("run-tools"));
mountPalette(byId("palette"), canvas);
mountInspector(byId("inspector"), canvas);
mountStatus(byId("status"), canvas);
mountPath(byId("path"));
mountSplitter(byId("splitter"), byId("work"));
mountTitle(byId("title"));
addRegionCommands();
addHelpCommands();
mountMenus(byId("menus"), byId("toolbar"));

offerDrafts(await startSession());
byId("canvas").focus();
document.body.dataset.ready = "";
