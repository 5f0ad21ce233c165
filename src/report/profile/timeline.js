// Each worker's progress over the wall time of the run.

function timelineSection(run) {
  const moments = new Map();
  for (const row of rowsOf(run.profile.details.timeline)) {
    if (!moments.has(row.worker)) moments.set(row.worker, []);
    moments.get(row.worker).push(row);
  }
  if (most([...moments.values()].map((rows) => rows.length)) < 2) return;
  const x = { label: "wall seconds", min: 0, tight: true };

  /** `value` sees a moment, and an earlier one far enough back to even out the noise. */
  const curve = (rows, value) =>
    rows.map((row, index) => [
      row.wall_seconds,
      value(row, rows[index - Math.ceil(rows.length / 24)]),
    ]);
  const gain = (name, row, before) => row[name] - (before?.[name] ?? 0);
  const each = (title, y, value, only = [...moments]) =>
    lineChart({
      title,
      x,
      y,
      series: only.map(([worker, rows]) => ({
        name: run.worker(worker),
        points: curve(rows, value),
        colour: colour(worker),
      })),
    });
  const efficiency = (row, before) =>
    Math.max(0, 1 - gain("rolled_back", row, before) / gain("processed", row, before));
  const share = { min: 0, max: 1, format: percent, tight: true };

  const activity = el("div");
  const showActivity = (worker) =>
    activity.replaceChildren(
      lineChart({
        title: `Where the time of ${run.worker(worker)} goes`,
        x,
        y: share,
        series: ACTIVITIES.map((name, index) => ({
          name,
          colour: index === 3 ? "var(--soft)" : ACTIVITY_COLOURS[index],
          points: curve(
            moments.get(worker),
            (row, before) =>
              gain(`${name.replace(" ", "_")}_seconds`, row, before) /
              gain("wall_seconds", row, before),
          ),
        })).filter(({ points }) => points.some(([, share]) => share > 0)),
      }),
    );
  const workers = [...moments.keys()].map((worker) => [worker, run.worker(worker)]);
  const choice = menu(data.noun, workers, workers[0][0], showActivity);
  showActivity(workers[0][0]);

  // Every worker has the same window.
  const [first] = moments.values();
  const meanLead = (at) => {
    const near = (rows) => rows.find((row) => row.wall_seconds >= at) ?? rows.at(-1);
    return sum([...moments.values()].map((rows) => near(rows).lead)) / moments.size;
  };
  const ahead = () =>
    lineChart({
      title: "Simulated seconds past GVT",
      x,
      y: { min: 0 },
      series: [
        { name: "the window", points: curve(first, (row) => row.window) },
        { name: "the mean lead", points: curve(first, (row) => meanLead(row.wall_seconds)) },
      ],
    });

  const mebibytes = (name) => (row) => row[name] / 2 ** 20;
  section(
    "Timeline",
    grid(
      each(run.optimistic ? "GVT" : "Simulated time", { min: 0 }, (row) => row.gvt),
      each(
        "Events executed a second",
        { min: 0 },
        (row, before) => gain("processed", row, before) / gain("wall_seconds", row, before),
      ),
      run.optimistic &&
        each("Efficiency: the share of events kept", { max: 1, format: percent }, efficiency),
      run.workers > 1 && el("div", { class: "picked" }, activity, choice),
      first.some((row) => row.lead > 0) && ahead(),
      run.optimistic &&
        each("History kept for rollbacks, in MiB", { min: 0 }, mebibytes("history_bytes")),
      each("Memory of the process, in MiB", { min: 0 }, mebibytes("rss_bytes")),
    ),
  );
}
