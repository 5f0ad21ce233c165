// What the model has to show: its results over time, its distributions and its kinds of LP.

const MOST_HISTOGRAMS = 12;

function seriesSection([[, times], ...curves]) {
  if (curves.length === 0) return;
  const chart = ([name, values]) => {
    const points = values.map((value, row) => [times[row], value]);
    const title = capital(words(name.replace(/^interval_(.*)/, "$1, in each interval")));
    return lineChart({
      title,
      series: [{ name, points, dots: points.length <= 60 }],
      x: { label: "simulated seconds", min: 0, tight: true },
      y: { min: 0, format: isShare(name) ? percent : undefined },
    });
  };
  section("Results over time", grid(curves.map(chart)), note("The figures are in series.csv."));
}

function histogramSection(histograms) {
  const charts = ([name, bins]) => {
    const all = sum(bins.map(([, , count]) => count));
    let above = all;
    const tail = bins.map(([low, , count]) => [low, ((above -= count) + count) / all]);
    // The far tail would squeeze the rest.
    const wide = bins.filter(([low, high], bin) => high > low && tail[bin][1] > 0.001);
    const density = wide.map(([low, high, count]) => [(low + high) / 2, count / all / (high - low)]);
    const chart = (title, points, y) =>
      lineChart({ title: `${capital(words(name))}: ${title}`, series: [{ name, points }], x: { label: words(name) }, y });
    // A narrow bin with a few values is mostly noise.
    const telling = density.filter((_, bin) => wide[bin][2] >= all / 1000);
    return [
      chart("density", telling, { min: 0 }),
      chart("the share that is at least this", tail, { log: true }),
    ];
  };
  const filled = Object.entries(histograms).filter(([, bins]) => bins.length > 0);
  if (filled.length > 0) section("Distributions", grid(filled.slice(0, MOST_HISTOGRAMS).map(charts)));
}

function kindSection(kinds) {
  if (kinds.length === 0) return;
  const all = sum(kinds.map((kind) => kind.rolled_back));
  const rows = kinds.map(({ name, lps, committed, processed, rolled_back, originated }) => [
    name,
    ...[lps, committed].map(number),
    ...[rolled_back / processed, rolled_back / all, originated / all].map(percent),
  ]);
  const shares = ["rollback rate", "share of all undone", "share of the blame"];
  section("Kinds of LP", table(["kind", "LPs", "committed", ...shares], rows));
}
