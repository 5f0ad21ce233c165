// When LPs moved, from where to where, and what that gained.

const REASONS = {
  balance: "even out the load",
  undo: "undo the last move",
  trial: "try another number",
  memory: "short of memory",
};

/** A row names so many of its flows. */
const FLOWS_SHOWN = 4;

function moveSection(run) {
  const { count, list } = run.profile.about.moves;
  if (list.length === 0) return;
  const flows = (move) => {
    const shown = move.flows.slice(0, FLOWS_SHOWN);
    const rest = move.lps - sum(shown.map((flow) => flow.lps));
    const texts = shown.map((flow) => `${number(flow.lps)} from ${flow.from} to ${flow.to}`);
    return texts.concat(rest > 0 ? `${number(rest)} more` : []).join(", ");
  };
  const gain = ({ rate_before, rate_after }) =>
    rate_after === null
      ? ""
      : `${rate_after < rate_before ? "−" : "+"}${percent(Math.abs(rate_after / rate_before - 1))}`;
  const rows = list.map((move) => [
    number(Number(move.wall_seconds.toPrecision(3))),
    number(move.gvt),
    REASONS[move.reason],
    number(move.active_workers),
    flows(move),
    number(Number((1000 * move.pause_seconds).toPrecision(2))),
    short(Math.round(move.rate_before)),
    gain(move),
  ]);
  const header = ["wall seconds", "simulated time", "in order to", `active ${data.noun}s`];
  const moves = table([...header, "LPs", "pause, ms", "events a second before", "gain"], rows);
  moves.classList.add("tall");
  section(
    "Moves",
    moves,
    note(
      count > list.length && `These are the first and last of ${number(count)} moves. `,
      "The gain compares the events kept in a second just after a move with those just before it.",
    ),
  );
}
