"use strict";

const views = new Map(); // chart element → promise of its Vega view
let level; // the reader's choice, carried from one model's chart to the next

async function draw(chart) {
  const spec = JSON.parse(chart.querySelector("script").textContent);
  spec.config = JSON.parse(document.getElementById("chart-config").textContent);
  spec.autosize = { type: "fit-x", contains: "padding" };
  const target = chart.appendChild(document.createElement("div"));
  const { view } = await vegaEmbed(target, spec, { renderer: "svg", actions: false });
  const hasLevel = spec.params?.some((param) => param.name === "level");
  if (hasLevel) view.addSignalListener("level", (_, value) => (level = value));
  return { view, hasLevel };
}

// Charts are drawn when first shown, from the top down, and the browser may paint between them.
async function drawVisible() {
  for (const chart of document.querySelectorAll(".chart")) {
    if (chart.closest("[hidden]")) continue;
    if (!views.has(chart)) views.set(chart, draw(chart));
    const { view, hasLevel } = await views.get(chart);
    if (hasLevel && level !== undefined) view.signal("level", level);
    if (chart.clientWidth && view.signal("width") <= 0) view.signal("width", chart.clientWidth);
    await view.runAsync();
    chart.dataset.drawn = "";
    await new Promise((resume) => setTimeout(resume));
  }
}

const modelMenu = document.getElementById("model");

function showModel() {
  for (const part of modelMenu ? document.querySelectorAll("[data-model]") : []) {
    part.hidden = part.dataset.model !== modelMenu.value;
  }
  drawVisible();
}

modelMenu?.addEventListener("change", showModel);
// After "back", a browser restores the menu's choice only once the page shows.
window.addEventListener("pageshow", showModel);

document.getElementById("find")?.addEventListener("input", (event) => {
  const wanted = event.target.value.trim().toLowerCase();
  for (const row of document.querySelectorAll("#overview tbody tr")) {
    row.hidden = !row.cells[0].textContent.toLowerCase().includes(wanted);
  }
});
