// A study's points: their figures, their maps, and the differences between any two.

/** Results may differ only beyond the four digits that `number` shows. */
function sixDigits(value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size >= 1e6 && size < 1e15) return GROUPED.format(value);
  const rounded = Number(value.toPrecision(6));
  return size >= 1e15 ? rounded.toExponential() : String(rounded);
}

const twoDigits = (value) => Number(value.toPrecision(2));

function estimateText([mean, , low, high]) {
  return sixDigits(mean) + (high > low ? ` (${number(low)} to ${number(high)})` : "");
}

const outlinesOf = new Map();
function shapesOf(map) {
  if (!outlinesOf.has(map)) outlinesOf.set(map, outlines(map));
  return outlinesOf.get(map);
}

const pointName = (points, at) => points.labels[at] || "the scenario";

/** A tile's sample at a point. */
function tileSample({ maps, replications }, at, column, tile) {
  const { means, standard_errors } = maps.points[at];
  return { mean: means[column][tile], error: standard_errors[column][tile], runs: replications[at] };
}

function sampleText(name, { mean, error, runs }) {
  const half = student(runs) * error;
  return formatOf(name)(mean) + (half > 0 ? ` ± ${formatOf(name)(twoDigits(half))}` : "");
}

function studyMap(title, view, caption) {
  return picture(title, el("div", { class: "choices" }, view.buttons), view.box, view.key, note(caption));
}

/** The means at a point, on a scale that holds those at the `others` too. */
function meanMap(points, at, column, others) {
  const [point, name] = [points.maps.points[at], points.maps.columns[column]];
  const title = `${titleOf(name)}: ${pointName(points, at)}`;
  if (!point) return figure(title, note("The page has no map of it. See lps.csv."));
  const map = points.maps.maps[point.map];
  const all = others.flatMap((other) => points.maps.points[other]?.means[column] ?? []);
  const view = viewport({
    map,
    shapes: shapesOf(map),
    colouring: () => {
      const { fillOf, key } = heatColouring(name, point.means[column], all);
      const hasBorders = point.hosts && most(point.hosts) > 0;
      return { fillOf, key: [key, hasBorders && line("worker border")], hosts: point.hosts };
    },
    describe: (tile) => [[titleOf(name), sampleText(name, tileSample(points, at, column, tile))]],
  });
  return studyMap(title, view, `${meaningOf(name)} Each is a mean of ${points.replications[at]} runs.`);
}

/** Only the tiles whose difference is real are coloured. */
function differenceMap(points, pair, column) {
  const [[before, after], name] = [pair.map((at) => points.maps.points[at]), points.maps.columns[column]];
  const title = `${titleOf(name)}: from ${pair.map((at) => pointName(points, at)).join(" to ")}`;
  if (!before || !after) return null;
  if (before.map !== after.map) return figure(title, note("The two points' LPs are different places."));
  const map = points.maps.maps[before.map];
  const samples = (tile) => pair.map((at) => tileSample(points, at, column, tile));
  const tests = before.means[column].map((_, tile) => welch(...samples(tile)));
  const limit = threshold(tests.map((test) => test.chance));
  const isReal = (test) => test.chance <= limit;
  const view = viewport({
    map,
    shapes: shapesOf(map),
    colouring: () => changeColouring(name, tests.map((test) => (isReal(test) ? test.change : 0))),
    describe: (tile) => [
      ...samples(tile).map((sample, side) => [pointName(points, pair[side]), sampleText(name, sample)]),
      ["difference", `${signed(name, tests[tile].change)}, ${verdictText(tests[tile], limit)}`],
    ],
  });
  const real = number(tests.filter(isReal).length);
  const caption = `The difference is real for ${real} of ${number(tests.length)} ${map.groups ? "tiles" : "LPs"}, which are coloured. About one in twenty of those may be chance.`;
  return studyMap(title, view, caption);
}

function verdictText({ chance, change }, limit) {
  if (Number.isNaN(chance)) return "too few runs to tell";
  return chance <= limit ? "real" : change === 0 ? "none" : "may be chance";
}

function differenceTable(points, pair) {
  const row = ({ title, estimates }) => {
    const sample = (at) => ({ mean: estimates[at][0], error: estimates[at][1], runs: points.replications[at] });
    const test = welch(...pair.map(sample));
    const half = test.half?.() ? ` ± ${number(twoDigits(test.half()))}` : "";
    const verdict = el("span", { class: test.chance <= RISK && "real" }, verdictText(test, RISK));
    const change = `${test.change > 0 ? "+" : ""}${number(test.change)}${half}`;
    return [title, ...pair.map((at) => estimateText(estimates[at])), change, verdict];
  };
  const names = pair.map((at) => pointName(points, at));
  return table(["", ...names, "difference", "it is"], points.figures.map(row));
}

/** The maps and the differences, for the points that the reader chooses. */
function pairSection(points) {
  const count = points.labels.length;
  const [pair, body] = [count > 1 ? [0, 1] : [0], el("div")];
  const varies = (column) =>
    points.maps.points.some((it) => it && most(it.means[column]) > least(it.means[column]));
  let column = Math.max(0, points.maps?.columns.findIndex((_, at) => varies(at)) ?? 0);
  const show = () => {
    body.replaceChildren();
    const maps = points.maps && [
      pair.map((at) => meanMap(points, at, column, pair)),
      count > 1 && differenceMap(points, pair, column),
    ];
    fill(body, {}, [maps && grid(maps), count > 1 && differenceTable(points, pair)]);
  };
  const pointMenu = (label, side) => {
    const all = range(count).map((at) => [at, pointName(points, at)]);
    return [label, menu(label, all, pair[side], (at) => ((pair[side] = at), show()))];
  };
  const chooseColumn = (name) => ((column = points.maps.columns.indexOf(name)), show());
  show();
  return section(
    count > 1 ? "Two points side by side" : "Map",
    count > 1 && note("A difference is called real if Welch's test gives it under 5% of being chance."),
    el(
      "div",
      { class: "choices" },
      count > 1 && [pointMenu("From", 0), pointMenu("to", 1)],
      points.maps && figureMenu(points.maps.columns, points.maps.columns[column], chooseColumn),
    ),
    body,
  );
}

/** Maps come before the `charts`, since they were asked for. */
function pointSections(points, charts) {
  const { labels, replications, figures, runs, maps } = points;
  if (runs.length > 0) {
    const row = ({ link, verdict }, at) => [runLink(link, labels[at]), verdict.replace(/^ {2}/gm, "").trim()];
    section("Runs", el("div", { class: "words" }, table(["Report", "Verdict"], runs.map(row))));
  }
  if (maps || (labels.length > 1 && most(replications) > 1)) {
    const pair = pairSection(points);
    if (maps && runs.length === 0) charts?.before(pair);
  }
  const row = (_, at) => [
    pointName(points, at),
    number(replications[at]),
    ...figures.map(({ estimates }) => estimateText(estimates[at])),
  ];
  const all =
    labels.length > 1
      ? table(["", "runs", ...figures.map(({ title }) => title)], labels.map(row))
      : table(["", `mean of ${replications[0]} runs`], figures.map((it) => [it.title, estimateText(it.estimates[0])]));
  all.classList.add("tall");
  section("Figures", note("Each is a mean, with the ends of its 95% confidence interval."), all);
}
