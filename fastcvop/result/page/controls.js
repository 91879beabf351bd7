// The sliders, the panel and the download. Names reach the document only as `textContent`.

const SHOWN_VARIABLES = 15;
const SHOWN_DIGITS = 6;

const byId = (id) => document.getElementById(id);
const rounded = (value) => String(Number(value.toPrecision(SHOWN_DIGITS)));
const unpacked = (text) => new Float64Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);

const frontier = JSON.parse(byId("data").textContent);
frontier.columns = frontier.columns.map(unpacked);
frontier.corners = frontier.corners?.map(unpacked);
const { names, ideal, unit } = frontier;
const toScale = (value, j) => (value - ideal[j]) / unit[j];
const scaled = frontier.columns.map((column, j) => column.map((value) => toScale(value, j)));
// A slider runs from its objective's least value to its greatest. This map is its own inverse.
const oriented = (share, j) => (unit[j] > 0 ? share : 1 - share);

const limits = names.map(() => null);
let goal = 0;
let chosen = null;
let mark = null;
let isDrawDue = false;

const controls = names.map((name, j) => {
  const row = byId("objective").content.firstElementChild.cloneNode(true);
  const [radio, slider, field] = row.querySelectorAll("input");
  row.querySelector(".name").textContent = name;
  row.querySelector("small").textContent = frontier.sense[j];
  slider.ariaLabel = field.ariaLabel = `${name} at ${unit[j] > 0 ? "most" : "least"}`;
  slider.disabled = !frontier.varies[j];
  radio.onchange = () => {
    goal = j;
    limits[j] = null;
    update();
  };
  slider.oninput = () => {
    const share = oriented(slider.valueAsNumber, j);
    setLimit(j, share < 1 ? ideal[j] + share * unit[j] : null);
  };
  field.oninput = () => setLimit(j, field.value === "" ? null : field.valueAsNumber, field);
  byId("objectives").append(row);
  return { radio, slider, field, output: row.querySelector("output") };
});

function setLimit(j, limit, typedIn) {
  limits[j] = limit;
  // A limit on the optimised objective could not move the point, so another takes its place.
  if (j === goal && limit !== null) {
    const others = [...names.keys()].filter((k) => k !== j);
    goal = others.find((k) => limits[k] === null && frontier.varies[k]) ?? others[0];
    limits[goal] = null;
  }
  update(typedIn);
}

function choose() {
  const ceilings = limits.map((limit, j) => (limit === null ? Infinity : toScale(limit, j)));
  const sizes = limits.map((limit, j) => Math.max(frontier.localSizes[j], Math.abs(limit ?? 0)));
  const zooms = sizes.map((size, j) => Math.max(Math.abs(frontier.unit[j]) / size, 1));
  const mix = bestMix(scaled, goal, ceilings, zooms);
  if (!mix) throw new Error("No mix of the points meets these limits.");
  const shares = mix.map(({ share }) => share);
  return {
    count: mix.length,
    y: mixed(mix.map(({ point }) => frontier.columns.map((column) => column[point])), shares, false),
    x: mixed(mix.map(({ point }) => unpacked(frontier.x[point])), shares, frontier.isInLogs),
  };
}

function showVariables(x) {
  const largest = [...x.keys()].sort((a, b) => Math.abs(x[b]) - Math.abs(x[a]));
  byId("variables").replaceChildren();
  for (const j of largest.slice(0, SHOWN_VARIABLES)) {
    const row = byId("variables").insertRow();
    row.insertCell().textContent = frontier.variables[j];
    row.insertCell().textContent = rounded(x[j]);
    row.style.setProperty("--share", `${100 * Math.abs(x[j] / x[largest[0]]) || 0}%`);
  }
}

function update(typedIn) {
  try {
    chosen = choose();
    byId("verdict").textContent =
      chosen.count > 1 ? `A mix of ${chosen.count} computed points.` : "A computed point.";
  } catch (error) {
    chosen = null;
    byId("verdict").textContent = error.message;
  }
  byId("verdict").classList.toggle("unmet", !chosen);
  byId("download").disabled = !chosen;
  controls.forEach(({ radio, slider, field, output }, j) => {
    radio.checked = j === goal;
    slider.value = oriented(limits[j] === null ? 1 : toScale(limits[j], j), j);
    if (field !== typedIn) field.value = limits[j] === null ? "" : rounded(limits[j]);
    output.textContent = chosen ? rounded(chosen.y[j]) : "–";
  });
  showVariables(chosen?.x ?? []);
  redraw();
}

// At most once a frame, however many events a drag sends.
function redraw() {
  if (isDrawDue || !mark) return;
  isDrawDue = true;
  requestAnimationFrame(async () => {
    isDrawDue = false;
    await mark(chosen?.y ?? null, limits);
    document.body.dataset.drawn = "true";
  });
}

byId("reset").onclick = () => {
  limits.fill(null);
  update();
};
byId("download").onclick = () => {
  const header = frontier.header.map((name) => `"${name.replaceAll('"', '""')}"`);
  const text = `${header}\r\n${[...chosen.y, ...chosen.x]}\r\n`;
  const link = document.createElement("a");
  link.href = `data:text/csv;charset=utf-8,${encodeURIComponent(text)}`;
  link.download = "point.csv";
  link.click();
};
addEventListener("resize", redraw);

byId("headline").textContent = frontier.headline;
update();
({ 2: curve, 3: surface }[names.length] ?? parallel)(byId("picture"), frontier, setLimit).then((marking) => {
  mark = marking;
  redraw();
});
