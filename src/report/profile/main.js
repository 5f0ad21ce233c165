// The report from top to bottom.

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const isShare = (name) => name.endsWith("rollback_rate") || name.endsWith("_probability");
const formatOf = (name) => (isShare(name) ? percent : number);

/** Named columns as an object for each row. */
const rowsOf = (columns) =>
  columns[0][1].map((_, row) =>
    Object.fromEntries(columns.map(([name, values]) => [name, values[row]])),
  );

const LEVELS = { bad: "Problem", warning: "Warning", note: "Note", good: "Good" };

const finding = ({ level, title, text, remedy }) =>
  el(
    "div",
    { class: "finding", style: `--level:var(--${level})` },
    el("h3", {}, el("small", {}, LEVELS[level]), title),
    el("p", {}, text, remedy && [" Try:", el("code", {}, remedy)]),
  );

/** What the sections need to know of a run that has a profile. */
function survey({ profile, summary: { engine } }) {
  const lps = new Map(profile.lps);
  const names = new Map(lps.get("lp").map((lp, row) => [lp, profile.names[row]]));
  const workers = profile.workers.length;
  return {
    profile,
    lps,
    workers,
    optimistic: engine.kind === "timewarp",
    rolledBack: lps.get("rolled_back").some((count) => count > 0),
    modelColumns: [...lps.keys()].slice(profile.own_columns),
    lp: (lp) => (names.get(lp) === String(lp) ? `LP ${lp}` : `LP ${lp} (${names.get(lp)})`),
    worker: (worker) => `${data.noun} ${worker}`,
    span: (group, span) =>
      span === 1
        ? `${data.noun} ${group}`
        : `${data.noun}s ${group * span}–${Math.min((group + 1) * span, workers) - 1}`,
  };
}

function headlines(run, engine) {
  const kept = engine.committed - engine.inherited;
  return tiles(
    [
      ["LPs", number(run.profile.about.lps)],
      ["committed events", short(engine.committed)],
      [engine.virtual ? "predicted time" : "wall time", `${Number(engine.wall_seconds.toPrecision(3))} s`],
      ["events a second", short(Math.round(kept / engine.wall_seconds))],
      (run.optimistic || run.rolledBack) && ["efficiency", percent(kept / engine.processed)],
      engine.kind !== "sequential" &&
        engine.estimated_speedup && ["speedup, about", engine.estimated_speedup.toFixed(1)],
      run.workers > 1 && ["remote events", percent(engine.remote_events / kept)],
      ["peak memory", bytes(engine.peak_rss_bytes)],
    ].filter(Boolean),
  );
}

/** Nested keys as `a.b`, with their values as text. */
function settings(object, prefix = "") {
  return Object.entries(object ?? {}).flatMap(([key, value]) =>
    value?.constructor === Object
      ? settings(value, `${prefix}${key}.`)
      : [[prefix + key, typeof value === "string" ? value : JSON.stringify(value)]],
  );
}

function origins({ version, scenario_file, command, started, hosts }) {
  const host = ({ name, cores, ranks }) => [name, `${ranks} ranks on ${cores} cores`];
  const pairs = { version, scenario: scenario_file, command, started };
  return [...Object.entries(pairs), ...[hosts ?? []].flat().slice(0, 16).map(host)];
}

function report() {
  const { engine, results, scenario, digest, attempts, provenance } = data.summary;
  main.append(
    el("h1", {}, document.title),
    el("section", { id: "advice" }, [data.verdict, ...data.findings].map(finding)),
  );
  if (data.profile) {
    const run = survey(data);
    main.append(headlines(run, engine));
    mapSection(run);
    kindSection(data.kinds);
    if (data.series) seriesSection(data.series);
    histogramSection(run.profile.about.histograms);
    if (run.workers > 1) workerSection(run);
    if (run.profile.details) timelineSection(run);
    moveSection(run);
    attemptSection(attempts);
    if (run.profile.details?.cascade_sizes.length) rollbackSection(run);
    tableSection(run);
  }
  const figures = Object.entries(results ?? {}).map(([name, value]) => [name, number(value)]);
  section(
    "Summary",
    el(
      "div",
      { class: "grid thirds" },
      digest && figure("Results", facts(figures)),
      data.profile && figure("Engine", facts([...data.engine_rows, ["digest", digest ?? "–"]])),
      figure("Scenario", facts(settings(scenario))),
      provenance && figure("Provenance", facts(origins(provenance))),
    ),
  );
}

report();

// The run replaces the page now and then.
if (data.summary.status === "running") {
  const reload = el("button", { onclick: () => location.reload() }, "Reload");
  document.getElementById("advice").append(el("div", { class: "choices" }, reload));
}
