// From figures to colours. A colouring is `{ fillOf, key }`: a tile's colour, and the key's entries.

const style = (name) => getComputedStyle(main).getPropertyValue(name).trim();

/** A scale of the current colour scheme, as a function of a share from 0 to 1. */
function heat(name = "--heat") {
  const stops = style(name)
    .split(/\s+/)
    .map((hex) => hex.match(/\w\w/g).map((pair) => parseInt(pair, 16)));
  return (share) => {
    const place = Math.min(Math.max(share, 0), 0.9999) * (stops.length - 1);
    const [from, to] = stops.slice(Math.floor(place));
    return `rgb(${from.map((part, index) => Math.round(part + (to[index] - part) * (place % 1)))})`;
  };
}

/** A ramp with `labels` at its ends, and at equal steps between them. */
function heatLegend(labels, scale = heat()) {
  const parts = labels.length - 1;
  const length = Math.round(40 / parts);
  const swatch = (share) => el("i", { style: `background:${scale(share)}` });
  const ramp = (part) => range(length).map((step) => swatch((part + step / (length - 1)) / parts));
  const rest = range(parts).map((part) => [el("span", { class: "ramp" }, ramp(part)), labels[part + 1]]);
  return el("span", {}, labels[0], rest);
}

const NO_FIGURE = "#888";

/**
 * The power by which figures from 0 to 1 become places on a ramp. A few outliers must neither flatten
 * the rest nor look alike, so with those it is a square root.
 */
function bend(sorted) {
  return sorted[Math.ceil(0.98 * (sorted.length - 1))] < 0.5 ? 0.5 : 1;
}

/** The colouring of a column's `values`, on a scale that holds `all`. */
function heatColouring(name, values, all = values) {
  const [scale, sorted] = [heat(), Float64Array.from(all.filter(Number.isFinite)).sort()];
  let [low, high] = [sorted[0], sorted.at(-1)];
  // An even load should look even, and neither heavy nor light.
  if (name === "committed") [low, high] = [0, Math.max(high, (2 * sum(sorted)) / sorted.length)];
  const share = (value) => (value - low) / (high - low || 1);
  const power = high > low ? bend(sorted.map(share)) : 1;
  const labels = [0, 0.5, 1].map((at) => formatOf(name)(low + at ** (1 / power) * (high - low)));
  return {
    fillOf: (tile) => (values[tile] === null ? NO_FIGURE : scale(share(values[tile] ?? 0) ** power)),
    key: [heatLegend(labels)],
  };
}

const signed = (name, change) => `${change < 0 ? "−" : "+"}${formatOf(name)(Math.abs(change))}`;

/** The colouring of the `changes` in a column, where no change is pale. */
function changeColouring(name, changes) {
  const scale = heat("--change");
  const sizes = Float64Array.from(changes.filter(Number.isFinite), Math.abs).sort();
  const limit = sizes.at(-1) || 0;
  const power = limit > 0 ? bend(sizes.map((size) => size / limit)) : 1;
  const place = (change) => 0.5 + (Math.sign(change) * Math.abs(change / (limit || 1)) ** power) / 2;
  const half = limit * 0.5 ** (1 / power);
  const labels = [-limit, -half, 0, half, limit].map((it) => (it ? signed(name, it) : "0"));
  return {
    fillOf: (tile) => (Number.isFinite(changes[tile]) ? scale(place(changes[tile])) : NO_FIGURE),
    key: limit > 0 ? [heatLegend(labels, scale)] : [],
  };
}

/** The difference of two figures, of which either may be missing. */
const difference = (before, after) => (after ?? NaN) - (before ?? NaN);
