// A run's figures, each with the earlier run's under it.

import { h } from "../core/dom.js";

/** @typedef {{title: string, header: string[], rows: string[][], legend: string, notes: string[]}} MetricTable */

const NAMING = 2; // the columns that say what a row is about

/** @param {MetricTable[]} tables @param {MetricTable[]} earlier */
export const metricSections = (tables, earlier) =>
  tables.map((table) =>
    section(table, earlier.find(({ title }) => title === table.title)?.rows ?? []),
  );

/** The space is narrow, so each row of the table becomes a column. @param {MetricTable} table @param {string[][]} earlier */
function section({ title, header, rows, legend, notes }, earlier) {
  const nameOf = (/** @type {string[]} */ row) => row.slice(0, NAMING).join("\n");
  const twins = rows.map((row) => earlier.find((old) => nameOf(old) === nameOf(row)));
  const lines = header.map((name, n) => {
    const isShared = n < NAMING && rows.length > 1 && rows.every((row) => row[n] === rows[0][n]);
    const cells = (isShared ? rows.slice(0, 1) : rows).map((row, i) => {
      const was = twins[i]?.[n] ?? row[n];
      const before = was !== row[n] && h("small", { title: "In the earlier run" }, was);
      return h("td", { colspan: isShared && rows.length }, row[n], before);
    });
    return h("tr", { class: n < NAMING && "naming" }, h("th", { scope: "row" }, name), cells);
  });
  return h(
    "section",
    { class: "metrics" },
    h("h3", { title: legend }, title),
    h("div", {}, h("table", { "aria-label": title }, lines)),
    notes.map((note) => h("p", {}, note)),
  );
}
