// Builds a card for each run. Text from a run is only ever set as text.

const runs = JSON.parse(document.getElementById("data").textContent);
const [slider, play, rate, clock] = ["time", "play", "rate", "clock"].map(id => document.getElementById(id));
const end = Math.max(0.1, ...runs.map(run => run.trace.time.at(-1) ?? 0));
const painters = [];
let time = 0, playing = false;

function show(moment = time) {
  time = Math.max(0, Math.min(Number(moment) || 0, end));
  slider.value = time;
  clock.textContent = `${time.toFixed(1)} s`;
  for (const paint of painters) paint(time);
}

const figure = (value, digits, unit, factor = 1) => typeof value === "number" ? (factor * value).toFixed(digits) + unit : "–";

function addHeading(card, { name, summary }) {
  const title = add(card, "div", "title"), figures = add(card, "div", "figures");
  add(title, "h2", "", name);
  if (summary.planner && summary.planner !== name) add(title, "span", "badge", summary.planner);
  if (summary.audit) add(title, "span", `badge ${summary.audit.passed ? "good" : "bad"}`, summary.audit.passed ? "audit passed" : "audit failed");
  if (summary.motion_checked) add(title, "span", `badge ${summary.violations.length ? "bad" : "good"}`, `${summary.violations.length} over the limit`);
  if (!summary.completed) add(title, "span", "badge bad", summary.interrupted ? "interrupted" : "not completed");
  for (const [label, text] of [
    [summary.planner ? "cycle time" : "length", figure(summary.cycle_time_s, 1, " s")],
    ...(summary.planner ? [["objects placed", figure(summary.objects_placed, 0, "")]] : []),
    ["mean override", figure(summary.mean_override, 0, " %", 100)],
    ["least separation", figure(summary.min_separation_m, 2, " m")],
    ...(summary.audit ? [["least while closing", figure(summary.audit.min_separation_while_closing_m, 2, " m")]] : []),
  ]) {
    const box = add(figures, "div");
    add(box, "b", "", text);
    box.append(label);
  }
}

function addViews(card, { summary, trace, playback }) {
  const scene = add(card, "canvas", "scene");
  painters.push(makeScene(scene, playback));
  makeTurnable(scene, () => show());
  const bands = (summary.violations ?? []).map(one => [one.start, one.end]);
  for (const [heading, top, lines] of [
    ["Separation, as the monitor saw it", 2, [
      { label: "separation", values: trace.separation, colour: "#b8620a", unit: " m" },
      { label: "protective distance", values: trace.protective_distance, colour: "#7b8898", unit: " m" }]],
    ["Speed override", 1, [{ label: "override", values: trace.override, colour: "#1f6fd0", unit: "" }]],
  ]) {
    add(card, "h3", "", heading);
    const chart = add(card, "canvas", "chart");
    painters.push(makeChart(chart, { times: trace.time, lines, top, bands, end }));
    chart.onclick = event => show(end * (event.offsetX - AXIS) / (chart.clientWidth - AXIS - 4));
  }
}

function addTable(card, heading, rows) {
  if (!rows.length) return;
  add(card, "h3", "", `${heading} (${rows.length})`);
  const table = add(add(card, "div", "list"), "table");
  for (const [start, length, text] of rows.slice(0, 1000)) {
    const row = add(table, "tr");
    for (const cell of [`at ${figure(start, 1, " s")}`, length === null ? "" : `for ${figure(length, 1, " s")}`, text]) add(row, "td", "", cell);
    row.onclick = () => show(start);
  }
}

function addFindings(card, { summary }) {
  const losses = Object.entries(summary.time_lost_s ?? {}).filter(([, seconds]) => seconds >= 0.05).sort((a, b) => b[1] - a[1]);
  if (losses.length) add(card, "h3", "", "Where the time was lost");
  for (const [cause, seconds] of losses) {
    const row = add(card, "div", "loss");
    add(row, "span", "", cause);
    add(row, "i").style.width = `${Math.min(100 * seconds / end, 100)}%`;
    add(row, "span", "", figure(seconds, 1, " s"));
  }
  addTable(card, "Over the limit", (summary.violations ?? []).map(one =>
    [one.start, one.end - one.start, `${one.kind}: ${figure(one.times_limit, 1, " times the limit")} at ${figure(one.min_separation_m, 2, " m")}`]));
  addTable(card, "Put down in the cell, and avoided", (summary.obstacles ?? []).map(one => [one.time, null,
    `from (${[one.min].flat().map(value => figure(value, 2, "")).join(", ")}) to (${[one.max].flat().map(value => figure(value, 2, "")).join(", ")})`]));
  addTable(card, "Stops", (summary.stops ?? []).map(one => [one.time, one.duration_s, one.reason]));
  const unreachable = Object.entries(summary.unreachable ?? {}).map(([name, why]) => `${name} was left: ${why}`);
  const notes = [summary.failure, summary.audit?.failures, unreachable, summary.warnings, summary.assumptions].flat().filter(Boolean);
  if (notes.length) add(card, "h3", "", "Notes");
  for (const note of notes) add(card, "p", "", note);
}

for (const run of runs) {
  const card = add(document.getElementById("runs"), "section");
  for (const part of [addHeading, addViews, addFindings]) part(card, run);
}

let previous = 0;
function advance(now) {
  if (!playing) return;
  show(time + Math.max(now - previous, 0) / 1000 * rate.value);
  previous = now;
  if (time >= end) play.click(); else requestAnimationFrame(advance);
}
play.onclick = () => {
  playing = !playing;
  play.textContent = playing ? "Pause" : "Play";
  if (playing && time >= end) time = 0;
  previous = performance.now();
  requestAnimationFrame(advance);
};
slider.max = end;
slider.oninput = () => show(slider.value);
window.onresize = () => show();
show(location.hash.slice(1));
