// The report's maps of the LPs, each coloured by one figure.

const MAP_TITLES = {
  __proto__: null,
  total_rollback_rate: ["Rollback rate, all attempts", "It covers the whole run, with every resume."],
  total_originated: ["Blame, all attempts", "It covers the whole run, with every resume."],
  rollback_rate: ["Rollback rate", "The share of an LP's executed events that were undone."],
  originated: ["Blame", "Events undone anywhere in the cascades that an LP's stragglers began."],
  caused: ["Direct blame", "Events undone by an LP's own stragglers and antimessages."],
  committed: ["Load", "An LP's committed events."],
};

/** The colours of `values`, on a scale that suits `all`, and their key. */
function heatColouring(run, shown, values, all = values) {
  const [scale, format] = [heat(), formatOf(shown)];
  const sorted = Float64Array.from(all.filter(Number.isFinite)).sort();
  const [nearTop, top] = [Math.ceil(0.995 * (sorted.length - 1)), -1].map((i) => sorted.at(i));
  let low = sorted[0];
  // A few outliers must not flatten the rest, unless they are all that there is to see.
  let high = nearTop > low && top - low > 2 * (nearTop - low) ? nearTop : top;
  // An even load should look even, and neither heavy nor light.
  if (shown === "committed") [low, high] = [0, Math.max(high, (2 * sum(sorted)) / sorted.length)];
  const fillOf = (tile) =>
    values[tile] === null ? "#888" : scale(((values[tile] ?? 0) - low) / (high - low || 1));
  const ramp = heatLegend(format(low), format(high) + (high < top ? " or more" : ""));
  return [fillOf, [ramp, run.workers > 1 && line(`${data.noun} border`)]];
}

function workerColouring(run, hosts) {
  const palette = range(COLOURS).map((index) => style(`--series-${index}`));
  const named = range(Math.min(run.workers, COLOURS)).map((it) => [run.worker(it), colour(it)]);
  const key = [...legend(named).children, run.workers > COLOURS && "The colours repeat."];
  return [(tile) => palette[hosts[tile] % COLOURS], key];
}

const mapTitle = (name) =>
  MAP_TITLES[name]?.[0] ?? capital(name === "worker" ? data.noun : words(name));

/** One map, which at first shows `shown`. */
function mapPanel(run, atlas, shown) {
  const { groups, columns, hosts, featured, others } = atlas;
  const { frames } = run.profile;
  const [title, caption, when] = [el("span"), note(), el("span")];
  const steps = { min: 0, max: frames?.rates.length ?? 0, value: 0 };
  const slider = el("input", { type: "range", ...steps, "aria-label": "Simulated time" });
  const timing = el("div", { class: "choices" }, "Simulated time", slider, when);
  const allRates = frames && [0].concat(...frames.rates);
  /** The period that the slider shows, from 1; or 0 for the whole run. */
  const period = () => (timing.hidden ? 0 : Number(slider.value));
  const valuesOf = (name) =>
    name === shown && period() ? frames.rates[period() - 1] : columns.get(name);

  const view = viewport(atlas, () =>
    shown === "worker"
      ? workerColouring(run, hosts)
      : heatColouring(run, shown, valuesOf(shown), period() ? allRates : undefined),
  );
  const option = (name) => el("option", { value: name, selected: name === shown }, mapTitle(name));
  const onchange = () => {
    shown = menu.value;
    timing.hidden = !frames || !["rollback_rate", "total_rollback_rate"].includes(shown);
    const times = [period() - 1, period()].map((edge) => number(edge * frames?.period));
    when.textContent = period() ? times.join(" to ") : "all";
    title.textContent = mapTitle(shown) + (period() ? `, time ${when.textContent}` : "");
    caption.textContent = MAP_TITLES[shown]?.[1] ?? "";
    view.draw();
  };
  slider.oninput = onchange;
  const menu = el(
    "select",
    { onchange, "aria-label": "What the map shows" },
    featured.map(option),
    others.length > 0 && el("optgroup", { label: "More" }, others.map(option)),
  );

  hover(view.canvas, (event) => {
    const tile = view.at(event);
    if (tile < 0) return null;
    const text = (name) =>
      name === "worker" ? hosts[tile] : formatOf(name)(valuesOf(name).length ? valuesOf(name)[tile] : 0);
    const heading = groups
      ? `${number(groups.sizes[tile])} LPs, from LP ${groups.first[tile]}`
      : run.lp(tile);
    return [heading, [...new Set([...featured, shown])].map((name) => [mapTitle(name), text(name)])];
  });
  onchange();
  const choices = el("div", { class: "choices" }, menu, view.buttons);
  return picture(title, choices, view.box, timing, view.key, caption);
}

function mapSection(run) {
  const { map, about } = run.profile;
  const columns = new Map(map.groups?.columns ?? run.lps);
  const hosts = map.groups?.workers ?? run.lps.get("worker");
  const ofModel = run.modelColumns.filter((name) => columns.has(name));
  const featured = [
    ...Object.keys(MAP_TITLES).filter(
      (name) => name === "committed" || most(columns.get(name) ?? []) > 0,
    ),
    ...ofModel.filter((name) => name.endsWith("_probability")).slice(0, 2),
    ...(run.workers > 1 ? ["worker"] : []),
  ];
  const others = ofModel.filter((name) => !featured.includes(name));
  const atlas = {
    shapes: outlines(map, hosts.length),
    groups: map.groups,
    metres: map.metres,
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
