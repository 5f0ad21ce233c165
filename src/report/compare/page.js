// The comparison of runs: whether they agree, maps of what has changed, and their figures.

function changeMap(map, shapes, [before, after], scope) {
  const [title, caption] = [el("span"), note()];
  const names = [...after.keys()].filter((name) => name !== "worker");
  const differs = (name) => after.get(name).some((value, tile) => value !== before.get(name)[tile]);
  let shown = ["conflict_rate", "rollback_rate", ...names].find((it) => after.has(it) && differs(it));
  shown ??= names[0];
  const change = (tile) => difference(before.get(shown)[tile], after.get(shown)[tile]);
  const view = viewport({
    map,
    shapes,
    colouring: () => {
      const { fillOf, key } = changeColouring(shown, range(shapes.length).map(change));
      const border = line("worker border at the end of the second run");
      return { fillOf, key: [key, border], hosts: after.get("worker") };
    },
    describe: (tile) => [
      ["before", formatOf(shown)(before.get(shown)[tile])],
      ["after", formatOf(shown)(after.get(shown)[tile])],
      ["change", signed(shown, change(tile))],
    ],
  });
  const show = (name) => {
    shown = name;
    title.textContent = `${titleOf(name)}: ${scope}`;
    const unit = isShare(name) ? " The change is in percentage points." : "";
    caption.textContent = meaningOf(name) + (differs(name) ? unit : " No LP has changed.");
    view.draw();
  };
  show(shown);
  const choices = el("div", { class: "choices" }, figureMenu(names, shown, show), view.buttons);
  return picture(title, choices, view.box, view.key, caption);
}

const level = `--level:var(--${data.digests_agree ? "good" : "note"})`;
main.append(
  el("h1", {}, document.title),
  el("section", {}, el("div", { class: "finding", style: level }, el("h3", {}, data.agreement))),
);
if (data.maps) {
  const [first, ...others] = data.maps.runs;
  const shapes = outlines(data.maps.map);
  const panel = (run, index) => {
    const scope = `from ${data.folders[0]} to ${data.folders[index + 1]}`;
    if (!run) return figure(capital(scope), note("The second run has failed, or has another number of LPs."));
    const map = changeMap(data.maps.map, shapes, [first, run].map((it) => new Map(it.columns)), scope);
    if (run.is_elsewhere) map.append(note("The two runs' LPs are different places. These are the first's."));
    return map;
  };
  section(
    "Change in each LP's figures",
    note("Single runs differ by chance. A sweep with --per-lp says which differences are real."),
    grid(others.map(panel)),
  );
}
for (const [title, rows] of data.tables) {
  const links = data.links.map((link, run) => runLink(link, data.folders[run]));
  if (rows.length > 0) section(title, table(["", ...links], rows));
}
