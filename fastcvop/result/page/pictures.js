// Each picture draws a frontier and returns `mark(y, limits)`, where y is null for no point.

const BLUE = "#2563a8";
const CHOSEN = getComputedStyle(document.body).getPropertyValue("--chosen");
const FEW_POINTS = 300; // more are not drawn singly on a curve, and smaller on a surface
const REST_MILLISECONDS = 200; // brushes redraw every line, so they wait for a slider to rest
const MARGIN = { l: 80, r: 60, t: 70, b: 60 };
const NUMBER_STYLE = { exponentformat: "e", zeroline: false, gridcolor: "#e6e9ee" };

// Plotly reads labels as HTML. In 3-D it knows no entities, so a zero-width space breaks up a tag.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const plainInScene = (text) => text.replaceAll("<", "<\u200b");
const axis = (text) => ({ title: { text }, ...NUMBER_STYLE });

function draw(element, traces, layout, buttons) {
  const font = { family: "system-ui, sans-serif", size: 13 };
  return Plotly.newPlot(element, traces, { showlegend: false, margin: MARGIN, font, ...layout }, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [buttons],
    displayModeBar: buttons.length ? "hover" : false,
  });
}

function moveMarker(element, y) {
  const places = [..."xyz"].slice(0, y?.length).map((key, j) => [key, [y ? [y[j]] : []]]);
  return Plotly.restyle(element, Object.fromEntries(places), element.data.length - 1);
}

async function curve(element, { names, columns }) {
  // Under a narrow cone the curve can turn back, so it is ordered along the chord of its ends.
  const [first, second] = columns;
  const spread = columns.map((column) => column[indexOfLeast(column.map((v) => -v))] - column[indexOfLeast(column)] || 1);
  const middle = columns.map((column) => column.reduce((a, b) => a + b) / column.length);
  const trend = dot(first.map((v) => v - middle[0]), second.map((v) => v - middle[1])) > 0 ? 1 : -1;
  const along = (i) => first[i] / spread[0] + (trend * second[i]) / spread[1];
  const order = [...first.keys()].sort((a, b) => along(a) - along(b));
  const [x, y] = columns.map((column) => order.map((i) => column[i]));
  const mode = x.length > FEW_POINTS ? "lines" : "lines+markers";
  await draw(
    element,
    [
      { x, y, mode, line: { color: BLUE }, marker: { size: 5 }, hoverinfo: "x+y" },
      { x: [], y: [], mode: "markers", marker: { color: CHOSEN, size: 15 }, hoverinfo: "x+y" },
    ],
    { xaxis: axis(plain(names[0])), yaxis: axis(plain(names[1])), margin: { ...MARGIN, t: 30 } },
    ["toImage", "zoom2d", "pan2d", "resetScale2d"],
  );
  return (point) => moveMarker(element, point);
}

async function surface(element, { names, columns, corners, unit }) {
  const [[x, y, z], [i, j, k]] = [columns, corners.map((corner) => Array.from(corner))];
  const dots = { type: "scatter3d", mode: "markers", hoverinfo: "x+y+z" };
  const mesh = { type: "mesh3d", x, y, z, i, j, k, intensity: z, colorscale: "Viridis" };
  const [xaxis, yaxis, zaxis] = names.map((name) => ({ ...axis(plainInScene(name)), nticks: 6 }));
  // Look into the bowl, from the side that the frontier dominates.
  const eye = { x: 1.8 * Math.sign(unit[0]), y: 1.45 * Math.sign(unit[1]), z: 0.6 * Math.sign(unit[2]) };
  await draw(
    element,
    [
      ...(i.length ? [{ ...mesh, showscale: false, opacity: 0.85, hoverinfo: "skip" }] : []),
      { ...dots, x, y, z, marker: { color: "#1c2430", size: x.length > FEW_POINTS ? 1 : 2 } },
      { ...dots, x: [], y: [], z: [], marker: { color: CHOSEN, size: 11 } },
    ],
    {
      scene: { xaxis, yaxis, zaxis, aspectmode: "cube", camera: { eye } },
      margin: { l: 0, r: 0, t: 0, b: 0 },
    },
    ["toImage", "resetCameraLastSave3d"],
  );
  return (point) => moveMarker(element, point);
}

async function parallel(element, { names, columns, ideal, unit, varies }, setLimit) {
  const ranges = ideal.map((best, j) =>
    [varies[j] ? best : best - unit[j], best + unit[j]].sort((a, b) => a - b),
  );
  const dimensions = names.map((name, j) => (
    { label: plain(name), values: columns[j], range: ranges[j], tickformat: ".4~g" }
  ));
  const line = { color: columns[0], colorscale: [[0, "#1d4e89"], [1, "#8fd3c7"]] };
  const labelangle = names.join("").length > 80 ? -20 : 0; // long names would overprint
  await draw(element, [{ type: "parcoords", dimensions, line, labelangle }], {}, []);

  // A brush's worse end is that objective's limit.
  const brushed = names.map(() => null);
  let isFollowing = false;
  element.on("plotly_restyle", ([change]) => {
    const found = /^dimensions\[(\d+)\]\.constraintrange/.exec(Object.keys(change)[0]);
    if (isFollowing || !found) return;
    const j = Number(found[1]);
    const ends = (element.data[0].dimensions[j].constraintrange ?? []).flat();
    brushed[j] = ends.length ? (unit[j] > 0 ? Math.max : Math.min)(...ends) : null;
    setLimit(j, brushed[j]);
  });

  async function follow(limits) {
    const changes = {};
    limits.forEach((limit, j) => {
      if (limit === brushed[j]) return;
      brushed[j] = limit;
      const brush = limit === null ? null : [[ideal[j], limit].sort((a, b) => a - b)];
      changes[`dimensions[${j}].constraintrange`] = brush;
    });
    isFollowing = true;
    if (Object.keys(changes).length) await Plotly.restyle(element, changes);
    isFollowing = false;
  }

  let timer;
  return (point, limits) => {
    const width = element.clientWidth - MARGIN.l - MARGIN.r;
    const height = element.clientHeight - MARGIN.t - MARGIN.b;
    const places = (point ?? []).map((value, j) => [
      MARGIN.l + (width * j) / (names.length - 1),
      MARGIN.t + (height * (ranges[j][1] - value)) / (ranges[j][1] - ranges[j][0]),
    ]);
    document.getElementById("marker").setAttribute("points", places.join(" "));
    clearTimeout(timer);
    timer = setTimeout(follow, REST_MILLISECONDS, limits);
  };
}
