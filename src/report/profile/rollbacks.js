// Why the LPs rolled back, and what the rollbacks were like.

const LEAD_BINS = 10;

function causeSection(run) {
  const { event_kinds, kind_names, leads } = run.profile.details;
  const kinds = rowsOf(event_kinds);
  const byLead = (title, column, caption) => {
    const rows = (bin) => rowsOf(leads).filter((row) => Math.round(row[column] * LEAD_BINS) === bin);
    const total = (name, bin) => sum(rows(bin).map((row) => row[name]));
    return barChart({
      title,
      labels: range(LEAD_BINS).map((bin) => `${(100 * bin) / LEAD_BINS}–${percent((bin + 1) / LEAD_BINS)}`),
      series: [{ name: "events undone", values: range(LEAD_BINS).map((it) => total("rolled_back", it)) }],
      more: (bin) => [["rollbacks", number(total("rollbacks", bin))]],
      caption: `${caption} past GVT, as a share of the window.`,
    });
  };
  section(
    "Causes",
    el(
      "div",
      { class: "grid thirds" },
      barChart({
        title: "Events undone, by what came late",
        labels: kind_names,
        series: [{ name: "events undone", values: kinds.map((kind) => kind.rolled_back) }],
        more: (row) => ["stragglers", "jumps", "rollbacks"].map((it) => [it, number(kinds[row][it])]),
        caption: "A cancelback frees memory, or makes way for a checkpoint or a move.",
      }),
      rowsOf(leads).length > 0 && [
        byLead("By the sender's lead", "sender_lead", "Events undone, by how far the straggler was"),
        byLead("By the victim's lead", "victim_lead", "Events undone, by how far their LP had run"),
      ],
    ),
  );
}

function rollbackSection(run) {
  const { details, about } = run.profile;
  const bin = (low, high) => (low === high ? number(low) : `${number(low)}–${number(high)}`);
  const histogram = (title, bins, name) =>
    barChart({
      title,
      labels: bins.map((row) => bin(row.min, row.max)),
      series: [{ name, values: bins.map((row) => row.rollbacks) }],
      more: (index) => [["events undone", number(bins[index].rolled_back)]],
    });
  const sizes = details.cascade_sizes.slice(1).map(([rollbacks, rolled_back], bits) => ({
    min: 2 ** bits,
    max: 2 ** (bits + 1) - 1,
    rollbacks,
    rolled_back,
  }));
  const cascades = rowsOf(details.cascades);
  const pair = (row) => [
    run.lp(row.from_lp),
    run.lp(row.to_lp),
    number(row.rollbacks),
    number(row.rolled_back),
  ];
  const cascade = (row) => [
    run.lp(row.origin_lp),
    run.lp(row.first_lp),
    number(row.generations),
    number(row.rolled_back),
  ];
  section(
    "Rollbacks",
    note(
      "A straggler's rollback is generation 0, and those that its antimessages cause are generation 1. A cascade is all that follow from one straggler.",
    ),
    el(
      "div",
      { class: "grid thirds" },
      histogram("Rollbacks, by events undone", rowsOf(details.depths), "rollbacks"),
      histogram("Rollbacks, by generation", rowsOf(details.generations), "rollbacks"),
      histogram("Cascades, by events undone", sizes, "cascades"),
    ),
    grid(
      figure(
        "The worst pairs",
        table(
          ["Sender", "Rolled back", "Rollbacks", "Undone"],
          rowsOf(details.lp_pairs).map(pair),
        ),
        about.attribution.lp_pairs_pruned &&
          note("There were too many pairs to keep, so these counts may be low."),
      ),
      figure(
        "The largest cascades",
        table(["Straggler from", "To", "Generations", "Undone"], cascades.map(cascade)),
        cascades[0]?.weight > 1 && note(`One cascade in ${number(cascades[0].weight)} was traced.`),
      ),
    ),
  );
}
