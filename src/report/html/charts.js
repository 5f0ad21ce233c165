// Line and bar charts. Each returns an element for the caller to place.

/** Round values from at most `low` to at least `high`, about `count` steps apart. */
function roundTicks(low, high, count, whole) {
  const rough = Math.max((high - low) / count, whole ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((times) => times * power >= rough) ?? 10);
  const first = Math.floor(low / step + 1e-9);
  const steps = Math.ceil(high / step - 1e-9) - first;
  return range(steps + 1).map((index) => Number(((first + index) * step).toPrecision(12)));
}

/** Maps `values` on to the pixels `from` to `to`, with about `count` ticks. */
function scale(axis, values, from, to, count) {
  const warp = axis.log ? Math.log10 : (value) => value;
  const named = axis.ticks && new Map(axis.ticks);
  const known = [...values, axis.min, axis.max, ...(named?.keys() ?? [])]
    .filter((v) => v != null)
    .map(warp)
    .filter(Number.isFinite);
  let [low, high] = known.length ? [least(known), most(known)] : [0, 1];
  if (high - low <= 1e-9 * Math.abs(high)) {
    const pad = Math.abs(high) / 10 || 1;
    const floor = low >= 0 && !axis.log ? 0 : -Infinity;
    [low, high] = [axis.min == null ? Math.max(low - pad, floor) : low, high + pad];
  }
  let ticks = roundTicks(low, high, count, axis.log || axis.whole);
  if (named || axis.tight) ticks = ticks.filter((tick) => tick >= low && tick <= high);
  else [low, high] = [ticks[0], ticks.at(-1)];
  return {
    ticks: named ? [...named.keys()] : ticks.map((tick) => (axis.log ? 10 ** tick : tick)),
    at: (value) => from + ((warp(value) - low) / (high - low)) * (to - from),
    text: (value, plain) => named?.get(value) ?? (axis.format ?? plain)(value),
  };
}

const CHARACTER_WIDTH = 7;

/** `[centre, text]` for those of the rising `[place, text]` pairs that fit side by side in `width`. */
function fitting(pairs, width) {
  let taken = -Infinity;
  return pairs.flatMap(([place, whole]) => {
    const text = [...whole].slice(0, 24).join("");
    const half = (CHARACTER_WIDTH * (text.length + 1)) / 2;
    const centre = Math.min(Math.max(place, half), width - half);
    if (centre - half < taken) return [];
    taken = centre + half;
    return [[centre, text]];
  });
}

/**
 * `series`: `{ name, points, colour?, dots?, line?, dashed? }` each. A point is `[x, y]`, or
 * `[x, y, low, high]` for an error bar. Up to eight series are named in a legend, and more
 * when the chart is saved.
 * `x` and `y`: `{ label?, format?, min?, max?, log?, whole?, tight? }`. `min` and `max` widen an
 * axis, and `tight` ends it at its data. `x` may have its own `ticks`: rising `[value, text]` pairs.
 * A `caption` is shown only in a saved file.
 */
function lineChart({ title, series, x = {}, y = {}, height = 220, caption }) {
  const fits = (value, axis) => Number.isFinite(value) && (!axis.log || value > 0);
  const lines = series.map((one, index) => ({
    colour: colour(index),
    ...one,
    points: one.points.filter((point) => fits(point[0], x) && fits(point[1], y)),
  }));
  const points = lines.flatMap((one) => one.points);
  const hasBar = ([, , low, high]) => Number.isFinite(low) && Number.isFinite(high) && high > low;
  const bar = (point) => (hasBar(point) ? [point[2], point[1], point[3]] : [point[1]]);
  const [top, bottom] = [y.label ? 26 : 10, height - (x.label ? 40 : 24)];
  let across, up;

  const marks = (one) => {
    const at = (point) => [across.at(point[0]), up.at(point[1])].map((v) => v.toFixed(1));
    const path = one.points.map(at).join(" ");
    const errors = one.points
      .filter(hasBar)
      .map((point) => {
        // On a logarithmic axis, a bar that reaches zero ends at the bottom.
        const [low, , high] = bar(point).map((end) => (fits(end, y) ? up.at(end) : bottom));
        return svg("path", { d: `M${across.at(point[0]) - 4} ${low}h8m-4 0V${high}m-4 0h8` });
      });
    const dot = ([cx, cy]) => svg("circle", { cx, cy, r: 3 });
    return svg(
      "g",
      { class: "series", style: `color:${one.colour}` },
      one.line !== false &&
        svg("polyline", { points: path, "stroke-dasharray": one.dashed && "5 4" }),
      errors,
      (one.dots || one.points.length === 1) && one.points.map(at).map(dot),
    );
  };

  const box = el("div", { class: "chart" });
  responsive(box, (width) => {
    up = scale(y, points.flatMap(bar), bottom, top, 4);
    const left = 14 + CHARACTER_WIDTH * most(up.ticks.map((tick) => up.text(tick, short).length));
    const right = width - 20;
    const inset = x.ticks ? 20 : 0;
    across = scale(
      x,
      points.map((point) => point[0]),
      left + inset,
      right - inset,
      Math.max(2, width / 100),
    );
    const ticks = across.ticks.map((tick) => [across.at(tick), across.text(tick, short)]);
    const text = (tx, ty, anchor, content) =>
      svg("text", { x: tx, y: ty, "text-anchor": anchor }, content);
    box.replaceChildren(
      svg(
        "svg",
        { viewBox: `0 0 ${width} ${height}`, height, role: "img", "aria-label": title },
        up.ticks.map((tick) => [
          svg("path", { class: "rule", d: `M${left} ${up.at(tick)}H${right}` }),
          text(left - 6, up.at(tick) + 4, "end", up.text(tick, short)),
        ]),
        (x.ticks ? fitting(ticks, width) : ticks).map(([place, name]) =>
          text(place, bottom + 17, "middle", name),
        ),
        x.label && text((left + right) / 2, height - 4, "middle", x.label),
        y.label && text(0, 12, "start", y.label),
        lines.map(marks),
      ),
    );
  });

  hover(box, (event) => {
    const corner = box.getBoundingClientRect();
    const gap = ([px, py]) =>
      Math.hypot(
        across.at(px) + corner.left - event.clientX,
        (up.at(py) + corner.top - event.clientY) / 100,
      );
    const nearest = (among) => among.reduce((a, b) => (gap(b) < gap(a) ? b : a));
    if (points.length === 0) return null;
    const best = nearest(points);
    // Only a line without dots stands for the places between its points.
    const isBeside = (one) =>
      one.points.some((point) => point[0] === best[0]) ||
      (!x.ticks && !one.dots && one.points[0]?.[0] < best[0] && best[0] < one.points.at(-1)[0]);
    const shown = lines.filter((one) =>
      lines.length <= COLOURS ? isBeside(one) : one.points.includes(best),
    );
    const text = (value) => up.text(value, number);
    const value = (point) =>
      text(point[1]) + (hasBar(point) ? ` (${text(point[2])} to ${text(point[3])})` : "");
    const beside = (one) => one.points.find((point) => point[0] === best[0]) ?? nearest(one.points);
    const heading = `${x.label ?? "at"}: ${across.text(best[0], number)}`;
    return [heading, shown.map((one) => [one.name, value(beside(one))])];
  });
  const isKeyed = lines.length > 1 && new Set(lines.map((one) => one.colour)).size === lines.length;
  const key = isKeyed && legend(lines.map((one) => [one.name, one.colour]));
  if (key && lines.length > COLOURS) key.classList.add("for-paper");
  return picture(title, box, key, caption && el("p", { class: "note for-paper" }, caption));
}

/**
 * A horizontal bar for each of `labels`. `series`: `{ name, values, colour? }` each; several are
 * stacked. `more(index)` may give further `[label, text]` pairs for a bar's tooltip.
 */
function barChart({ title, labels, series, format = number, more = () => [], caption }) {
  const parts = series.map((one, index) => ({ colour: colour(index), ...one }));
  const totals = labels.map((_, row) => sum(parts.map((part) => part.values[row] ?? 0)));
  const longest = most(totals) || 1;
  const rows = labels.map((label, row) => {
    const piece = (part) =>
      el("i", { style: `width:${(100 * part.values[row]) / longest}%;background:${part.colour}` });
    const details = () => parts.map((part) => [part.name, format(part.values[row])]);
    const bar = hover(el("div", {}, parts.map(piece)), () => [label, [...details(), ...more(row)]]);
    return [el("span", {}, label), bar, el("span", {}, format(totals[row]))];
  });
  const key = parts.length > 1 && legend(parts.map((part) => [part.name, part.colour]));
  return picture(title, el("div", { class: "bars" }, rows), key, caption && note(caption));
}
