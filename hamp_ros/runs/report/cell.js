// Shows one cell, and what `hamp check` found. Text from the cell is only ever set as text.

const cell = JSON.parse(document.getElementById("data").textContent);
const [heading, pose, blind, canvas, findings] = ["name", "pose", "blind", "scene", "findings"].map(id => document.getElementById(id));
const paint = makeScene(canvas, cell.scene);

function show() {
  cell.scene.haze = blind.checked ? cell.blind : [];
  paint(pose.selectedIndex);
}

heading.textContent = cell.name;
cell.scene.marks = [[["#fff3b0", "#d9a400"], cell.reached], [["#ffb3ec", "#c4128f"], cell.unreached]];
for (const name of cell.poses) add(pose, "option", "", name);
for (const [verdict, text] of cell.findings) {
  const row = add(findings, "tr");
  add(add(row, "td"), "span", `badge ${{ ok: "good", failed: "bad" }[verdict] ?? ""}`, verdict);
  add(row, "td", "", text);
}
makeTurnable(canvas, show);
pose.onchange = blind.onchange = window.onresize = show;
show();
