// What the pages call the LPs and their figures, in maps and tables alike.

/** A title and an explanation for some columns of `lps.csv`. */
const FIGURES = {
  __proto__: null,
  conflict_rate: [
    "Conflict rate",
    "The share of an LP's executed events that were undone because something came late.",
  ],
  rollback_rate: [
    "Rollback rate",
    "The share of an LP's executed events that were undone, for checkpoints, moves and memory too.",
  ],
  originated: ["Blame", "Events undone anywhere in the cascades that an LP's stragglers began."],
  caused: ["Direct blame", "Events undone by an LP's own stragglers and antimessages."],
  committed: ["Load", "An LP's committed events."],
  cancelled_back: ["Cancelled back", "An LP's events undone for checkpoints, moves and memory."],
};

const titleOf = (name) => FIGURES[name]?.[0] ?? capital(words(name));
const meaningOf = (name) => FIGURES[name]?.[1] ?? "";

const isShare = (name) => /^(rollback|conflict)_rate$|_probability$/.test(name);
const formatOf = (name) => (isShare(name) ? percent : number);

const lpLabel = (lp, name) => (name == null || name === String(lp) ? `LP ${lp}` : `LP ${lp} (${name})`);

const tileLabel = ({ groups, names }, tile) =>
  groups
    ? `${number(groups.sizes[tile])} LPs, from LP ${groups.first[tile]}`
    : lpLabel(tile, names[tile]);

const figureMenu = (names, chosen, choose) =>
  menu(
    "What the map shows",
    names.map((name) => [name, titleOf(name)]),
    chosen,
    choose,
  );
