// The stretches of a run that was resumed.

function attemptSection(attempts) {
  if (!(attempts?.length > 1)) return;
  const rows = attempts.map((attempt) => [
    attempt.started,
    attempt.kind,
    number(attempt.ranks * attempt.threads),
    number(attempt.from_time),
    number(attempt.to_time),
    number(attempt.wall_seconds),
    number(attempt.processed),
    number(attempt.rolled_back),
    percent((attempt.rolled_back - (attempt.cancelled_back ?? NaN)) / attempt.processed),
    percent(attempt.rolled_back / attempt.processed),
  ]);
  const header = ["started", "engine", "workers", "from time", "to time", "wall seconds"];
  section(
    "Attempts",
    table([...header, "executed", "undone", "conflict rate", "rollback rate"], rows),
    note("An attempt that was killed counts up to its last checkpoint."),
  );
}
