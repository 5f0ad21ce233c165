// Drawing a map of tiles, with the borders between workers.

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

function heatLegend(low, high, scale = heat()) {
  const steps = range(40).map((step) => el("i", { style: `background:${scale(step / 39)}` }));
  return el("span", {}, low, el("span", { class: "ramp" }, steps), high);
}

const line = (text, style) => el("span", {}, el("i", { class: "border", style }), text);

/** A line of a round length, where a pixel is so many metres. */
function scaleBar(metres) {
  const length = roundTicks(0, 50 * metres, 1)[1];
  const text = length < 1000 ? `${number(length)} m` : `${number(length / 1000)} km`;
  return line(text, `width:${length / metres}px`);
}

/** The marks of a map: `{ lines, stroke, width, fill? }` each, where a line is a list of pixels. */
function mapMarks(place, pixels, shapes, hosts, fillOf) {
  const tiles = shapes.map(({ sides }, tile) => {
    const fill = fillOf(tile);
    const stroke = pixels > 9 ? "rgba(136,136,136,0.33)" : fill;
    return { lines: [[...sides, sides[0]].map(place)], fill, stroke, width: 0.6 };
  });
  const lines = shapes.flatMap(({ sides }, tile) =>
    sides.flatMap((side, index) =>
      side[2] > tile && hosts[side[2]] !== hosts[tile]
        ? [[side, sides[(index + 1) % sides.length]].map(place)]
        : [],
    ),
  );
  // Where nearly every side is a border, heavy lines would hide the colours.
  if (lines.length > shapes.length * 0.8)
    return [...tiles, { lines, stroke: style("--ink"), width: Math.min(0.7, pixels / 30) }];
  // A rim in the opposite colour shows a border on the darkest tiles and the lightest.
  const border = (name, width) => ({ lines, stroke: style(name), width });
  return [...tiles, border("--card", Math.min(4.5, 2 + pixels / 4)), border("--ink", 2)];
}

function paint(pen, { lines, fill, stroke, width }) {
  pen.beginPath();
  for (const points of lines) points.forEach((at, i) => (i ? pen.lineTo(...at) : pen.moveTo(...at)));
  Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width, lineCap: "round" });
  if (fill) pen.fill();
  pen.stroke();
}

function outline({ lines, fill = "none", stroke, width }) {
  const d = lines.map((points) => `M${points.map((at) => at.map((v) => v.toFixed(2))).join(" ")}`);
  return svg("path", { d: d.join(""), fill, stroke, "stroke-width": width, "stroke-linecap": "round" });
}

/**
 * A map of `shapes` that can be zoomed and dragged, and its `key`. `colouring()` returns a function
 * from a tile to its colour, and the key's entries. `at(event)` finds a tile.
 */
function viewport({ shapes, hosts, metres }, colouring) {
  const corners = shapes.flatMap((shape) => shape.sides);
  const [low, high] = [least, most].map((end) =>
    [0, 1].map((axis) => end(corners.map((c) => c[axis]))),
  );
  const extent = [0, 1].map((axis) => high[axis] - low[axis]);
  const tileSize = Math.sqrt((extent[0] * extent[1]) / shapes.length);
  const canvas = el("canvas", { role: "img", "aria-label": "Map of the LPs" });
  const key = el("div", { class: "legend" });
  let [size, unit, zoom, middle] = [[1, 1], 1, 1, low];

  const draw = () => {
    // The view never leaves the map.
    middle = middle.map((at, axis) => {
      const half = Math.min(size[axis] / unit / zoom, extent[axis]) / 2;
      return Math.min(Math.max(at, low[axis] + half), high[axis] - half);
    });
    [canvas.width, canvas.height] = size.map((pixels) => pixels * devicePixelRatio);
    canvas.style.cssText = `height:${size[1]}px;${zoom > 1 ? "cursor:grab;touch-action:none" : ""}`;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const pixel = (point, axis) => (point[axis] - middle[axis]) * unit * zoom + size[axis] / 2;
    const place = (point) => [pixel(point, 0), pixel(point, 1)];
    const [fillOf, entries] = colouring();
    const marks = mapMarks(place, unit * zoom * tileSize, shapes, hosts, fillOf);
    marks.forEach((mark) => paint(pen, mark));
    canvas.marks = () => marks.map(outline);
    key.replaceChildren();
    fill(key, {}, [entries, metres && scaleBar(metres / unit / zoom)]);
  };
  addEventListener("scheme", draw);
  const pointed = (event) =>
    [event.offsetX, event.offsetY].map(
      (at, axis) => (at - size[axis] / 2) / unit / zoom + middle[axis],
    );
  const magnify = (factor, about = middle) => {
    [zoom, middle] = [Math.min(Math.max(zoom * factor, 1), 4096), about];
    draw();
  };
  canvas.ondblclick = (event) => magnify(2, pointed(event));
  canvas.addEventListener("pointermove", (event) => {
    const moved = [event.movementX, event.movementY];
    if (event.buttons && zoom > 1)
      magnify(
        1,
        middle.map((at, axis) => at - moved[axis] / unit / zoom),
      );
  });
  const box = responsive(el("div", { class: "map" }, canvas), (width) => {
    unit = Math.min((width - 4) / extent[0], 420 / extent[1], 80 / tileSize);
    size = [width, Math.max(Math.ceil(extent[1] * unit) + 4, 160)];
    draw();
  });
  const buttons = [
    el("button", { title: "Zoom in, or double-click a place", onclick: () => magnify(2) }, "+"),
    el("button", { title: "Zoom out", onclick: () => magnify(0.5) }, "−"),
  ];

  const at = (event) => {
    const point = pointed(event);
    const gaps = shapes.map((shape) => distance(shape.centre, point));
    const tile = gaps.indexOf(least(gaps));
    return gaps[tile] <= reach(shapes[tile].centre, shapes[tile].sides) ? tile : -1;
  };
  return { box, key, canvas, buttons, draw, at };
}
