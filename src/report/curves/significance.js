// Whether two means differ by more than chance. A sample is `{ mean, error, runs }`, where `error` is
// the standard error.

/** The chance of calling a difference real that is none. */
const RISK = 0.05;

/** The chance that Student's t with a whole number of degrees of freedom is beyond ±t. */
function twoTails(t, freedom) {
  // The finite series in Abramowitz and Stegun's "Handbook of Mathematical Functions", 26.7.3 and 4.
  const angle = Math.atan(Math.abs(t) / Math.sqrt(freedom));
  const isOdd = freedom % 2 === 1;
  let [term, series] = [isOdd ? Math.cos(angle) : 1, 0];
  for (let power = Number(isOdd); power <= freedom - 2; power += 2) {
    series += term;
    term *= (Math.cos(angle) ** 2 * (power + 1)) / (power + 2);
  }
  const within = Math.sin(angle) * series;
  return Math.max(0, 1 - (isOdd ? (2 / Math.PI) * (angle + within) : within));
}

/** What a standard error from so many `runs` is multiplied by, for a 95% interval. */
function student(runs) {
  let [low, high] = [0, 16];
  while (high - low > 1e-6) {
    const middle = (low + high) / 2;
    [low, high] = twoTails(middle, runs - 1) > RISK ? [middle, high] : [low, middle];
  }
  return runs > 1 ? high : NaN;
}

/** Welch's test: the change, its standard error, and the chance of one so large if there is none. */
function welch(before, after) {
  const change = difference(before.mean, after.mean);
  const [a, b] = [before, after].map(({ error }) => (error ?? NaN) ** 2);
  if (Number.isNaN(change + a + b)) return { change, chance: NaN };
  if (a + b === 0) return { change, half: () => 0, chance: Number(change === 0) };
  const exact = (a + b) ** 2 / (a ** 2 / (before.runs - 1) + b ** 2 / (after.runs - 1));
  const [freedom, error] = [Math.min(Math.max(Math.floor(exact + 1e-9), 1), 1000), Math.sqrt(a + b)];
  return { change, half: () => student(freedom + 1) * error, chance: twoTails(change / error, freedom) };
}

/**
 * Of many tests, those whose chance is at most the result may be called real. By Benjamini and
 * Hochberg's rule, only about the share RISK of them is then wrong.
 */
function threshold(chances) {
  const sorted = Float64Array.from(chances.filter(Number.isFinite)).sort();
  return sorted.findLast((chance, place) => chance <= (RISK * (place + 1)) / sorted.length) ?? -1;
}
