// The page's data, and what follows from a mix of its points, [{point, share}].

const RESOLUTION = 1e-3; // of a range: with more than two objectives, closer values are not neighbours
const AHEAD = 0.3; // of a step's length: how much of it must go the way of the arrow key
const NO_WEIGHT = 1e-7; // of the weighted ranges

const byId = (id) => document.getElementById(id);
const unpacked = (text) => new Float64Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);

const frontier = JSON.parse(byId("data").textContent);
const { names, ideal, unit, logFloors } = frontier;
const [columns, weights] = [frontier.columns, frontier.weights].map((table) => table.map(unpacked));
const objectives = [...names.keys()];
const points = [...columns[0].keys()];
const ranked = objectives.filter((j) => frontier.sense[j] !== "free");
const valuesAt = (point) => columns.map((column) => column[point]);
const alone = (point) => [{ point, share: 1 }];

// From 0 (best) to 1 (worst), as the mixing program needs them.
const toScale = (value, j) => (value - ideal[j]) / unit[j];
const scaled = columns.map((column, j) => column.map((value) => toScale(value, j)));

// From 0 (least) to 1 (greatest), as axes and sliders show them.
const ranges = objectives.map((j) => {
  const [best, worst] = frontier.varies[j] ? [ideal[j], ideal[j] + unit[j]] : [-1, 1].map((k) => ideal[j] + (k * unit[j]) / 2);
  return [Math.max(Math.min(best, worst), frontier.varies[j] && logFloors ? logFloors[j] : -Infinity), Math.max(best, worst)];
});
const [warp, unwarp] = logFloors ? [Math.log, Math.exp] : [(v) => v, (v) => v];
function toPlace(value, j) {
  const [low, high] = ranges[j].map(warp);
  return (warp(Math.max(value, logFloors ? ranges[j][0] : -Infinity)) - low) / (high - low) || 0;
}
const fromPlace = (place, j) => unwarp(warp(ranges[j][0]) * (1 - place) + warp(ranges[j][1]) * place);
const places = columns.map((column, j) => column.map((value) => toPlace(value, j)));
const apart = (a, b) => Math.hypot(...places.map((column) => column[a] - column[b]));

function choiceOf(mix) {
  const blend = (row, isInLogs) => mixed(mix.map(({ point }) => row(point)), mix.map(({ share }) => share), isInLogs);
  return {
    mix,
    y: blend(valuesAt),
    x: blend((point) => unpacked(frontier.x[point]), frontier.isInLogs),
    weights: curveWeights(mix) ?? blend((point) => weights.map((column) => column[point])),
  };
}

// On an edge of a curve its own slope holds. At an exact corner, that of the edge ahead does.
function curveWeights(mix) {
  if (!frontier.order || ranked.length < 2 || (mix.length === 1 && !frontier.isExact)) return null;
  const [a, b] = [mix[0].point, mix[1]?.point ?? neighbour(mix[0].point, 1, -Math.sign(unit[1]))];
  if (b === undefined) return [0, unit[1]];
  return [1, 0].map((other, j) => Math.sign(unit[j]) * Math.abs(columns[other][a] - columns[other][b]));
}

// The nearest point that has more (1) or less (−1) of objective j than a point or values.
function neighbour(from, j, sign) {
  const start = (Array.isArray(from) ? from : valuesAt(from)).map(toPlace);
  const distance = (point) => Math.hypot(...places.map((column, k) => column[point] - start[k]));
  const ahead = points.filter((point) => sign * (places[j][point] - start[j]) > ROUNDING);
  const straight = ahead.filter((point) => sign * (places[j][point] - start[j]) > AHEAD * distance(point));
  const among = straight.length && !frontier.order ? straight : ahead;
  return among[indexOfLeast(among.map(distance))];
}

function objectiveText(value, j) {
  const gaps = columns[j].map((other) => Math.abs(other - value)).filter((gap) => gap > MET * Math.abs(value));
  const nearest = gaps.reduce((a, b) => Math.min(a, b), Infinity);
  const floor = RESOLUTION * Math.min(Math.abs(unit[j]), Math.abs(value)) * (frontier.order ? RESOLUTION : 1);
  return readable(Math.abs(value) <= frontier.zeros[j] ? 0 : value, Math.max(nearest, floor));
}

// What a little more or less of each other objective means for the first that has a direction.
function ratesOfExchange({ y, weights }) {
  const [payer] = ranked;
  if (payer === undefined || !frontier.varies[payer]) return [];
  const effects = weights.map((w, j) => Math.abs(w * (logFloors ? y[j] : Math.min(Math.abs(unit[j]), frontier.localSizes[j] + Math.abs(y[j])))));
  const counts = effects.map((effect) => effect > NO_WEIGHT * Math.max(...effects));
  const [price, currency] = nameAndUnit(names[payer]);
  const isPaid = unit[payer] > 0;
  return objectives.filter((j) => j !== payer && frontier.varies[j]).map((j) => {
    const [name, measure] = nameAndUnit(names[j]);
    const isCut = (weights[j] || unit[j]) > 0;
    const change = `${isCut ? "Cutting" : "Raising"} ${name}`;
    if (!counts[j]) return `${ranked.includes(j) ? change : `Changing ${name}`} a little hardly changes ${price}.`;
    if (!counts[payer]) return `No ${isPaid ? "extra" : "loss of"} ${price} buys ${isCut ? "less" : "more"} ${name} here.`;
    const span = logFloors ? Math.max(y[j], ranges[j][0]) : Math.abs(unit[j]);
    const step = Math.min(1, 10 ** Math.floor(Math.log10(span / 10)));
    const rate = readable(Math.abs((step * weights[j]) / weights[payer])) + currency;
    return `${change} by ${readable(step)}${measure} ${isPaid ? `adds ${rate} to` : `takes ${rate} from`} ${price}.`;
  });
}
