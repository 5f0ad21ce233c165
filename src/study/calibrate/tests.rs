//! The search, on formulas with noise of a known size.

use super::{search::Answer, *};
use crate::Rng;

/// Returns the answer and the number of runs. `noise` is each run's relative standard deviation.
fn find(
    (range, target, whole): (&str, &str, bool),
    formula: impl Fn(f64) -> f64,
    noise: f64,
    seed: u64,
) -> (Result<Answer, Error>, usize) {
    let (range, target): (Range, _) = (range.parse().unwrap(), target.parse().unwrap());
    let (mut rng, mut runs) = (Rng::new(seed), 0);
    let mut measure = |value: f64| {
        assert!((range.low..=range.high).contains(&value) && !(whole && value.fract() != 0.0));
        runs += 1;
        let normal = (0..12).map(|_| rng.uniform()).sum::<f64>() - 6.0;
        Ok(formula(value) * (1.0 + noise * normal))
    };
    let effort = Effort { tolerance: 0.01, replications: 30 };
    let answer = Search::new(&range, &target, effort, &mut measure).find(whole);
    (answer, runs)
}

/// About as steep as blocking is in the call gap. It is 1% at 1700.
fn steep(gap: f64) -> f64 {
    let odds = (1700.0 / gap).powi(6) / 99.0;
    odds / (1.0 + odds)
}

/// The share of 4,000 true 95% intervals that hold the truth has a standard deviation of 0.35%, so
/// 94% is three of those too few.
#[test]
fn a_continuous_value_is_found_and_its_interval_holds_the_truth() {
    const SEARCHES: usize = 4000;
    let levels = [
        (0.001, 0.001, 24, 0.94),
        (0.005, 0.003, 24, 0.94),
        (0.03, 0.015, 24, 0.94),
        (0.06, 0.025, 32, 0.94),
        // Few of these converge, and the others warn that their interval is in doubt. 94% hold it.
        (0.3, 0.1, 90, 0.93),
    ];
    let mut mean_coverage = 0.0;
    for (noise, worst, most_runs, least_coverage) in levels {
        let (mut covered, mut total_runs) = (0, 0);
        for seed in 0..SEARCHES as u64 {
            let (answer, runs) = find(("k=10 min..1h", "r=1%", false), steep, noise, seed);
            let Answer { value, converged, .. } = answer.unwrap();
            assert!((value.mean / 1700.0 - 1.0).abs() < worst, "noise {noise}: {value}");
            assert!(!converged || value.ci95 <= 0.02 * value.mean);
            covered += u32::from((value.mean - 1700.0).abs() <= value.ci95);
            total_runs += runs;
        }
        let coverage = f64::from(covered) / SEARCHES as f64;
        assert!(coverage >= least_coverage, "noise {noise}: only {coverage} hold the truth");
        assert!(total_runs <= SEARCHES * most_runs, "noise {noise}: {total_runs} runs");
        mean_coverage += coverage / levels.len() as f64;
    }
    assert!(mean_coverage <= 0.975, "the intervals are too wide: {mean_coverage} hold the truth");
}

#[test]
fn ranges_may_hold_zero_and_results_may_jump() {
    let value = |range, target, formula: fn(f64) -> f64| {
        find((range, target, false), formula, 0.0, 0).0.unwrap().value.mean
    };
    assert!((value("k=0..1", "r=0.0004", |x| x * x) - 0.02).abs() < 2e-4);
    assert!(value("k=-5..7", "r=1", f64::exp).abs() < 2e-4);
    assert!((value("k=1..100", "r=0.5", |x| f64::from(x > 40.0)) - 40.0).abs() < 0.4);
    assert_eq!(value("k=2..9", "r=2", |x| x), 2.0);
}

#[test]
fn a_whole_number_is_the_nearest_or_on_the_side_asked_for() {
    let halving = |channels: f64| 0.012 * (10.0 - channels).exp2();
    for (target, chosen, other) in
        [("r=1%", 10.0, 11.0), ("r<=1%", 11.0, 10.0), ("r>=0.7%", 10.0, 11.0)]
    {
        for seed in 0..50 {
            let answer = find(("k=0..64", target, true), halving, 0.05, seed).0.unwrap();
            assert_eq!((answer.value.mean, answer.other_side.unwrap().0), (chosen, other));
            assert!(answer.converged);
        }
    }
    for target in ["r=7", "r<=7", "r>=7"] {
        assert_eq!(find(("k=1..20", target, true), |x| x, 0.0, 0).0.unwrap().value.mean, 7.0);
    }
}

#[test]
fn a_range_that_does_not_bracket_the_target_is_refused() {
    let (answer, runs) = find(("k=2000..3000", "r=1%", false), steep, 0.0, 0);
    let text = answer.unwrap_err().to_string();
    assert!(text.contains("does not bracket") && text.contains("both below 0.01"), "{text}");
    assert_eq!(runs, 6);
}

#[test]
fn a_result_that_is_only_noise_never_passes_for_an_answer() {
    for seed in 0..30 {
        let (answer, _) = find(("k=1..9", "r=1", false), |_| 1.0, 0.1, seed);
        assert!(!answer.is_ok_and(|answer| answer.converged), "seed {seed}");
    }
}
