// Parallel coordinates: an axis for each objective, and a line for each point.
// Where upright axes would leave their names no room, they lie one under another.

const [MOST_IN_COLOUR, FEW_IN_COLOUR, MOST_IN_GREY] = [30, 12, 1500]; // lines: more cannot be followed, or only saturate
const [LEAST_COLUMN, ROW, LETTER] = [110, 66, 8]; // pixels: between upright axes, between lying ones
const COLOURS = ["#1d3f8f", "#2c7fb8", "#41b6c4", "#22a884", "#8fce4f", "#e5c100"];

// Each objective's best point, and then always the farthest from those chosen.
function spreadPoints(among, most) {
  const chosen = new Set(among.length ? scaled.map((column) => among[indexOfLeast(among.map((point) => column[point]))]) : []);
  let gaps = among.map((point) => Math.min(...[...chosen].map((other) => apart(point, other))));
  while (chosen.size < Math.min(most, among.length) && gaps.some((gap) => gap > 0)) {
    const next = among[indexOfLeast(gaps.map((gap) => -gap))];
    gaps = gaps.map((gap, k) => Math.min(gap, apart(among[k], next)));
    chosen.add(next);
  }
  return [...chosen];
}

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

async function parallel(element, onMove, limits, setLimit) {
  const svg = element.appendChild(shape("svg", {}));
  const last = names.length - 1;
  element.parentElement.style.setProperty("--least-height", `${ROW * names.length}px`);
  const isLying = () => element.clientWidth < LEAST_COLUMN * names.length;
  let [coloured, drawnFor] = [[], ""];

  function pixel(place, j) {
    const [width, height] = [element.clientWidth, element.clientHeight];
    if (isLying()) return [16 + (width - 32) * place, 30 + ((height - 54) * j) / last];
    return [(width * (j + 0.5)) / names.length, height - 35 - (height - 95) * place];
  }
  const path = (own) => `M${own.map(pixel).join("L")}`;
  const lineOf = (point) => path(places.map((column) => column[point]));

  function axis(j) {
    const [[x1, y1], [x2, y2]] = [pixel(0, j), pixel(1, j)];
    const room = element.clientWidth / (isLying() ? 1.1 : names.length) / LETTER;
    const label = (x, y, anchor, text, weight = 400) => shape("text", { x, y, "text-anchor": anchor, "font-weight": weight }, text);
    const [name, low, high] = [shortened(names[j], Math.floor(room)), ...ranges[j].map((end) => objectiveText(end, j))];
    const grip = shape("line", { x1, y1, x2, y2, class: "grip" });
    grip.onpointerdown = (event) => grip.setPointerCapture(event.pointerId);
    grip.onpointermove = (event) => {
      if (!event.buttons || !isDragged(event) || !ranked.includes(j)) return;
      const [x, y] = pixelsOf(event);
      const place = isLying() ? (x - x1) / (x2 - x1) : (y - y1) / (y2 - y1);
      setLimit(j, limitAt(Math.min(Math.max(place, 0), 1), j));
    };
    return [
      shape("line", { x1, y1, x2, y2, stroke: "#1c2430" }),
      ...(isLying()
        ? [label(x1, y1 - 8, "start", name, 600), label(x1, y1 + 15, "start", low), label(x2, y2 + 15, "end", high)]
        : [label(x2, y2 - 28, "middle", name, 600), label(x1, y1 + 18, "middle", low), label(x2, y2 - 9, "middle", high)]),
      grip,
    ];
  }

  const [lines, axes] = [0, 1].map(() => svg.appendChild(shape("g", {})));
  function redraw() {
    if (drawnFor === (drawnFor = `${limits} ${element.clientWidth} ${element.clientHeight}`)) return;
    const isWithin = (point) => limits.every((limit, j) => limit === null || scaled[j][point] <= toScale(limit, j) + MET);
    const sample = (among) => among.filter((_, k) => k % Math.ceil(among.length / MOST_IN_GREY) === 0);
    coloured = spreadPoints(sample(points.filter(isWithin)), isLying() ? FEW_IN_COLOUR : MOST_IN_COLOUR);
    coloured.sort((a, b) => places[0][a] - places[0][b]);
    // By rank, or a few far points would leave all the others one colour.
    const colour = (point) => COLOURS[Math.floor((COLOURS.length * coloured.indexOf(point)) / coloured.length)];
    const bars = objectives.filter((j) => limits[j] !== null).map((j) => `M${pixel(Number(unit[j] < 0), j)}L${pixel(Math.min(Math.max(toPlace(limits[j], j), 0), 1), j)}`);
    lines.replaceChildren(
      shape("path", { d: sample(points).map(lineOf).join(""), fill: "none", stroke: "#e4e7eb", "stroke-width": 0.6 }),
      ...coloured.map((point) => shape("path", { d: lineOf(point), fill: "none", stroke: colour(point), "stroke-width": 1.3, class: "spread" })),
      shape("path", { d: bars.join(""), stroke: BLUE, "stroke-width": 7 }),
    );
  }
  new ResizeObserver(() => {
    axes.replaceChildren(...objectives.flatMap(axis));
    onMove();
  }).observe(element);

  // Of the lines that pass near, one in colour is the one that was meant.
  function pick(at) {
    const [across, along] = isLying() ? [1, 0] : [0, 1];
    const position = (last * (at[across] - pixel(0, 0)[across])) / (pixel(0, last)[across] - pixel(0, 0)[across]);
    const j = Math.min(Math.max(Math.floor(position), 0), last - 1);
    const share = Math.min(Math.max(position - j, 0), 1);
    const gap = (point) => Math.abs(pixel(places[j][point] * (1 - share) + places[j + 1][point] * share, j)[along] - at[along]);
    const among = coloured.some((point) => gap(point) < SNAP) ? coloured : points;
    return alone(among[indexOfLeast(among.map(gap))]);
  }
  return { outline: (values) => path(values.map(toPlace)), pick, redraw };
}
