"use strict";

const views = new Map(); // chart element → promise of its Vega view
let level; // the reader's choice, carried from one model's chart to the next

async function draw(chart) {
  const spec = JSON.parse(chart.querySelector("script").textContent);
  spec.config = JSON.parse(document.getElementById("chart-config").textContent);
  if (!spec.facet) {
    spec.width = "container";
    spec.autosize = { type: "fit-x", contains: "padding" };
  }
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

const waiting = () =>
  [...document.querySelectorAll(".chart:not([data-drawn])")].filter((c) => !c.closest("[hidden], details:not([open])"));

async function show(chart) {
  if (!views.has(chart)) views.set(chart, draw(chart));
  const { view, hasLevel } = await views.get(chart);
  if (hasLevel && level !== undefined) view.signal("level", level);
  await view.runAsync();
  chart.dataset.drawn = "";
}

function distance(chart) {
  const { top, bottom } = chart.getBoundingClientRect();
  return Math.max(0, top - innerHeight, -bottom);
}

// Only the chosen model's charts are drawn: those on the screen at once, the others when the browser is idle.
async function drawVisible() {
  const idle = window.requestIdleCallback ?? ((resume) => setTimeout(resume, 50));
  for (let charts; (charts = waiting()).length; ) {
    await show(charts.reduce((a, b) => (distance(b) < distance(a) ? b : a)));
    const urgent = waiting().some((chart) => distance(chart) === 0);
    await new Promise((resume) => (urgent ? setTimeout(resume) : idle(resume, { timeout: 300 })));
  }
}

document.addEventListener("toggle", drawVisible, true); // it does not bubble

// Vega waits for no timer or request here, so these charts are finished before the pages are laid out.
// Paper cannot be unfolded, so what is folded away opens for the print.
window.addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open])")];
  for (const part of folded) part.open = true;
  window.addEventListener("afterprint", () => folded.forEach((part) => (part.open = false)), { once: true });
  waiting().forEach(show);
});

const modelMenu = document.getElementById("model");

function showModel() {
  for (const part of modelMenu ? document.querySelectorAll("[data-model]") : []) {
    part.hidden = part.dataset.model !== modelMenu.value;
    for (const chart of part.querySelectorAll(".chart")) delete chart.dataset.drawn; // the level may have changed
  }
  drawVisible();
}

modelMenu?.addEventListener("change", showModel);
// After "back", a browser restores the menu's choice only once the page shows.
window.addEventListener("pageshow", showModel);

const overview = document.getElementById("overview");

function filterOverview() {
  const wanted = document.getElementById("find").value.trim().toLowerCase();
  const concern = document.getElementById("concern").value;
  const rows = [...overview.tBodies[0].rows];
  for (const row of rows) {
    const named = row.cells[0].textContent.toLowerCase().includes(wanted);
    row.hidden = !named || (concern !== "" && !row.dataset.concerns.split(" ").includes(concern));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.getElementById("shown").value = shown < rows.length ? `${shown} of ${rows.length} shown` : "";
}

// Numbers start with the largest, text with A. Rows without a value stay last.
function sortOverview(heading) {
  const key = (row) => {
    const cell = row.cells[heading.cellIndex];
    if (!cell || cell.colSpan > 1) return null;
    if (cell.dataset.value) return Number(cell.dataset.value);
    return cell.textContent.trim() === "–" ? null : cell.textContent.trim();
  };
  const rows = [...overview.tBodies[0].rows].map((row) => [key(row), row]);
  const numeric = rows.some(([value]) => typeof value === "number");
  const order = heading.getAttribute("aria-sort");
  const descending = order ? order === "ascending" : numeric;
  const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  rows.sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : compare(a, b) * (descending ? -1 : 1)));
  overview.tBodies[0].append(...rows.map(([, row]) => row));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
}

if (overview) {
  document.querySelector(".controls").addEventListener("input", filterOverview);
  window.addEventListener("pageshow", filterOverview);
  for (const button of overview.tHead.querySelectorAll("button")) {
    button.addEventListener("click", () => sortOverview(button.parentElement));
  }
}
