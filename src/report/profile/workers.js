// The workers side by side, who affects whom, and what the rollbacks were like.

const ACTIVITIES = ["executing", "rolling back", "communicating", "waiting"];
const ACTIVITY_COLOURS = [colour(2), "var(--bad)", colour(0), "var(--line)"];

/** With more workers than this, a bar is the mean of several. */
const MOST_BARS = 32;

function workerSection(run) {
  const all = run.profile.workers;
  const span = Math.ceil(all.length / MOST_BARS);
  const groups = range(Math.ceil(all.length / span)).map((group) =>
    all.slice(group * span, (group + 1) * span),
  );
  const labels = groups.map((_, group) => run.span(group, span));
  const means = (pick) => groups.map((group) => sum(group.map(pick)) / group.length);
  const events = [
    { name: "kept", values: means((worker) => worker.load), colour: ACTIVITY_COLOURS[0] },
    { name: "undone", values: means((worker) => worker.rolled_back), colour: ACTIVITY_COLOURS[1] },
  ];
  const time = ACTIVITIES.map((name, index) => ({
    name,
    values: means((worker) => worker.seconds[index]),
    colour: ACTIVITY_COLOURS[index],
  }));
  const more = (row) => [["LPs", number(means((worker) => worker.lps)[row])]];
  const used = (series) => series.filter((part) => sum(part.values) > 0);
  const matrix = run.profile.details?.matrix;
  section(
    `${capital(data.noun)}s`,
    grid(
      barChart({ title: "Events executed", labels, series: used(events), format: short, more }),
      used(time).length > 0 && barChart({ title: "Seconds", labels, series: used(time) }),
    ),
    matrix &&
      grid(
        run.rolledBack &&
          matrixChart(run, "Events undone: the row rolled back the column", matrix, "rolled_back"),
        matrixChart(
          run,
          "Committed events between LPs: from the row to the column",
          matrix,
          "events",
        ),
      ),
    run.profile.about.attribution?.traffic_estimated &&
      note("The events between LPs are estimated from a sample."),
  );
}

function matrixChart(run, title, { span, side, ...cells }, name) {
  const values = cells[name];
  // A worker's own traffic would outshine what crosses, so it is left grey.
  const coloured = (index) => name !== "events" || index % (side + 1) !== 0;
  const [top, total] = [most(values.filter((_, index) => coloured(index))), sum(values)];
  const label = (index) => el("span", {}, side <= 16 || index % 4 === 0 ? index * span : "");
  const [box, key] = [
    el("div", { class: "matrix", style: `--side:${side}` }),
    el("div", { class: "legend" }),
  ];
  const cell = (from, to) => {
    const [index, scale] = [from * side + to, heat()];
    const share = values[index] / (top || 1);
    const ink = share > 0.6 === isDark() ? "#000" : "#fff";
    const paint = coloured(index) && `background:${scale(share)};color:${ink}`;
    return hover(el("div", { style: paint }, side <= 6 && short(values[index])), () => [
      `${capital(run.span(from, span))} to ${run.span(to, span)}`,
      [
        [words(name), number(values[index])],
        ["share", percent(values[index] / total)],
      ],
    ]);
  };
  const draw = () => {
    const rows = range(side).flatMap((from) => [
      label(from),
      ...range(side).map((to) => cell(from, to)),
    ]);
    box.replaceChildren(el("span"), ...range(side).map(label), ...rows);
    key.replaceChildren(heatLegend("0", number(top)));
  };
  draw();
  addEventListener("scheme", draw);
  return picture(title, box, key);
}

function rollbackSection(run) {
  const { details, about } = run.profile;
  const bin = (low, high) => (low === high ? number(low) : `${number(low)}–${number(high)}`);
  const histogram = (title, bins, name) =>
    barChart({
      title,
      labels: bins.map((row) => bin(row.min, row.max)),
      series: [{ name, values: bins.map((row) => row.rollbacks) }],
      more: (index) => [["events undone", number(bins[index].rolled_back)]],
    });
  const sizes = details.cascade_sizes.slice(1).map(([rollbacks, rolled_back], bits) => ({
    min: 2 ** bits,
    max: 2 ** (bits + 1) - 1,
    rollbacks,
    rolled_back,
  }));
  const cascades = rowsOf(details.cascades);
  const pair = (row) => [
    run.lp(row.from_lp),
    run.lp(row.to_lp),
    number(row.rollbacks),
    number(row.rolled_back),
  ];
  const cascade = (row) => [
    run.lp(row.origin_lp),
    run.lp(row.first_lp),
    number(row.generations),
    number(row.rolled_back),
  ];
  section(
    "Rollbacks",
    note(
      "A straggler's rollback is generation 0, and those that its antimessages cause are generation 1. A cascade is all that follow from one straggler.",
    ),
    el(
      "div",
      { class: "grid thirds" },
      histogram("Rollbacks, by events undone", rowsOf(details.depths), "rollbacks"),
      histogram("Rollbacks, by generation", rowsOf(details.generations), "rollbacks"),
      histogram("Cascades, by events undone", sizes, "cascades"),
    ),
    grid(
      figure(
        "The worst pairs",
        table(
          ["Sender", "Rolled back", "Rollbacks", "Undone"],
          rowsOf(details.lp_pairs).map(pair),
        ),
        about.attribution.lp_pairs_pruned &&
          note("There were too many pairs to keep, so these counts may be low."),
      ),
      figure(
        "The largest cascades",
        table(["Straggler from", "To", "Generations", "Undone"], cascades.map(cascade)),
        cascades[0]?.weight > 1 && note(`One cascade in ${number(cascades[0].weight)} was traced.`),
      ),
    ),
  );
}
