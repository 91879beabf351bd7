// A picture draws the frontier, and returns `outline(y)`, the SVG path that marks values, and
// `pick(at)`, the mix at a place in pixels. Marks lie over it, so that none waits for a redraw.

const BLUE = "#2563a8";
const FEW_POINTS = 300; // more are not drawn singly on a curve, and smaller on a surface
const FEW_FACETS = 2000; // more have no edges drawn
const [SNAP, MARK] = [10, 8]; // pixels: from which a click takes a computed point; a mark's radius
const BEHIND = 40; // pixels that a point's depth, from front to back, counts as in a click
const NARROW = 520; // pixels
const GRID = { zeroline: false, gridcolor: "#e6e9ee" };

// Plotly reads labels as HTML. In 3-D it knows no entities, so a zero-width space breaks up a tag.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const plainInScene = (text) => text.replaceAll("<", "<\u200b");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const ring = ([x, y]) => `M${x - MARK},${y}a${MARK},${MARK} 0 1 0 ${2 * MARK},0a${MARK},${MARK} 0 1 0 ${-2 * MARK},0`;
const between = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

async function draw(element, traces, layout, buttons, onMove) {
  const isNarrow = element.clientWidth < NARROW;
  const font = { family: "system-ui, sans-serif", size: isNarrow ? 11 : 13 };
  const config = { responsive: true, displaylogo: false, modeBarButtons: [buttons], displayModeBar: isNarrow ? false : "hover" };
  config.plotGlPixelRatio = Math.max(devicePixelRatio, 1); // the default of 2 is slow without a graphics card
  await Plotly.newPlot(element, traces, { showlegend: false, hovermode: false, font, ...layout }, config);
  for (const event of ["afterplot", "relayout", "relayouting"]) element.on(`plotly_${event}`, onMove);
}

async function curve(element, onMove) {
  const isClosed = !ranked.length;
  const chain = frontier.order.filter((point) => !logFloors || valuesAt(point).every((v, j) => v >= logFloors[j]));
  if (isClosed) chain.push(chain[0]);
  // On logarithmic axes a straight edge is a curve.
  const cuts = logFloors && chain.length < FEW_POINTS ? [0, 0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999] : [0];
  const stops = chain.flatMap((_, i) => (i + 1 < chain.length ? cuts.map((cut) => i + cut) : [i]));
  const mixAt = (stop) => [{ point: chain[Math.floor(stop)], share: 1 - (stop % 1) }, { point: chain[Math.ceil(stop)], share: stop % 1 }];
  const drawn = stops.map((stop) => columns.map((column) => mixAt(stop).reduce((sum, { point, share }) => sum + share * column[point], 0)));
  const [x, y] = columns.map((column) => chain.map((point) => column[point]));
  const [xaxis, yaxis] = names.map((name, j) => ({
    ...GRID,
    title: { text: plain(shortened(name, element.clientWidth < NARROW ? 45 : 90)), standoff: 10 },
    type: logFloors ? "log" : "linear",
    exponentformat: ranges[j].some((end) => Math.abs(end) >= 1) && !logFloors ? "B" : "power",
    automargin: true,
    nticks: element.clientWidth < NARROW ? 5 : 9,
    tickangle: 0,
  }));
  const line = { mode: "lines", line: { color: BLUE }, fill: ranked.length < 2 ? "toself" : "none", fillcolor: `${BLUE}30` };
  await draw(
    element,
    [
      { ...line, x: drawn.map((values) => values[0]), y: drawn.map((values) => values[1]) },
      ...(x.length > FEW_POINTS ? [] : [{ x, y, mode: "markers", marker: { color: BLUE, size: 6 } }]),
    ],
    { xaxis, yaxis, margin: { l: 50, r: 20, t: 25, b: 50 }, dragmode: element.clientWidth < NARROW ? false : "zoom" },
    ["zoom2d", "pan2d", "resetScale2d"],
    onMove,
  );
  const pixels = (values) => ["xaxis", "yaxis"].map((key, j) => {
    const axis = element._fullLayout[key];
    return axis._offset + axis.c2p(Math.max(values[j], logFloors?.[j] ?? -Infinity));
  });

  function pick(at) {
    const own = chain.map((point) => between(pixels(valuesAt(point)), at));
    const nearest = indexOfLeast(own);
    if (own[nearest] < SNAP || chain.length < 2) return alone(chain[nearest]);
    const corners = drawn.map(pixels);
    const feet = corners.slice(1).map((b, i) => {
      const [a, step] = [corners[i], b.map((value, k) => value - corners[i][k])];
      const share = Math.min(Math.max(dot(step, at.map((value, k) => value - a[k])) / dot(step, step) || 0, 0), 1);
      return { stop: stops[i] + share * (stops[i + 1] - stops[i]), gap: between(a.map((value, k) => value + share * step[k]), at) };
    });
    return mixAt(feet[indexOfLeast(feet.map(({ gap }) => gap))].stop).filter(({ share }) => share > 0);
  }
  return { outline: (values) => ring(pixels(values)), pick };
}

// A few round values inside an objective's range.
function tickValues(j, most) {
  const [low, high] = ranges[j];
  const isWide = logFloors && high > 100 * low;
  const [from, to] = isWide ? [Math.log10(low), Math.log10(high)] : [low, high];
  const power = 10 ** Math.floor(Math.log10((to - from) / most));
  const step = Math.max([1, 2, 5, 10].map((k) => k * power).find((k) => (to - from) / k <= most), isWide ? 1 : 0);
  const values = Array.from({ length: most + 1 }, (_, k) => (Math.ceil(from / step) + k) * step);
  // Those at the very ends would meet the next axis's.
  return values.map((v) => (isWide ? 10 ** v : v)).filter((v) => toPlace(v, j) > 0.08 && toPlace(v, j) < 0.92);
}

// It is drawn in a unit cube, since WebGL's single precision cannot tell large values apart.
async function surface(element, onMove) {
  const isNarrow = element.clientWidth < NARROW;
  const [[x, y, z], [i, j, k]] = [places, frontier.corners];
  const [xaxis, yaxis, zaxis] = names.map((name, axis) => {
    const values = tickValues(axis, isNarrow ? 4 : 5);
    const title = { text: plainInScene(shortened(name, isNarrow ? 20 : 36)) };
    const ticks = { tickvals: values.map((value) => toPlace(value, axis)), ticktext: values.map(tick), tickangle: 0 };
    return { ...GRID, ...ticks, title, range: [-0.03, 1.03], showspikes: false };
  });
  // Facets face either way, and any light would turn some of them dark.
  const lighting = { ambient: 1, diffuse: 0, specular: 0, fresnel: 0 };
  const colorscale = [[0, "#4f93d1"], [0.5, "#74c7b8"], [1, "#e3e88f"]];
  const mesh = { type: "mesh3d", x, y, z, i, j, k, intensity: z, colorscale, lighting, showscale: false };
  const [ex, ey, ez] = places.map((column) => i.flatMap((_, f) => [i, j, k, i].map((corner) => column[corner[f]]).concat(null)));
  const edges = { type: "scatter3d", mode: "lines", x: ex, y: ey, z: ez, line: { color: "#3c6382", width: 1 } };
  // Look into the bowl, from the side that the frontier dominates.
  const distance = isNarrow ? 1.1 : 1;
  const eye = Object.fromEntries([1.8, 1.45, 0.6].map((along, axis) => ["xyz"[axis], distance * along * Math.sign(unit[axis])]));
  await draw(
    element,
    [
      ...(i.length ? [mesh] : []),
      ...(i.length && i.length < FEW_FACETS ? [edges] : []),
      { type: "scatter3d", mode: "markers", x, y, z, marker: { color: "#1c2430", size: x.length > FEW_POINTS ? 1 : 2 } },
    ],
    { scene: { xaxis, yaxis, zaxis, aspectmode: "cube", hovermode: false, camera: { eye, center: { x: 0, y: 0, z: -0.12 } } }, margin: { l: 0, r: 0, t: 0, b: 0 } },
    ["resetCameraLastSave3d"],
    onMove,
  );

  function pixels(place) {
    const { dataScale, glplot } = element._fullLayout.scene._scene;
    const { model, view, projection } = glplot.cameraParams;
    const times = (vector, matrix) => [0, 1, 2, 3].map((row) => dot(vector, [0, 4, 8, 12].map((at) => matrix[at + row])));
    const [right, up, , depth] = [model, view, projection].reduce(times, [...place.map((v, axis) => v * dataScale[axis]), 1]);
    return [(element.clientWidth * (1 + right / depth)) / 2, (element.clientHeight * (1 - up / depth)) / 2, depth];
  }

  function pick(at) {
    const seen = points.map((point) => pixels(places.map((column) => column[point])));
    return alone(indexOfLeast(seen.map((pixel) => between(pixel, at) + (ranked.length ? 0 : BEHIND * pixel[2]))));
  }
  return { outline: (values) => ring(pixels(values.map(toPlace))), pick };
}
