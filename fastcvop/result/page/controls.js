// What the reader does: clicks, keys, limits, the pin and the download.

const DRAG = 5; // pixels, from which a press is no click
const KEYS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1] };

const limits = names.map(() => null);
let [goal] = ranked;
let [chosen, pinned, picture, pressed, isDrawDue] = [null, null, null, null, false];

const pixelsOf = ({ clientX, clientY }) => {
  const { left, top } = byId("stage").getBoundingClientRect();
  return [clientX - left, clientY - top];
};
const isDragged = (event) => !pressed || between(pressed, pixelsOf(event)) > DRAG;
// At its worst end there is no limit.
const limitAt = (place, j) => (place === Number(unit[j] > 0) ? null : fromPlace(place, j));

const controls = ranked.map((j) => {
  const row = byId("limit").content.firstElementChild.cloneNode(true);
  const [radio, slider, field] = row.querySelectorAll("input");
  const side = `at ${unit[j] > 0 ? "most" : "least"}`;
  row.querySelector(".name").textContent = names[j];
  row.querySelector("small").textContent = side;
  slider.ariaLabel = field.ariaLabel = `${names[j]} ${side}`;
  slider.disabled = !frontier.varies[j];
  radio.onclick = () => {
    goal = j;
    optimise();
  };
  slider.oninput = () => setLimit(j, limitAt(slider.valueAsNumber, j));
  field.oninput = () => {
    const limit = field.value.trim() ? typedNumber(field.value) : null;
    field.setCustomValidity(Number.isNaN(limit) ? "Type a number, such as 1200.5 or 2.1 million." : "");
    if (!Number.isNaN(limit)) setLimit(j, limit, true);
  };
  byId("limits").append(row);
  return { j, radio, slider, field };
});

function setLimit(j, limit, isTyped = false) {
  limits[j] = limit;
  const { slider, field } = controls[ranked.indexOf(j)];
  slider.value = limit === null ? Number(unit[j] > 0) : toPlace(limit, j);
  if (!isTyped) {
    field.value = limit === null ? "" : readable(limit, RESOLUTION * Math.min(Math.abs(unit[j]), Math.abs(limit)));
    field.setCustomValidity("");
  }
  // A limit on the optimised objective could not move the point, so one without takes its place.
  if (j === goal && limit !== null) goal = ranked.find((k) => limits[k] === null && frontier.varies[k]) ?? goal;
  optimise();
}

function optimise() {
  const ceilings = limits.map((limit, j) => (limit === null ? Infinity : toScale(limit, j)));
  const sizes = limits.map((limit, j) => Math.max(frontier.localSizes[j], Math.abs(limit ?? 0)));
  const zooms = sizes.map((size, j) => Math.max(Math.abs(unit[j]) / size, 1));
  const within = limits.some((limit) => limit !== null) ? " within the limits" : "";
  try {
    const mix = bestMix(scaled, goal, ceilings, zooms);
    choose(mix, mix ? `The best ${nameAndUnit(names[goal])[0]}${within}.` : "No mix of the points meets these limits.");
  } catch (error) {
    choose(null, error.message);
  }
}

function choose(mix, why = "") {
  chosen = mix && choiceOf(mix);
  const broken = objectives.filter((j) => chosen && !why && limits[j] !== null && toScale(chosen.y[j], j) > toScale(limits[j], j) + MET);
  const kind = !mix ? "" : mix.length > 1 ? `A mix of ${mix.length} computed points.` : "A computed point.";
  const warning = broken.length ? `It is beyond your limit on ${broken.map((j) => names[j]).join(", ")}.` : "";
  byId("verdict").textContent = [why, kind, warning].join(" ").trim();
  byId("verdict").classList.toggle("unmet", !chosen || broken.length > 0);
  show();
}

function show() {
  for (const { j, radio } of controls) radio.checked = j === goal;
  byId("download").disabled = !chosen;
  byId("pin").disabled = !chosen && !pinned;
  byId("pin").textContent = pinned ? "Unpin" : "Pin to compare";
  showObjectives(chosen, pinned);
  showVariables(chosen, pinned);
  redraw();
}

// At most once a frame, however many events a drag sends.
function redraw() {
  if (isDrawDue || !picture) return;
  isDrawDue = true;
  requestAnimationFrame(() => {
    isDrawDue = false;
    picture.redraw?.();
    byId("marker").setAttribute("d", chosen ? picture.outline(chosen.y) : "");
    byId("pin-marker").setAttribute("d", pinned ? picture.outline(pinned.y) : "");
    document.body.dataset.drawn = "true";
  });
}

function start() {
  [goal, pinned] = [ranked[0], null];
  limits.fill(null);
  for (const { j, slider, field } of controls) {
    [slider.value, field.value] = [Number(unit[j] > 0), ""];
    field.setCustomValidity("");
  }
  const best = ranked.length ? `The best ${nameAndUnit(names[goal])[0]}.` : "";
  choose(alone(frontier.first), ranked.length > 1 ? "The knee, where the objectives are best balanced." : best);
}

// Plotly covers the page while a button is down, so the release is heard on the window.
byId("stage").addEventListener("pointerdown", (event) => (pressed = event.button || event.target.closest(".modebar") ? null : pixelsOf(event)), true);
addEventListener("pointerup", (event) => {
  if (picture && !isDragged(event)) {
    document.activeElement.blur();
    choose(picture.pick(pressed));
  }
  pressed = null;
}, true);
addEventListener("keydown", (event) => {
  if (!KEYS[event.key] || event.target.matches("input") || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const next = neighbour(chosen?.y ?? frontier.first, ...KEYS[event.key]);
  if (next !== undefined) choose(alone(next));
});
byId("reset").onclick = start;
byId("search").oninput = show;
byId("pin").onclick = () => {
  pinned = pinned ? null : chosen;
  show();
};
byId("download").onclick = () => {
  const header = frontier.header.map((name) => `"${name.replaceAll('"', '""')}"`);
  const rows = [chosen, ...(pinned ? [pinned] : [])].map(({ y, x }) => [...y, ...x]);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([[header, ...rows, ""].join("\r\n")], { type: "text/csv" }));
  link.download = "point.csv";
  link.click();
};

byId("headline").textContent = headline();
byId("limiting").hidden = ranked.length < 2;
if (names.length > 3 && ranked.length > 1) byId("hint").append(" Drag along an axis to limit it.");
if (names.length > 3) byId("hint").append(` Well-spread points are coloured by ${names[0]}.`);
if (names.length === 3) byId("hint").append(" Drag to turn the picture.");
start();
({ 2: curve, 3: surface }[names.length] ?? parallel)(byId("picture"), redraw, limits, setLimit).then((drawn) => {
  picture = drawn;
  redraw();
});
