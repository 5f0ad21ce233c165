//! Random traces, against calculations that hold the whole trace and take no shortcut.

use proptest::{collection::vec, prelude::*, sample::Index};

use super::{by_ordering, number, of_trace, protocol};

/// Amounts are whole, so that sums are exact in any order.
#[derive(Clone, Copy, Debug)]
struct Row {
    lp: usize,
    time: u32,
    parent: Option<usize>,
    cost: u32,
    delay: u32,
    queued: u32,
}

/// With `forward`, messages go only to LPs with higher numbers.
fn traces(rows: std::ops::Range<usize>, forward: bool) -> impl Strategy<Value = Vec<Row>> {
    let row = (0..5usize, 0..3u32, prop::option::weighted(0.85, any::<Index>()), 0..6u32, 0..3u32);
    vec(row, rows).prop_map(move |drawn| {
        let mut rows: Vec<Row> = Vec::new();
        for (lp, gap, parent, cost, delay) in drawn {
            let parent = parent.filter(|_| !rows.is_empty());
            let parent = parent.map(|index| rows.len() - 1 - index.index(rows.len().min(12)));
            let parent = parent.filter(|&parent| !forward || rows[parent].lp <= lp);
            let time = rows.last().map_or(0, |last| last.time + gap);
            rows.push(Row { lp, time, parent, cost, delay, queued: (cost + gap) % 4 });
        }
        rows
    })
}

fn csv(rows: &[Row]) -> String {
    let line = |(id, row): (usize, &Row)| {
        let Row { lp, time, cost, delay, queued, .. } = row;
        let parent = row.parent.map_or(String::new(), |parent| format!("e{parent}"));
        format!("e{id},{lp},{time},{parent},{cost},{delay},{queued}\n")
    };
    let lines: String = rows.iter().enumerate().map(line).collect();
    format!("id,lp,time,parent,cost,delay,queued\n{lines}")
}

/// The longest path over every pair of events, with round-robin placement on `processors`.
fn longest_path(rows: &[Row], processors: usize) -> f64 {
    let lps: Vec<usize> = (0..5).filter(|&lp| rows.iter().any(|row| row.lp == lp)).collect();
    let host = |row: &Row| lps.binary_search(&row.lp).unwrap() % processors;
    let mut finishes: Vec<u32> = Vec::new();
    for row in rows {
        let wait = |(index, finish): (usize, &u32)| {
            let is_near = host(&rows[index]) == host(row);
            match row.parent == Some(index) {
                true if !is_near || processors >= lps.len() => finish + row.delay,
                _ if is_near => *finish,
                _ => 0,
            }
        };
        finishes.push(finishes.iter().enumerate().map(wait).max().unwrap_or(0) + row.cost);
    }
    finishes.into_iter().max().unwrap().into()
}

/// Onggo and Teo's analyzer, step by step: the steps, the most pending and the most queued.
fn step_through(rows: &[Row], must_precede: impl Fn(&Row, &Row) -> bool) -> [f64; 3] {
    let mut steps: Vec<Option<u32>> = vec![None; rows.len()];
    let (mut step, mut most_queued) = (0, 0);
    let mut most_pending = rows.iter().filter(|row| row.parent.is_none()).count();
    while steps.contains(&None) {
        step += 1;
        for (index, row) in rows.iter().enumerate() {
            let allows = |earlier: usize| {
                let (other, is_parent) = (&rows[earlier], row.parent == Some(earlier));
                let is_apart = other.lp == row.lp
                    || must_precede(other, row)
                    || is_parent && other.time < row.time;
                steps[earlier].map_or(!is_apart && !is_parent, |done| !is_apart || done < step)
            };
            if steps[index].is_none() && (0..index).all(allows) {
                steps[index] = Some(step);
            }
        }
        let rows = || rows.iter().zip(&steps);
        let exists = |row: &Row| row.parent.is_none_or(|parent| steps[parent].is_some());
        let pending = rows().filter(|(row, step)| step.is_none() && exists(row)).count();
        let last = |lp| rows().rfind(|(row, step)| row.lp == lp && step.is_some());
        let queued = (0..5).filter_map(last).map(|(row, _)| row.queued).sum();
        (most_pending, most_queued) = (most_pending.max(pending), most_queued.max(queued));
    }
    [step.into(), most_pending as f64, most_queued.into()]
}

/// Wong, Hwang and Lin's waiting rules on a network without loops, one LP after another.
fn without_nulls(rows: &[Row], lookahead: u32) -> f64 {
    let sender = |index: usize| rows[index].parent.map(|parent| rows[parent].lp);
    let (mut starts, mut arrivals, mut ends) = (vec![0; rows.len()], vec![0; rows.len()], [0; 5]);
    for lp in 0..5 {
        let own: Vec<usize> = (0..rows.len()).filter(|&index| rows[index].lp == lp).collect();
        let inputs =
            || (0..lp).filter(|&from| own.iter().any(|&index| sender(index) == Some(from)));
        let mut clock = 0;
        for (place, &index) in own.iter().enumerate() {
            let next = |from| own[place..].iter().find(|&&later| sender(later) == Some(from));
            let heads = inputs().map(|from| next(from).map_or(ends[from], |&head| arrivals[head]));
            starts[index] = heads.fold(clock, u32::max);
            clock = starts[index] + rows[index].cost;
        }
        ends[lp] = inputs().map(|from| ends[from]).fold(clock, u32::max);
        let mut sent = 0;
        for index in
            (0..rows.len()).filter(|&index| sender(index) == Some(lp) && rows[index].lp != lp)
        {
            let parent = rows[index].parent.unwrap();
            let covering =
                own.iter().find(|&&event| rows[event].time + lookahead >= rows[index].time);
            let allowed = covering.map_or(ends[lp], |&event| starts[event]);
            sent = sent.max(allowed).max(starts[parent] + rows[parent].cost);
            arrivals[index] = sent;
        }
    }
    ends.into_iter().max().unwrap().into()
}

fn cases(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(cases(80))]

    #[test]
    fn the_critical_path_is_the_longest_path(rows in traces(1..60, false), processors in 1..=5usize) {
        let flags = format!("--processors {processors} --mapping round-robin");
        let found = of_trace(csv(&rows), &flags).json();
        prop_assert_eq!(number(&found, "/critical_path"), longest_path(&rows, processors));
        for point in found["scaling"].as_array().unwrap() {
            let processors = number(point, "/processors") as usize;
            prop_assert_eq!(number(point, "/critical_path"), longest_path(&rows, processors));
        }
    }

    #[test]
    fn chandy_misra_never_beats_the_critical_path(
        rows in any::<bool>().prop_flat_map(|forward| traces(1..60, forward)),
        lookahead in prop::sample::select(&["0.5", "2", "9", "inf"]),
        processors in 1..=5usize,
    ) {
        let shared = format!("--lookahead {lookahead} --processors {processors}");
        for flags in ["", &format!("--lookahead {lookahead} --nulls none"), &shared] {
            let found = of_trace(csv(&rows), flags).json();
            prop_assert!(number(&found, "/critical_path") <= protocol(&found)[0], "{}", flags);
        }
    }

    #[test]
    fn a_network_without_loops_never_deadlocks(rows in traces(1..60, true), lookahead in 0..5u32) {
        let flags = format!("--lookahead {lookahead} --delay 0 --nulls");
        let found = of_trace(csv(&rows), &format!("{flags} none")).json();
        prop_assert_eq!(protocol(&found), [without_nulls(&rows, lookahead), 0.0, 0.0]);
        let found = of_trace(csv(&rows), &format!("{flags} every-event")).json();
        prop_assert!(number(&found, "/critical_path") <= protocol(&found)[0]);
    }

    #[test]
    fn a_looser_ordering_never_takes_more_steps(rows in traces(1..40, false), width in 0..6u32) {
        let found = of_trace(csv(&rows), &format!("--interval {width}")).json();
        let columns = ["steps", "max_events", "max_queued"].map(|field| by_ordering(&found, field));
        prop_assert!(columns[0].is_sorted_by(|stricter, looser| stricter >= looser));
        for (ordering, width) in [-1, 0, width.into(), 1000i64].into_iter().enumerate() {
            let expected = step_through(&rows, |a, b| i64::from(a.time) + width < b.time.into());
            prop_assert_eq!(columns.map(|column| column[ordering]), expected);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..cases(2) })]

    #[test]
    fn the_lps_of_a_long_path_share_its_length(rows in traces(20_000..20_001, false)) {
        let found = of_trace(csv(&rows), "--delay 0").json();
        // Each LP's last event and each event, with the path's length and its work by LP.
        let (mut lasts, mut paths) = ([(0, [0; 5]); 5], Vec::new());
        for row in &rows {
            let sent = row.parent.map_or((0, [0; 5]), |parent| paths[parent]);
            let path = &mut lasts[row.lp];
            *path = if sent.0 > path.0 { sent } else { *path };
            (path.0, path.1[row.lp]) = (path.0 + row.cost, path.1[row.lp] + row.cost);
            paths.push(*path);
        }
        let (length, work) = lasts.into_iter().max_by_key(|path| path.0).unwrap();
        prop_assert_eq!(number(&found, "/critical_path"), f64::from(length));
        let mut named = [0; 5];
        for lp in found["critical_lps"].as_array().unwrap() {
            named[number(lp, "/lp") as usize] = number(lp, "/work") as u32;
        }
        prop_assert_eq!(named, work);
    }
}
