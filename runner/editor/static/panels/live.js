// The page of `live --page`. It only watches: nothing here reaches the loop.

import { ApiError, post } from "../core/api.js";
import { byId, fill, h } from "../core/dom.js";
import { ChartStack } from "./charts.js";

const PERIOD = 100; // ms from one answer to the next question
const STATES = {
  running: "Running",
  waiting: "Waiting for a sample",
  paused: "The picture is paused, and the loop goes on",
  ended: "The run has ended",
  lost: "The run no longer answers",
};

const stack = new ChartStack();
const span = /** @type {HTMLSelectElement} */ (byId("span"));
let isPaused = false;

/** @param {keyof STATES} state */
function showState(state) {
  if (byId("state").dataset.state !== state)
    fill(byId("state"), STATES[state]).dataset.state = state;
}

/** @param {boolean} wanted */
function pause(wanted) {
  isPaused = wanted;
  fill(byId("pause"), wanted ? "Follow the run" : "Pause the picture");
  if (!wanted && stack.charts[0]?.xZoom) stack.charts[0].reset();
}

/** @param {{name: string, plots: import("../report/axes.js").Plot[], values: string[][]}} answer */
function show({ name, plots, values }) {
  document.title = `${name} (live)`;
  fill(byId("name"), name);
  const isDragging = stack.charts.some((chart) => chart.drag);
  if (!isPaused && !isDragging) stack.show(plots);
  const lines = values.flatMap(([signal, text]) => [
    h("dt", {}, signal === "t" ? "time (s)" : signal),
    h("dd", {}, text === "nan" ? "missing" : text),
  ]);
  fill(byId("values"), lines);
  showState(isPaused ? "paused" : values.length ? "running" : "waiting");
}

fill(byId("plots"), stack.element);
byId("pause").addEventListener("click", () => pause(!isPaused));
span.addEventListener("change", () => pause(false));
byId("plots").addEventListener("zoom", () => pause(!!stack.charts[0].xZoom));

try {
  for (;;) {
    const answer = await post("live", { seconds: Number(span.value) });
    show(answer);
    if (answer.hasEnded) break;
    await new Promise((resolve) => setTimeout(resolve, PERIOD));
  }
  showState("ended");
} catch (error) {
  if (!(error instanceof ApiError)) throw error;
  showState("lost");
}
for (const control of [span, byId("pause")]) control.toggleAttribute("disabled", true);
