// The page of an analysis: the verdict, speedup against processors, and time against space.

const { verdict, scaling, chandy_misra: protocol } = data;
const orderings = Object.entries(data.orderings);
const countsQueued = data.orderings.total.max_queued != null;
const gains = verdict.engine !== "sequential";
const machine = `${number(data.processors)} processor${data.processors === 1 ? "" : "s"}`;

main.append(
  el("h1", {}, document.title),
  el("section", {},
    el("div", { class: "finding", style: `--level:var(--${gains ? "good" : "warning"})` },
      el("h3", {}, verdict.headline),
      verdict.reasons.map((reason) => el("p", {}, reason)),
      el("p", {}, el("code", {}, `--set engine.kind=${verdict.engine}`)))),
  tiles([
    ["events", short(data.events)],
    ["LPs", short(data.lps)],
    ["total work", short(data.sequential_time)],
    [`critical path on ${machine}`, short(data.critical_path)],
    ["bound on speedup", number(data.speedup_bound)],
    ["Chandy-Misra speedup", number(protocol.speedup)],
  ]));

const curve = scaling.map((point) => [point.processors, point.speedup_bound]);
const logarithmic = most(curve.flat()) > 16;
section("Speedup",
  note("The critical path is a bound: every engine falls short of it by its own overhead."),
  grid(
    lineChart({
      title: "The bound on speedup, against processors",
      series: [
        { name: "bound from the critical path", points: curve, dots: true },
        { name: "Chandy-Misra", points: [[data.processors, protocol.speedup]] },
        { name: "linear", points: [[1, 1], ...curve.map(([count]) => [count, count])], dashed: true },
      ],
      x: { label: "processors", log: logarithmic, whole: true, tight: true },
      y: { label: "speedup", log: logarithmic },
      caption: "Every engine falls short of the bound by its own overhead.",
      height: 280,
    }),
    table(["processors", "critical path", "bound on speedup", "remote events"], scaling.map((point) => [
      number(point.processors), number(point.critical_path), number(point.speedup_bound),
      percent(point.remote_share),
    ]))));

section(`On ${machine}`,
  grid(
    barChart({
      title: "LPs on the critical path most",
      labels: data.critical_lps.map((lp) => lp.name),
      series: [{ name: "share of the path", values: data.critical_lps.map((lp) => lp.share) }],
      format: percent,
    }),
    figure(`Chandy-Misra with ${protocol.nulls === "none" ? "deadlock recovery" : "null messages"}`,
      facts(["time", "speedup", "null_messages", "deadlocks"].map(
        (key) => [words(key), number(protocol[key])])),
      protocol.all_to_all && note("The time is as if every LP listened to every other."))));

section("Time against space",
  note(`A looser ordering runs more events in a step, and may hold more. The interval is ${
    number(data.interval ?? Infinity)} wide.`),
  grid(
    lineChart({
      title: "Parallelism against memory",
      series: orderings.map(([name, one]) => ({ name, points: [[one.max_events, one.parallelism]] })),
      x: { label: "most pending events", min: 0, whole: true },
      y: { label: "events a step", log: data.orderings.partial.parallelism > 16, min: 1 },
      height: 280,
    }),
    table(["ordering", "steps", "parallelism", "pending events", ...(countsQueued ? ["queued"] : [])],
      orderings.map(([name, one]) => [
        name,
        ...[one.steps, one.parallelism, one.max_events, ...(countsQueued ? [one.max_queued] : [])]
          .map(number),
      ]))));
