//! The pages, used in a browser as a reader would.

mod common;

use std::collections::HashSet;

use common::{Launch, SMALL_PCS, Scratch, TURBULENT, browser::Browser, figure};
use serde_json::json;

const MAP: &str = "all('canvas')[0]";
const PICTURE: &str = "all('canvas')[0].toDataURL()";

fn open(scratch: &Scratch, file: &str) -> Option<Browser> {
    let mut browser = Browser::start(scratch)?;
    browser.open(scratch, file);
    assert_eq!(browser.eval("faults()"), json!([]));
    Some(browser)
}

/// A hot spot on 4 virtual ranks, whose LPs move. It repeats exactly.
fn hot_spot() -> Scratch {
    let scratch = Scratch::with(include_str!("../models/pcs-hotspot.toml"));
    let line = "speedup s.toml --virtual --costs fixed --workers 2,4 --set model.city_sites=256 \
                --set run.end_time=6h --set model.portables_per_cell=20 --set engine.presend=off --out out";
    scratch.run_line(Launch::Alone, line).succeeded();
    scratch
}

#[test]
fn names_stay_text() {
    let names = [
        "</script><script>throw 1</script>",
        "<img src=x onerror=\"throw 2\"><!--",
        "=1+1",
        "@SUM(A1);-2+3",
        "Zoë's \"mast\", north &amp;",
    ];
    let scratch =
        Scratch::with("[run]\nend_time = 6000\n[model]\nkind = \"pcs\"\nsites = \"<b>.csv\"\n");
    let site = |site: usize| {
        let name = names.get(site).map_or(format!("mast {site}"), |name| name.replace('"', "\"\""));
        format!("\"{name}\",48.{},11.{}\n", 10 + site / 6, 10 + site % 6 * 2)
    };
    scratch.write("<b>.csv", "name,lat,lon\n".to_owned() + &(0..30).map(site).collect::<String>());
    scratch.summary(Launch::Alone, &TURBULENT);
    let lps = scratch.csv("out/lps.csv");
    let written: Vec<&str> = lps[..5].iter().map(|lp| lp["name"].as_str()).collect();
    assert_eq!(written, [names[0], names[1], "'=1+1", "'@SUM(A1);'-2+3", names[4]]);

    let Some(mut page) = open(&scratch, "out/report.html") else { return };
    let sections = ["Map", "Causes", "Workers", "Timeline", "Rollbacks", "LPs", "Summary"];
    assert_eq!(page.eval("texts('h2')"), json!(sections));
    assert_eq!(page.eval("texts('.legend > span').some((it) => /^[\\d.]+ k?m$/.test(it))"), true);
    page.point("spot(named('#lps th button', 'LP'))", 1);
    let labels =
        Vec::from_iter(names.iter().zip(0..).map(|(name, lp)| format!("LP {lp} ({name})")));
    assert_eq!(page.eval("texts('#lps td:first-child').slice(0, 5)"), json!(labels));
    page.point("spot(named('#lps th button', 'Load'))", 1);
    let busiest = lps.iter().rev().max_by_key(|lp| figure(lp, "committed") as u64).unwrap();
    assert!(page.text("texts('#lps td')[0]").starts_with(&format!("LP {} (", busiest["lp"])));
    page.point("spot(all('input[type=search]')[0])", 1);
    page.type_text("ZOË");
    assert_eq!(page.eval("texts('#lps td:first-child')"), json!([labels[4]]));
    page.point(&format!("spot({MAP})"), 0);
    assert!(page.text("tip().join()").contains("Blocking probability"));
}

#[test]
fn one_workers_report_leads_with_the_results_and_names_the_worst_cell() {
    let scratch = Scratch::with("[run]\nend_time = 6000\n[model]\nkind = 'pcs'\nsites = 'sites'\n");
    scratch.write("sites", "name,x,y,channels\nwide,0,0,30\n<narrow>,1,0,1\n");
    scratch.summary(Launch::Alone, &["engine.threads=1"]);
    let Some(mut page) = open(&scratch, "out/report.html") else { return };
    assert_eq!(page.text("texts('main > section')[0].slice(0, 7)"), "Results");
    assert_eq!(page.eval("texts('dd').includes('LP 1 (<narrow>)')"), true);
}

#[test]
fn an_lp_is_chosen_in_the_map_or_the_table_and_marked_in_both() {
    let scratch = hot_spot();
    let Some(mut page) = open(&scratch, "out/workers-4/report.html") else { return };
    assert_eq!(page.text("texts('.tiles div')[0].replace(/^.*%/, '')"), "conflict rate");
    let broken = "all('.tiles b').filter((it) => it.offsetHeight > 40).map((it) => it.textContent)";
    assert_eq!(page.eval(broken), json!([]), "each figure has one line");
    let missing = "[...all('select')[0].options].map((it) => it.text).filter((it) => !texts('#lps th').includes(it))";
    assert_eq!(page.eval(missing), json!([]));

    // The scale ends at the worst LP, which leads the table.
    let lps = scratch.csv("out/workers-4/lps.csv");
    let worst = lps.iter().max_by_key(|lp| (1e12 * figure(lp, "conflict_rate")) as u64).unwrap();
    let rate = page.text(&format!("percent({})", worst["conflict_rate"]));
    assert!(page.text("texts('.map ~ .legend > span')[0]").ends_with(&rate));

    let plain = page.eval(PICTURE);
    page.point("spot(all('#lps td')[0])", 1);
    assert_ne!(page.eval(PICTURE), plain);
    let pairs = scratch.csv("out/workers-4/lp_pairs.csv");
    let own = pairs.iter().filter(|it| it["to_lp"] == worst["lp"] && it["from_lp"] != worst["lp"]);
    let culprit = own.rev().max_by_key(|it| figure(it, "rolled_back") as u64).unwrap();
    assert!(
        page.text("texts('.chosen td')[0]").starts_with(&format!("LP {} ", culprit["from_lp"]))
    );

    let place = format!("spot({MAP}, 0.6, 0.3)");
    page.point(&place, 1);
    let label = page.text("tip()[0]");
    assert_eq!(page.eval("texts('#lps [aria-selected=true] td:first-child')"), json!([label]));
    // Zooming keeps it under the pointer.
    for _ in 0..3 {
        let before = page.eval(PICTURE);
        page.point(&place, 2);
        page.point(&format!("spot({MAP}, 0.601, 0.3)"), 0);
        assert!(page.eval(PICTURE) != before && page.text("tip()[0]") == label);
    }

    page.point("spot(all('input[type=search]')[0])", 1);
    page.type_text("LP 237");
    assert_eq!(page.text("texts('#lps td')[0]"), "LP 237 (site 237)");
    let shift = "(() => { const [box, cell] = [all('#lps')[0], all('#lps td')[0]]; box.scrollLeft = 900;
                 return [box.scrollLeft > 0, Math.round(cell.getBoundingClientRect().x - box.getBoundingClientRect().x)] })()";
    assert_eq!(page.eval(shift), json!([true, 0]));
}

#[test]
fn each_period_has_its_own_rates_total_and_borders() {
    let scratch = hot_spot();
    let Some(mut page) = open(&scratch, "out/workers-4/report.html") else { return };
    let looks =
        "new Set(range(25).map((period) => (slide(period), all('canvas')[0].toDataURL()))).size";
    assert_eq!(page.eval(looks), 25);
    page.eval("slide(5)");
    assert_eq!(page.text("texts('output')[0]"), "1 to 1.25 h");
    let periods = scratch.csv("out/workers-4/rollback_periods.csv");
    let own = periods.iter().filter(|row| figure(row, "from_time") == 3600.0);
    let undone: f64 =
        own.map(|row| figure(row, "rolled_back") - figure(row, "cancelled_back")).sum();
    let total = page.text(&format!("`undid ${{number({undone})}} events`"));
    let saved = page.text("savedTexts()[0]");
    assert!(saved.contains(&total) && saved.contains("Conflict rate, 1 to 1.25 h"), "{saved}");
    page.point(&format!("spot({MAP})"), 0);
    let names = json!(["Conflict rate", "Rollback rate", "Rank", "Time"]);
    assert_eq!(page.eval("tip().filter((_, at) => at % 2)"), names);

    let stays = scratch.csv("out/workers-4/placements.csv");
    let hosts = page.eval(
        "periodsOf(data.profile, new Map(data.profile.lps)).map((it) => it.columns.get('worker'))",
    );
    let mut checked = 0;
    for stays in stays.chunk_by(|a, b| a["lp"] == b["lp"]) {
        for period in 1..=24 {
            let at =
                |time: f64| stays.iter().rfind(|stay| figure(stay, "from_time") <= time).unwrap();
            let [first, last] = [period - 1, period].map(|edge| at(900.0 * edge as f64));
            if first == last {
                assert_eq!(hosts[period][figure(first, "lp") as usize], figure(first, "worker"));
                checked += usize::from(first["worker"] != stays[stays.len() - 1]["worker"]);
            }
        }
    }
    assert!(checked > 0, "no LP has spent a whole period away from its last worker");

    // Whatever the browser restores, the slider and the map agree.
    page.point("spot(named('a', 'Back to the speedup curve'))", 1);
    page.await_page("out/speedup.html");
    page.go_back_to("workers-4/report.html");
    let state = page
        .eval("[all('input[type=range]')[0].value, texts('output')[0], texts('figcaption')[0]]");
    let agreeing = [
        json!(["0", "all", "Conflict rate"]),
        json!(["5", "1 to 1.25 h", "Conflict rate, 1 to 1.25 h"]),
    ];
    assert!(agreeing.contains(&state), "{state}");
}

#[test]
fn a_curve_plots_its_files_figures_and_leads_to_reports_that_agree() {
    let scratch = Scratch::with(SMALL_PCS);
    let line = "speedup s.toml --workers 1,2 --replications 4 --per-lp --out out --json";
    let point = scratch.run_line(Launch::Alone, line).json()["points"][1].take();
    let [low, mean, high, half] =
        ["low", "mean", "high", "ci95"].map(|it| point[format!("speedup_{it}")].as_f64().unwrap());
    assert!(half > 0.0 && [low, high] == [(mean - half).max(0.0), mean + half]);
    let lps = scratch.csv("out/lps.csv");
    assert!(lps.len() == 60 && lps[59]["workers"] == "2" && lps[59]["replications"] == "4");

    let Some(mut page) = open(&scratch, "out/speedup.html") else { return };
    assert_eq!(page.eval("data.charts[0].series[0].points[1][0]"), point["speedup"]);
    page.point("spot(named('a', '2 workers'))", 1);
    page.await_page("out/workers-2/report.html");
    let speedup = format!("{:.2}speedup", point["speedup"].as_f64().unwrap());
    assert!(page.eval("texts('.tiles div')").as_array().unwrap().contains(&speedup.into()));
}

#[test]
fn the_report_of_a_million_lps_is_small_and_works() {
    let model = "[model]\nkind = \"phold\"\nlps = 1_000_000\nevents_per_lp = 1\n";
    let scratch = Scratch::with(&format!("[run]\nend_time = 0.5\n{model}"));
    scratch.summary(Launch::Alone, &["engine.threads=2"]);
    assert!(scratch.read("out/report.html").len() < 10_000_000);
    let Some(mut page) = open(&scratch, "out/report.html") else { return };
    page.point(&format!("spot({MAP})"), 0);
    assert!(page.text("tip()[0]").contains("LPs, from LP"));
}

#[test]
fn a_sweeps_page_draws_every_line_in_a_colour_of_its_own_and_no_count_below_zero() {
    let scratch = Scratch::with("[run]\nend_time = 1\n[model]\nkind = \"phold\"\nlps = 4\n");
    let line = "sweep s.toml --vary run.end_time=5min,2,30 --vary model.lps=2,3,4,5,6,7,8,9,10 \
                --replications 2 --out out";
    scratch.run_line(Launch::Alone, line).succeeded();
    let Some(mut page) = open(&scratch, "out/sweep.html") else { return };
    let chart =
        page.text("all('figure').find((it) => it.textContent.includes('(log scale)')).innerHTML");
    let colours = chart.split("style=\"color:").skip(1).map(|it| it.split('"').next());
    assert_eq!(HashSet::<_>::from_iter(colours).len(), 9, "{chart}");
    assert_eq!(chart.matches("<circle").count(), 27);
    assert!(["2", "30", "5min"].map(|tick| chart.rfind(&format!(">{tick}<")).unwrap()).is_sorted());
    assert!(chart.contains("model.lps=10<"), "{chart}");
    assert_eq!(page.eval("texts('svg text').filter((it) => it.startsWith('-'))"), json!([]));
}

#[test]
fn a_sweeps_page_maps_the_means_and_says_which_differences_are_real() {
    let scratch = Scratch::with(SMALL_PCS);
    let line = "sweep s.toml --vary model.channels=3,8 --vary run.seed=1,101 --per-lp --out out";
    scratch.run_line(Launch::Alone, line).succeeded();
    let Some(mut page) = open(&scratch, "out/sweep.html") else { return };
    // From a table of Student's t.
    let factors = page.eval("[2, 3, 6, 31].map((runs) => student(runs).toFixed(3))");
    assert_eq!(factors, json!(["12.706", "4.303", "2.571", "2.042"]));

    page.eval("pick(all('select')[2], 'Blocking probability')");
    let verdicts = "[texts('figure .note').find((it) => it.includes('is real')).match(/for (.*) LPs/)[1], \
                    named('tr', 'blocking_probability').lastChild.textContent]";
    assert_eq!(page.eval(verdicts), json!(["0 of 30", "may be chance"]));
    page.eval("pick(all('select')[1], 'model.channels=8, run.seed=1')");
    assert_eq!(page.eval(verdicts), json!(["30 of 30", "real"]));

    page.point(&format!("spot({MAP})"), 0);
    let lp: usize = page.text("tip()[0].split(' ')[1]").parse().unwrap();
    let row = &scratch.csv("out/lps.csv")[lp];
    let (mean, half) = (&row["blocking_probability"], &row["blocking_probability_ci95"]);
    let expected = page.text(&format!("`${{percent({mean})}} ± ${{percent(twoDigits({half}))}}`"));
    assert_eq!(page.text("tip()[2]"), expected);
}

#[test]
fn a_comparison_maps_any_column_and_leads_to_its_runs_and_back() {
    let scratch = Scratch::with(SMALL_PCS);
    scratch.summary(Launch::Alone, &[&TURBULENT[..], &["model.channels=5"]].concat());
    scratch.run_line(Launch::Alone, "s.toml --set=engine.threads=1 --out=<i>#?%").succeeded();
    scratch.run_line(Launch::Alone, "compare <i>#?% out --out deep/both").succeeded();
    let Some(mut page) = open(&scratch, "deep/both/compare.html") else { return };
    assert_eq!(page.text("texts('figcaption')[0]"), "Conflict rate: from <i>#?% to out");
    page.eval("pick(all('select')[0], 'Channels')");
    page.point(&format!("spot({MAP})"), 0);
    assert_eq!(page.text("tip().slice(1).join(' ')"), "before 8 after 5 change −3");
    page.point("spot(named('a', '<i>'))", 1);
    page.await_page("<i>#?%/report.html");
    page.point("spot(named('a', 'Back to the comparison'))", 1);
    page.await_page("deep/both/compare.html");
}

#[test]
fn an_analysis_shows_only_what_it_has_computed() {
    let scratch = Scratch::with(SMALL_PCS);
    let line = "analyze s.toml --set run.end_time=300 --processors 4 --out out";
    scratch.run_line(Launch::Alone, line).succeeded();
    let Some(mut page) = open(&scratch, "out/analysis.html") else { return };
    assert!(page.text("texts('figcaption')[0]").contains("bound"));
    for dot in 0..page.eval("data.scaling.length").as_u64().unwrap() {
        page.point(&format!("spot(all('.series circle')[{dot}])"), 0);
        let tip = page.text("tip().join()");
        assert_eq!(tip.contains("Chandy-Misra"), tip.starts_with("processors: 4,"), "{tip}");
    }
}
