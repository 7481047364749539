"use strict";

const views = new Map(); // chart element → promise of its Vega view
let level; // the reader's choice, carried from one model's chart to the next

async function draw(chart) {
  const spec = JSON.parse(chart.querySelector("script").textContent);
  spec.config = JSON.parse(document.getElementById("chart-config").textContent);
  spec.width = "container";
  spec.autosize = { type: "fit-x", contains: "padding" };
  const target = chart.appendChild(document.createElement("div"));
  const { view } = await vegaEmbed(target, spec, { renderer: "svg", actions: false });
  const has = (name) => spec.params?.some((param) => param.name === name);
  if (has("day_tooltip")) followPointer(chart, view);
  const hasLevel = has("level");
  if (hasLevel) view.addSignalListener("level", (_, value) => (level = value));
  return { view, hasLevel };
}

function firstLine(node) {
  if (node.marktype === "line" && node.role === "mark") return node;
  for (const child of node.items ?? []) {
    const line = firstLine(child);
    if (line) return line;
  }
}

// A cursor on the day nearest to the pointer, with that day's values. A mark's own tooltip comes first.
function followPointer(chart, view) {
  const cursor = chart.appendChild(document.createElement("div"));
  cursor.className = "cursor";
  const format = view.locale().format(".3f");
  const hide = () => (cursor.hidden = true);
  const leave = (event) => (hide(), view.tooltip()(null, event, null, null));
  const follow = (event, item) => {
    if (item?.tooltip) return hide();
    const [left, top] = view.origin().map((offset, i) => offset + view.padding()[i ? "top" : "left"]);
    const frame = chart.getBoundingClientRect();
    const [x, y] = [event.clientX - frame.left - left, event.clientY - frame.top - top];
    const days = firstLine(view.scenegraph().root)?.items ?? [];
    if (!days.length || x < -8 || x > view.width() + 8 || y < 0 || y > view.height()) return leave(event);
    const day = days.reduce((a, b) => (Math.abs(b.x - x) < Math.abs(a.x - x) ? b : a));
    const values = { Date: day.datum.date };
    for (const [field, title] of view.signal("day_tooltip")) {
      values[title] = day.datum[field] == null ? "–" : format(day.datum[field]);
    }
    view.tooltip()(null, event, day, values);
    cursor.style.cssText = `left: ${left + day.x}px; top: ${top}px; height: ${view.height()}px`;
    cursor.hidden = false;
  };
  view.addEventListener("pointermove", follow).addEventListener("pointerdown", follow);
  chart.addEventListener("pointerleave", leave);
  hide();
}

// Charts are drawn when first shown, from the top down, and the browser may paint between them.
async function drawVisible() {
  for (const chart of document.querySelectorAll(".chart")) {
    if (chart.closest("[hidden]")) continue;
    if (!views.has(chart)) views.set(chart, draw(chart));
    const { view, hasLevel } = await views.get(chart);
    if (hasLevel && level !== undefined) view.signal("level", level);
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
