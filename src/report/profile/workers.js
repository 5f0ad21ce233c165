// The workers side by side, and who affects whom.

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
    key.replaceChildren(heatLegend(["0", number(top)]));
  };
  draw();
  addEventListener("scheme", draw);
  return picture(title, box, key);
}
