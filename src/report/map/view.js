// Drawing a map of tiles, with the borders between workers.

const line = (text, style) => el("span", {}, el("i", { class: "border", style }), text);

/** A line of a round length, where a pixel is so many metres. */
function scaleBar(metres) {
  const length = roundTicks(0, 50 * metres, 1)[1];
  const text = length < 1000 ? `${number(length)} m` : `${number(length / 1000)} km`;
  return line(text, `width:${length / metres}px`);
}

/** The marks of a map: `{ lines, stroke, width, fill? }` each, where a line is a list of pixels. */
function mapMarks(place, pixels, shapes, { hosts, fillOf }) {
  const tiles = shapes.map(({ sides }, tile) => {
    const fill = fillOf(tile);
    const stroke = pixels > 9 ? "rgba(136,136,136,0.33)" : fill;
    return { lines: [[...sides, sides[0]].map(place)], fill, stroke, width: 0.6 };
  });
  const lines = shapes.flatMap(({ sides }, tile) =>
    sides.flatMap((side, index) =>
      hosts && side[2] > tile && hosts[side[2]] !== hosts[tile]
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

/** The marks that pick out a tile. A small one gets a ring that is large enough to find. */
function ring(place, pixels, { centre, sides }) {
  const corners = pixels < 14 ? polygon(place(centre), 10, Array(24).fill(-1)) : sides.map(place);
  const lines = [[...corners, corners[0]].map(([x, y]) => [x, y])];
  const stroke = (name, width) => ({ lines, stroke: style(name), width });
  return [stroke("--card", 6), stroke("--note", 3)];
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
 * A map of `shapes` that can be zoomed and dragged, and its `key`. `colouring()` returns a colouring,
 * which may also have each tile's `hosts` and a `marked` tile. `describe(tile)` gives a tooltip's
 * pairs, and `choose(tile)` hears of a click.
 */
function viewport({ map, shapes, colouring, describe, choose }) {
  const corners = shapes.flatMap((shape) => shape.sides);
  const [low, high] = [least, most].map((end) =>
    [0, 1].map((axis) => end(corners.map((c) => c[axis]))),
  );
  const extent = [0, 1].map((axis) => high[axis] - low[axis]);
  const tileSize = Math.sqrt((extent[0] * extent[1]) / shapes.length);
  const canvas = el("canvas", { role: "img", "aria-label": "Map of the LPs" });
  const key = el("div", { class: "legend" });
  const centre = low.map((at, axis) => at + extent[axis] / 2);
  let [size, unit, zoom, middle, dragged] = [[1, 1], 1, 1, centre, 0];

  const draw = () => {
    // The view stays within what it showed at the start.
    middle = middle.map((at, axis) => {
      const room = (size[axis] / unit / 2) * (1 - 1 / zoom);
      return Math.min(Math.max(at, centre[axis] - room), centre[axis] + room);
    });
    [canvas.width, canvas.height] = size.map((pixels) => pixels * devicePixelRatio);
    canvas.style.cssText = `height:${size[1]}px;${zoom > 1 ? "cursor:grab;touch-action:none" : ""}`;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const pixel = (point, axis) => (point[axis] - middle[axis]) * unit * zoom + size[axis] / 2;
    const place = (point) => [pixel(point, 0), pixel(point, 1)];
    const [colours, pixels] = [colouring(), unit * zoom * tileSize];
    const marks = mapMarks(place, pixels, shapes, colours);
    if (shapes[colours.marked]) marks.push(...ring(place, pixels, shapes[colours.marked]));
    marks.forEach((mark) => paint(pen, mark));
    canvas.marks = () => marks.map(outline);
    key.replaceChildren();
    fill(key, {}, [colours.key, map.metres && scaleBar(map.metres / unit / zoom)]);
  };
  addEventListener("scheme", draw);
  const pointed = (event) =>
    [event.offsetX, event.offsetY].map(
      (at, axis) => (at - size[axis] / 2) / unit / zoom + middle[axis],
    );
  /** The point `about` stays where it is. */
  const magnify = (factor, about = middle) => {
    const next = Math.min(Math.max(zoom * factor, 1), 4096);
    middle = middle.map((at, axis) => about[axis] + ((at - about[axis]) * zoom) / next);
    zoom = next;
    draw();
  };
  canvas.ondblclick = (event) => magnify(2, pointed(event));
  canvas.addEventListener("pointerdown", () => (dragged = 0));
  canvas.addEventListener("pointermove", (event) => {
    if (!event.buttons || zoom === 1) return;
    const moved = [event.movementX, event.movementY];
    dragged += Math.hypot(...moved);
    middle = middle.map((at, axis) => at - moved[axis] / unit / zoom);
    draw();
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
  hover(canvas, (event) => {
    const tile = at(event);
    return tile < 0 ? null : [tileLabel(map, tile), describe(tile)];
  });
  canvas.onclick = (event) => dragged < 4 && at(event) >= 0 && choose?.(at(event));
  return { box, key, buttons, draw };
}
