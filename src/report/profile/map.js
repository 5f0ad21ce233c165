// The report's maps of the LPs, each coloured by one figure.

/** The figures that are counted for each period too. */
const TIMED = ["conflict_rate", "rollback_rate"];

function workerColouring(run, hosts) {
  const palette = range(COLOURS).map((index) => style(`--series-${index}`));
  const named = range(Math.min(run.workers, COLOURS)).map((it) => [run.worker(it), colour(it)]);
  const key = [...legend(named).children, run.workers > COLOURS && "The colours repeat."];
  return { fillOf: (tile) => palette[hosts[tile] % COLOURS], key };
}

/** What the maps can show: the whole run, and then each period. */
function periodsOf({ frames, about }, columns) {
  const period = ({ rollback_rate, conflict_rate, hosts }, index) => {
    const workers = [...columns.get("worker")];
    hosts.forEach(([tile, worker]) => (workers[tile] = worker));
    const figures = { conflict_rate: conflict_rate ?? rollback_rate, rollback_rate, worker: workers };
    return {
      time: timeSpan(index * frames.period, (index + 1) * frames.period),
      columns: new Map(Object.entries(figures).filter(([name]) => columns.has(name))),
      totals: about.period_totals[index],
    };
  };
  return [{ columns }, ...(frames?.list ?? []).map(period)];
}

/** What all LPs have undone in a period, in the sense of the column `name`. */
function periodTotal({ totals }, name) {
  if (!totals || !TIMED.includes(name)) return "";
  const [executed, all, housekeeping] = totals;
  const undone = name === "conflict_rate" ? all - housekeeping : all;
  const rate = percent(undone / Math.max(executed, all, 1));
  return `In this period all LPs undid ${number(undone)} events, or ${rate}. `;
}

/** One map, which at first shows `shown`. */
function mapPanel(run, { map, shapes, periods, featured, others }, shown) {
  const [title, caption, when] = [el("span"), note(), el("output")];
  const steps = { min: 0, max: periods.length - 1, value: 0, autocomplete: "off" };
  const slider = el("input", { type: "range", ...steps, "aria-label": "Simulated time" });
  const timing = el("div", { class: "choices" }, "Simulated time", slider, when);
  let period = periods[0];

  const colouring = () => {
    const [values, hosts] = [shown, "worker"].map((name) => period.columns.get(name));
    const marked = map.groups ? -1 : run.chosen;
    if (shown === "worker") return { ...workerColouring(run, hosts), hosts, marked };
    const all = period.time && [0].concat(...periods.slice(1).map((it) => it.columns.get(shown)));
    const { fillOf, key } = heatColouring(shown, values, all);
    const border = `${data.noun} border${run.hasMoved && !period.time ? ", at the end" : ""}`;
    return { fillOf, key: [key, run.workers > 1 && line(border)], hosts, marked };
  };
  const describe = (tile) =>
    [...new Set([...featured, shown])]
      .filter((name) => period.columns.has(name))
      .map((name) => [
        run.titleOf(name),
        formatOf(name)(period.columns.get(name).length ? period.columns.get(name)[tile] : 0),
      ])
      .concat(period.time ? [["Time", period.time]] : []);
  const choose = map.groups ? undefined : run.choose;
  const view = viewport({ map, shapes, colouring, describe, choose });

  const show = () => {
    timing.hidden = !periods[1]?.columns.has(shown) || (shown === "worker" && !run.hasMoved);
    period = periods[timing.hidden ? 0 : Number(slider.value)];
    when.textContent = period.time ?? "all";
    const scope = period.time ?? (shown === "worker" && run.hasMoved && "at the end");
    title.textContent = run.titleOf(shown) + (scope ? `, ${scope}` : "");
    caption.textContent = periodTotal(period, shown) + meaningOf(shown);
    view.draw();
  };
  slider.oninput = show;
  // Some browsers restore the slider all the same.
  addEventListener("pageshow", () => periods[Number(slider.value)] !== period && show());
  addEventListener("choice", view.draw);
  show();
  const names = [...featured, ...others].map((name) => [name, run.titleOf(name)]);
  const figures = menu("What the map shows", names, shown, (name) => ((shown = name), show()));
  const choices = el("div", { class: "choices" }, figures, view.buttons);
  return picture(title, choices, view.box, timing, view.key, caption);
}

function mapSection(run) {
  const { map, about, tiles } = run.profile;
  const columns = new Map(tiles ?? run.lps);
  const isTelling = (name) => most(columns.get(name) ?? []) > 0;
  const featured = [
    ...["conflict_rate", "rollback_rate", "originated", "caused"].filter(isTelling),
    "committed",
    ...run.modelColumns.filter((name) => columns.has(name) && isShare(name)).slice(0, 2),
    ...(run.workers > 1 ? ["worker"] : []),
  ];
  const others = [...columns.keys()].filter(
    (name) =>
      ![...featured, "lp", "rank", "worker"].includes(name) &&
      (run.modelColumns.includes(name) || isTelling(name)),
  );
  const periods = periodsOf(run.profile, columns);
  const atlas = { map, shapes: outlines(map), periods, featured, others };
  const varies = (name) => name === "worker" || most(columns.get(name)) > least(columns.get(name));
  const shown = new Set([featured[0], "committed", ...[...featured, ...others].filter(varies)]);
  section(
    "Map",
    about.layout.kind === "unknown" &&
      note("The model has no layout, so its LPs are in rows, by number."),
    map.groups && note(`A tile shows the mean of up to ${number(most(map.groups.sizes))} LPs.`),
    about.placements_merged && note("There were too many moves to keep, so brief placements are left out."),
    grid([...shown].slice(0, 2).map((name) => mapPanel(run, atlas, name))),
    !map.groups && chosenPanel(run),
  );
}
