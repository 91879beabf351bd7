// Numbers as people read and type them.
"use strict";

const LARGE = [[1e12, "trillion"], [1e9, "billion"], [1e6, "million"]];
const SUFFIXES = { "": 1, k: 1e3, thousand: 1e3, m: 1e6, million: 1e6, b: 1e9, bn: 1e9, billion: 1e9, trillion: 1e12 };
const [FEWEST_DIGITS, MOST_DIGITS] = [3, 12];
const [LEAST_PLAIN, MOST_PLAIN] = [1e-4, 1e15];

// With as many digits as show a change by `step`.
function readable(value, step = Infinity) {
  if (value === 0) return "0";
  const needed = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step)) + 1;
  const digits = Math.min(Math.max(needed || 0, FEWEST_DIGITS), MOST_DIGITS);
  const size = Number(Math.abs(value).toPrecision(digits));
  const [factor, word] = LARGE.find(([least]) => size >= least) ?? [1];
  const plain = (size / factor).toLocaleString("en-US", { maximumSignificantDigits: digits });
  const isPlain = size >= LEAST_PLAIN && size < MOST_PLAIN;
  return (value < 0 ? "−" : "") + (isPlain ? plain + (word ? ` ${word}` : "") : size.toExponential());
}

const signed = (value) => (value > 0 ? "+" : "") + readable(value);
const tick = (value) => readable(value, Math.abs(value) / 1e9).replace(/ ([mbt]).*/, (_, c) => c.toUpperCase());

// Returns NaN for what is no number. A comma may only group thousands, since "1,5" is ambiguous.
function typedNumber(text) {
  const ungrouped = text.trim().replace("−", "-").replace(/^[+-]?[1-9]\d{0,2}(,\d{3})+(?!\d)/, (n) => n.replaceAll(",", ""));
  const found = /^([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)$/i.exec(ungrouped);
  return found ? Number(found[1]) * SUFFIXES[found[2].toLowerCase()] : NaN;
}

// "cost (EUR)" and "cost [EUR]" have a unit.
function nameAndUnit(label) {
  const found = /^(.*\S)\s+(?:\(([^()]+)\)|\[([^[\]]+)\])$/.exec(label);
  const inside = found?.[2] ?? found?.[3];
  return inside && !/^(min|max|mean|total)$/i.test(inside) ? [found[1], ` ${inside}`] : [label, ""];
}
