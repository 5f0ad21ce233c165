// The map of the LPs, coloured by one figure, with the borders between workers.

const style = (name) => getComputedStyle(main).getPropertyValue(name).trim();
const darkScheme = matchMedia("(prefers-color-scheme: dark)");

/** The heat scale of the current colour scheme, as a function of a share from 0 to 1. */
function heat() {
  const stops = style("--heat")
    .split(/\s+/)
    .map((hex) => hex.match(/\w\w/g).map((pair) => parseInt(pair, 16)));
  return (share) => {
    const place = Math.min(Math.max(share, 0), 0.9999) * (stops.length - 1);
    const [from, to] = stops.slice(Math.floor(place));
    return `rgb(${from.map((part, index) => Math.round(part + (to[index] - part) * (place % 1)))})`;
  };
}

function heatLegend(low, high) {
  const ramp = `width:160px;margin:0 6px;background:linear-gradient(90deg,${range(9).map((i) => heat()(i / 8))})`;
  return el("span", {}, low, el("i", { style: ramp }), high);
}

/** A canvas that shows `shapes`, and can be zoomed and dragged. `at(event)` finds a tile. */
function viewport(shapes, paint) {
  const corners = shapes.flatMap((shape) => shape.sides);
  const [low, high] = [least, most].map((end) =>
    [0, 1].map((axis) => end(corners.map((c) => c[axis]))),
  );
  const extent = [0, 1].map((axis) => high[axis] - low[axis]);
  const tileSize = Math.sqrt((extent[0] * extent[1]) / shapes.length);
  const canvas = el("canvas", { role: "img", "aria-label": "Map of the LPs" });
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
    paint(pen, (point) => [pixel(point, 0), pixel(point, 1)], unit * zoom * tileSize);
  };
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
  return { box, canvas, buttons, draw, at };
}

function drawTiles(pen, place, pixels, shapes, hosts, fillOf) {
  pen.lineWidth = 0.6;
  shapes.forEach(({ sides }, tile) => {
    pen.beginPath();
    sides.forEach((side) => pen.lineTo(...place(side)));
    pen.closePath();
    pen.fillStyle = fillOf(tile);
    pen.strokeStyle = pixels > 9 ? "#8885" : pen.fillStyle;
    pen.fill();
    pen.stroke();
  });
  const borders = shapes.flatMap(({ sides }, tile) =>
    sides.flatMap((side, index) =>
      side[2] > tile && hosts[side[2]] !== hosts[tile]
        ? [[side, sides[(index + 1) % sides.length]]]
        : [],
    ),
  );
  // Where nearly every side is a border, heavy lines would hide the colours.
  const scattered = borders.length > shapes.length * 0.8;
  pen.beginPath();
  for (const [from, to] of borders) {
    pen.moveTo(...place(from));
    pen.lineTo(...place(to));
  }
  Object.assign(pen, { strokeStyle: style("--ink"), lineCap: "round" });
  pen.lineWidth = scattered ? Math.min(0.7, pixels / 30) : 2;
  pen.stroke();
}

const MAP_TITLES = {
  __proto__: null,
  rollback_rate: ["Rollback rate", "The share of an LP's executed events that were undone."],
  originated: ["Blame", "Events undone anywhere in the cascades that an LP's stragglers began."],
  caused: ["Direct blame", "Events undone by an LP's own stragglers and antimessages."],
  committed: ["Load", "An LP's committed events."],
};

/** Sets `key` to the legend of a column, or of the workers, and returns each tile's colour. */
function colouring(run, { columns, hosts }, shown, key) {
  if (shown === "worker") {
    const palette = range(8).map((index) => style(`--series-${index}`));
    const named = range(Math.min(run.workers, 8)).map((worker) => [
      run.worker(worker),
      colour(worker),
    ]);
    key.replaceChildren(...legend(named).children, run.workers > 8 ? "The colours repeat." : "");
    return (tile) => palette[hosts[tile] % 8];
  }
  const [values, scale, format] = [columns.get(shown), heat(), formatOf(shown)];
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  const [nearTop, top] = [Math.ceil(0.995 * (sorted.length - 1)), -1].map((i) => sorted.at(i));
  // An even load should look even.
  const low = shown === "committed" ? 0 : sorted[0];
  // A few outliers must not flatten the rest, unless they are all that there is to see.
  const high = nearTop > low && top - low > 2 * (nearTop - low) ? nearTop : top;
  const border = el("span", {}, el("i", { class: "border" }), `${data.noun} border`);
  key.replaceChildren(
    heatLegend(format(low), format(high) + (high < top ? " or more" : "")),
    run.workers > 1 ? border : "",
  );
  return (tile) =>
    values[tile] === null ? "#888" : scale((values[tile] - low) / (high - low || 1));
}

const mapTitle = (name) =>
  MAP_TITLES[name]?.[0] ?? capital(name === "worker" ? data.noun : words(name));

/** One map, which at first shows `shown`. */
function mapPanel(run, atlas, shown) {
  const { shapes, groups, columns, hosts, featured, others } = atlas;
  const [key, caption] = [el("div", { class: "legend" }), note(MAP_TITLES[shown]?.[1])];
  const view = viewport(shapes, (...how) =>
    drawTiles(...how, shapes, hosts, colouring(run, atlas, shown, key)),
  );
  darkScheme.addEventListener("change", view.draw);

  const option = (name) => el("option", { value: name, selected: name === shown }, mapTitle(name));
  const onchange = () => {
    shown = menu.value;
    caption.textContent = MAP_TITLES[shown]?.[1] ?? "";
    view.draw();
  };
  const menu = el(
    "select",
    { onchange, "aria-label": "What the map shows" },
    featured.map(option),
    others.length > 0 && el("optgroup", { label: "More of the model" }, others.map(option)),
  );

  hover(view.canvas, (event) => {
    const tile = view.at(event);
    if (tile < 0) return null;
    const text = (name) =>
      name === "worker" ? hosts[tile] : formatOf(name)(columns.get(name)[tile]);
    const title = groups
      ? `${number(groups.sizes[tile])} LPs, from LP ${groups.first[tile]}`
      : run.lp(tile);
    return [title, [...new Set([...featured, shown])].map((name) => [mapTitle(name), text(name)])];
  });
  return el(
    "figure",
    {},
    el("div", { class: "choices" }, menu, view.buttons),
    view.box,
    key,
    caption,
  );
}

function mapSection(run) {
  const { map, about } = run.profile;
  const columns = new Map(map.groups?.columns ?? run.lps);
  const hosts = map.groups?.workers ?? run.lps.get("worker");
  const ofModel = run.modelColumns.filter((name) => columns.has(name));
  const featured = [
    ...Object.keys(MAP_TITLES).filter(
      (name) => name === "committed" || most(columns.get(name)) > 0,
    ),
    ...ofModel.filter(isShare).slice(0, 2),
    ...(run.workers > 1 ? ["worker"] : []),
  ];
  const others = ofModel.filter((name) => !featured.includes(name));
  const atlas = {
    shapes: outlines(map, hosts.length),
    groups: map.groups,
    columns,
    hosts,
    featured,
    others,
  };
  const varies = (name) => name === "worker" || most(columns.get(name)) > least(columns.get(name));
  const shown = new Set([featured[0], "committed", ...[...featured, ...others].filter(varies)]);
  section(
    "Map",
    about.layout.kind === "unknown" &&
      note("The model has no layout, so its LPs are in rows, by number."),
    map.groups && note(`A tile shows the mean of up to ${number(most(map.groups.sizes))} LPs.`),
    grid([...shown].slice(0, 2).map((name) => mapPanel(run, atlas, name))),
  );
}
