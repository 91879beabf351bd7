// The best mix of points under ceilings: the linear program of `Result.best_under`.
"use strict";

// All are relative to the objectives' ranges or, where that is less, their size near the limits.
const TIE_BREAK = 1e-8; // the weight of the other objectives, which makes the mix efficient
const MET = 2e-9; // an excess over a ceiling that is within a solver's accuracy, and so none
const ROUNDING = 1e-12; // a share, a gain or a pivot below this is zero
const GREEDY_PIVOTS = 200; // after these, Bland's rule, which is slow but cannot cycle
const MOST_PIVOTS = 5000;

const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
const indexOfLeast = (values) => values.reduce((at, v, i) => (v < values[at] ? i : at), 0);

function inverted(matrix) {
  const size = matrix.length;
  const rows = matrix.map((row, i) => [...row, ...row.map((_, j) => Number(i === j))]);
  for (let k = 0; k < size; k++) {
    const largest = k + indexOfLeast(rows.slice(k).map((row) => -Math.abs(row[k])));
    const pivot = rows[largest].map((value) => value / rows[largest][k]);
    rows[largest] = rows[k];
    rows.forEach((row, i) => (rows[i] = row.map((value, j) => value - row[k] * pivot[j])));
    rows[k] = pivot;
  }
  return rows.map((row) => row.slice(size));
}

// `scaled[j][i]` is objective j at point i, from 0 (best) to 1 (worst); Infinity is no ceiling.
// `zooms[j]` turns those into shares of that size, which one far end does not set.
// Returns [{point, share}], or null if no mix meets the ceilings.
// This is the primal simplex method, which bisects a curve where the dual would walk along it.
function bestMix(scaled, goal, ceilings, zooms) {
  const count = scaled[0].length;
  const limited = [...ceilings.keys()].filter((j) => ceilings[j] < Infinity);
  // The columns are the points, a slack for each ceiling, and the largest excess over them.
  // The last row sums the shares.
  const excess = count + limited.length;
  const width = excess + 1;
  const rows = limited.map((j, k) => {
    const row = new Float64Array(width);
    const excesses = scaled[j].map((v) => (v - ceilings[j]) * zooms[j]);
    row.set(excesses.map((v) => (Math.abs(v) > MET ? v : 0)));
    row[count + k] = 1;
    row[excess] = -1;
    return row;
  });
  rows.push(new Float64Array(width).fill(1, 0, count));
  const combined = (factors, vectors) => {
    const sum = new Float64Array(width);
    vectors.forEach((vector, k) => {
      for (let i = 0; i < vector.length; i++) sum[i] += factors[k] * vector[i];
    });
    return sum;
  };
  const goalCosts = combined(zooms.map((zoom, j) => (j === goal ? zoom : 0) + TIE_BREAK), scaled);
  const start = indexOfLeast(goalCosts.subarray(0, count));
  // A far point's column is shortened, or its rounding would swamp the others.
  const lengths = scaled[0].map((_, i) => Math.max(...rows.map((row) => Math.abs(row[i]))));
  for (const row of [...rows, goalCosts]) lengths.forEach((length, i) => (row[i] /= length));
  const basis = [...limited.map((_, k) => count + k), start];
  const worst = indexOfLeast(limited.map((_, k) => -rows[k][start]));
  if (limited.length && rows[worst][start] > 0) basis[worst] = excess;
  let costs = new Float64Array(width).fill(1, excess); // until the ceilings are met

  for (let pivots = 0; pivots < MOST_PIVOTS; pivots++) {
    const inverse = inverted(rows.map((row) => basis.map((i) => row[i])));
    const values = inverse.map((row) => row.at(-1));
    const basicCosts = basis.map((i) => costs[i]);
    const prices = rows.map((_, r) => dot(basicCosts, inverse.map((row) => row[r])));
    const reduced = combined([1, ...prices.map((price) => -price)], [costs, ...rows]);
    [excess, ...basis].forEach((i) => (reduced[i] = 0));
    const gains = (value) => value < -ROUNDING * Math.max(1, ...prices.map(Math.abs));
    const isGreedy = pivots < GREEDY_PIVOTS;
    const entering = isGreedy ? indexOfLeast(reduced) : reduced.findIndex(gains);
    if (gains(reduced[entering])) {
      const column = rows.map((row) => row[entering]);
      const ratios = inverse.map((row, k) => {
        const fall = dot(row, column);
        const noise = ROUNDING * Math.max(...row.map(Math.abs));
        const mustNotRise = basis[k] === excess && costs === goalCosts;
        if (mustNotRise && fall < -noise) return 0;
        return fall > noise ? Math.max(values[k], 0) / fall : Infinity;
      });
      const least = Math.min(...ratios);
      basis[indexOfLeast(basis.map((i, k) => (ratios[k] === least ? i : Infinity)))] = entering;
    } else if (costs === goalCosts) {
      const mix = basis.map((point, k) => ({ point, share: values[k] / lengths[point] }));
      return mix.filter(({ point }, k) => point < count && values[k] > ROUNDING);
    } else if (dot(basicCosts, values) > MET) {
      return null;
    } else {
      costs = goalCosts;
    }
  }
  throw new Error("The search for a mix did not end. Move a limit a little.");
}

// Mixes `rows`, one for each share, and stays between them in spite of rounding.
function mixed(rows, shares, isInLogs) {
  return Array.from(rows[0], (_, j) => {
    const values = rows.map((row) => row[j]);
    const mean = isInLogs ? Math.exp(dot(shares, values.map(Math.log))) : dot(shares, values);
    return Math.min(Math.max(mean, Math.min(...values)), Math.max(...values));
  });
}
