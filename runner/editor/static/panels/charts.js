// The reports' charts and text, built in the page.

import { h } from "../core/dom.js";
import { Chart } from "../report/chart.js";

/** @import {Plot} from "../report/axes.js" */

/** Plots one under another that share the height on offer. New data keep the zoom and the legend's state. */
export class ChartStack {
  element = h("div", { class: "stack" });
  /** @type {Chart[]} */
  charts = [];

  /** @param {Chart[]} group The charts that zoom together, which other stacks may share. */
  constructor(group = []) {
    this.group = group;
  }

  /** @param {Plot[]} plots */
  show(plots) {
    for (const chart of this.charts.splice(plots.length)) {
      chart.figure.remove();
      this.group.splice(this.group.indexOf(chart), 1);
    }
    plots.forEach((plot, i) => {
      const chart = (this.charts[i] ??= this.#added(plot));
      if (chart.plot.title !== plot.title || chart.plot.y.label !== plot.y.label)
        chart.yZoom = null;
      chart.setPlot(plot);
      chart.figure.style.flexGrow = String(plot.height);
      chart.figure.title = plot.remark;
    });
    this.element.style.setProperty("--plots", String(plots.length));
    this.element.hidden = !plots.length;
    for (const chart of this.charts) chart.draw();
  }

  /** @param {Plot} plot */
  #added(plot) {
    const figure = this.element.appendChild(h("figure", { class: "ml-plot" }));
    const chart = new Chart(figure, plot, this.group, true);
    chart.xZoom = this.group[0]?.xZoom ?? null;
    this.group.push(chart);
    return chart;
  }
}

/** One part of a report, as page.py gives it. @param {any} part @returns {HTMLElement} */
export function reportPart({ tag, content, style, plots }) {
  if (!plots)
    return h(
      tag,
      { class: style || null },
      typeof content === "string" ? content : content.map(reportPart),
    );
  /** @type {Chart[]} */
  const group = [];
  const figures = plots.map((/** @type {Plot} */ plot) => {
    const figure = h("figure", { class: "ml-plot" }, h("figcaption", {}, plot.title));
    group.push(new Chart(figure, { ...plot, height: Math.round(0.75 * plot.height) }, group));
    figure.append(h("p", { class: "ml-remark" }, plot.remark));
    return figure;
  });
  return h("div", {}, figures);
}
