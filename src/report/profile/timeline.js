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
        title: "Where the time goes",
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
  const menu = el(
    "select",
    { onchange: () => showActivity(Number(menu.value)), "aria-label": data.noun },
    [...moments.keys()].map((worker) => el("option", { value: worker }, run.worker(worker))),
  );
  menu.onchange();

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
      run.workers > 1 && el("div", { class: "picked" }, activity, menu),
      run.optimistic &&
        each("History kept for rollbacks, in MiB", { min: 0 }, mebibytes("history_bytes")),
      each("Memory of the process, in MiB", { min: 0 }, mebibytes("rss_bytes")),
    ),
  );
}
