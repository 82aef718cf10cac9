// A saved report's script: each static picture of a plot gives way to a chart.

import { Chart } from "./chart.js";

// A notebook runs this script once for each result, so it takes only the plots that still wait.
for (const holder of document.querySelectorAll(".ml-plots")) {
  const group = [];
  for (const figure of holder.querySelectorAll(".ml-plot")) {
    const [picture, data, remark] = ["img", "script", ".ml-remark"].map((part) => figure.querySelector(part));
    if (!picture || !data) continue;
    group.push(new Chart(figure, JSON.parse(data.textContent), group));
    picture.remove();
    figure.append(remark);
  }
  group.forEach((chart) => chart.draw());
}
for (const holder of document.querySelectorAll(".ml-diagram")) {
  holder.onclick = () => holder.classList.toggle("ml-full");
}
