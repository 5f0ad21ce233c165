// The report from top to bottom.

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
function survey({ profile, engine, summary }) {
  const lps = new Map(profile.lps);
  const rows = new Map(lps.get("lp").map((lp, row) => [lp, row]));
  const names = profile.map.groups ? profile.names : profile.map.names;
  const workers = profile.workers.length;
  const titles = { __proto__: null, lp: "LP", worker: capital(data.noun) };
  const run = {
    profile,
    lps,
    rows,
    workers,
    optimistic: [engine, ...(summary.attempts ?? [])].some(({ kind }) => kind === "timewarp"),
    rolledBack: lps.get("rolled_back").some((count) => count > 0),
    hasMoved: engine.migrations > 0 || profile.frames?.list.some(({ hosts }) => hosts.length > 0),
    modelColumns: [...lps.keys()].slice(profile.own_columns),
    titleOf: (name) => titles[name] ?? titleOf(name),
    lp: (lp) => lpLabel(lp, names[rows.get(lp)]),
    worker: (worker) => `${data.noun} ${worker}`,
    /** The LP that is marked everywhere. */
    chosen: null,
    choose: (lp) => {
      run.chosen = lp;
      dispatchEvent(new Event("choice"));
    },
    span: (group, span) =>
      span === 1
        ? `${data.noun} ${group}`
        : `${data.noun}s ${group * span}–${Math.min((group + 1) * span, workers) - 1}`,
  };
  return run;
}

function headlines(run, engine) {
  const kept = engine.committed - engine.inherited;
  return tiles(
    [
      (run.optimistic || run.rolledBack) && [
        "conflict rate",
        percent((engine.rolled_back - engine.cancelled_back) / engine.processed),
      ],
      ["LPs", number(run.profile.about.lps)],
      ["committed events", short(engine.committed)],
      [engine.virtual ? "predicted time" : "wall time", `${Number(engine.wall_seconds.toPrecision(3))} s`],
      ["events a second", short(Math.round(kept / engine.wall_seconds))],
      (run.optimistic || run.rolledBack) && ["efficiency", percent(kept / engine.processed)],
      engine.kind !== "sequential" &&
        engine.estimated_speedup &&
        (engine.speedup_is_timed
          ? ["speedup", engine.estimated_speedup.toFixed(2)]
          : ["speedup, about", engine.estimated_speedup.toFixed(1)]),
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

/** A link to the page that the reader has come from, or else to the run's study. */
function wayBack(provenance) {
  const page = new URLSearchParams(location.hash.slice(1)).get("from") ?? provenance?.study;
  const names = { "compare.html": "the comparison", "speedup.html": "the speedup curve" };
  const name = Object.entries(names).find(([file]) => page?.split("/").at(-1) === file)?.[1];
  return name ? [note(el("a", { href: address(page) }, `Back to ${name}`))] : [];
}

/** A list in up to three parts of about one length. */
function thirds(list) {
  const length = Math.ceil(list.length / 3);
  return [0, 1, 2].map((at) => list.slice(at * length, (at + 1) * length)).filter((part) => part.length > 0);
}

function report() {
  const { results, result_names, scenario, digest, attempts, provenance } = data.summary;
  const names = new Map(Object.entries(result_names ?? {}));
  const figures = Object.entries(results ?? {}).map(([name, value]) => [
    name,
    names.has(name) ? lpLabel(value, names.get(name)) : number(value),
  ]);
  // Of one worker's engine there is little to say.
  const leads = digest && figures.length > 0 && data.profile?.workers.length === 1;
  main.append(el("h1", {}, document.title), ...wayBack(provenance));
  if (leads) section("Results", el("div", { class: "grid thirds" }, thirds(figures).map(facts)));
  main.append(el("section", { id: "advice" }, [data.verdict, ...data.findings].map(finding)));
  if (data.profile) {
    const run = survey(data);
    main.append(headlines(run, data.engine));
    mapSection(run);
    if (run.profile.details?.kind_names.length) causeSection(run);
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
  section(
    "Summary",
    el(
      "div",
      { class: "grid thirds" },
      digest && !leads && figure("Results", facts(figures)),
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
