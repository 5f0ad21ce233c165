// The comparison of runs: whether they agree, maps of what has changed, and their figures.

function changeMap({ map, names }, shapes, before, after, title) {
  const changes = after.rates.map((rate, tile) => rate - before.rates[tile]);
  const sizes = Float64Array.from(changes, Math.abs).sort();
  // A few outliers must not flatten the rest.
  const limit = sizes[Math.ceil(0.995 * (sizes.length - 1))] || sizes.at(-1);
  const points = (share) => `${share < 0 ? "−" : "+"}${percent(Math.abs(share))}`;
  const view = viewport({ shapes, hosts: after.hosts, metres: map.metres }, () => {
    const scale = heat("--change");
    const key = [heatLegend(points(-limit), points(limit), scale), line("worker border")];
    return [(tile) => scale(0.5 + changes[tile] / (2 * limit || 1)), key];
  });
  hover(view.canvas, (event) => {
    const tile = view.at(event);
    if (tile < 0) return null;
    const lps = map.groups
      ? `${number(map.groups.sizes[tile])} LPs, from LP ${map.groups.first[tile]}`
      : `LP ${tile}${names[tile] === String(tile) ? "" : ` (${names[tile]})`}`;
    const [was, is] = [before, after].map(({ rates }) => percent(rates[tile]));
    return [lps, Object.entries({ before: was, after: is, change: points(changes[tile]) })];
  });
  return picture(title, el("div", { class: "choices" }, view.buttons), view.box, view.key);
}

const level = `--level:var(--${data.digests_agree ? "good" : "note"})`;
main.append(
  el("h1", {}, document.title),
  el("section", {}, el("div", { class: "finding", style: level }, el("h3", {}, data.agreement))),
);
if (data.maps) {
  const [first, ...others] = data.maps.runs;
  const shapes = outlines(data.maps.map, first.rates.length);
  const panel = (run, index) => {
    const title = `From ${data.folders[0]} to ${data.folders[index + 1]}`;
    return run
      ? changeMap(data.maps, shapes, first, run, title)
      : figure(title, note("The second run has failed, or has another number of LPs."));
  };
  section(
    "Change in each LP's rollback rate",
    note("It is in percentage points. The borders are those of the second run."),
    grid(others.map(panel)),
  );
}
for (const [title, rows] of data.tables) {
  if (rows.length > 0) section(title, table(["", ...data.folders], rows));
}
