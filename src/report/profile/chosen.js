// The LP that the reader has chosen in a map or the table, and who rolled it back.

function chosenPanel(run) {
  const panel = el("div", { class: "chosen" });
  const culprit = ([lp, rollbacks, undone]) => [
    run.rows.has(lp) ? el("button", { onclick: () => run.choose(lp) }, run.lp(lp)) : run.lp(lp),
    number(rollbacks),
    number(undone),
  ];
  const show = () => {
    const { details, about } = run.profile;
    if (run.chosen === null)
      return panel.replaceChildren(note("Click an LP to mark it, and to see who rolled it back."));
    const culprits = details?.culprits[run.chosen] ?? [];
    const title = `Who rolled back ${run.lp(run.chosen)}`;
    const none = details ? "No other LP did." : "The run kept only counters, which do not say.";
    panel.replaceChildren(
      figure(
        title,
        culprits.length
          ? table(["Its worst culprits", "Rollbacks", "Undone"], culprits.map(culprit))
          : !about.attribution?.lp_pairs_pruned && note(none),
        about.attribution?.lp_pairs_pruned && note("Pairs that undid little were not kept."),
      ),
    );
  };
  addEventListener("choice", show);
  show();
  return run.rolledBack && panel;
}
