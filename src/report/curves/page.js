// The page of `Curves`: a chart for each result, all over the same horizontal axis.

/** Whether values span so widely that their axis should be logarithmic. */
function spansWidely(values) {
  const finite = values.filter(Number.isFinite);
  return finite.length > 0 && least(finite) > 0 && most(finite) > 50 * least(finite);
}

const { labels, numbers } = data.x;
const places = numbers ?? range(labels.length);
const leftToRight = range(labels.length).sort((a, b) => places[a] - places[b]);
const xAxis = {
  label: data.x.title,
  ticks: leftToRight.map((index) => [places[index], labels[index]]),
  ...(numbers ? { log: spansWidely(numbers) } : { min: -0.5, max: labels.length - 0.5 }),
};

/** The stylesheet's colours, or evenly spread hues if there are too few of those. */
const lineColour = (line, lines) =>
  lines <= COLOURS ? colour(line) : `hsl(${(360 * line) / lines} 70% 48%)`;

function chart({ title, series }) {
  const log = spansWidely(series.flatMap((one) => one.points.map(([mean]) => mean)));
  return lineChart({
    title: log ? `${title} (log scale)` : title,
    series: series.map(({ name, points }, line) => ({
      name,
      points: leftToRight.map((index) => [places[index], ...points[index]]),
      colour: lineColour(line, series.length),
      dots: true,
    })),
    x: xAxis,
    y: { log, format: sixDigits },
    height: 280,
    caption: data.marks,
  });
}

main.append(el("h1", {}, data.title));
if (data.warnings.length > 0) {
  const warning = (text) => el("div", { class: "finding", style: "--level:var(--warning)" }, text);
  main.append(el("section", {}, data.warnings.map(warning)));
}
if (data.charts.length > 0) {
  // A chart names only a few series itself. More are named once for the whole page.
  const { series } = data.charts[0];
  const key = series.map((one, line) => [one.name, lineColour(line, series.length)]);
  main.append(
    el(
      "section",
      { id: "charts" },
      note(`${data.marks} The figures are in ${data.table}.`),
      series.length > COLOURS && note(legend(key)),
      grid(data.charts.map(chart)),
    ),
  );
}
if (data.points.labels.length > 0) pointSections(data.points, document.getElementById("charts"));
if (data.remarks.length > 0) {
  const remarks = data.remarks.map((remark) => el("p", {}, remark));
  main.append(el("section", {}, remarks));
}
