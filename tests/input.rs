//! A file as people save it gives the clean file's result, or an error with its line and cause.

mod common;

use std::{fs::File, io::Write};

use common::{Launch, Ran, SMALL_PCS, Scratch};
use flate2::{Compression, write::GzEncoder};
use serde_json::Value;

const WITH_SITES: &str = "[run]\nend_time = 3000\n[model]\nkind = 'pcs'\nsites = 'sites.csv'\n";

const SITES: &str = "name,lat,lon\nCafé,48.15,11.5\nB,48.1,11.55\nC,48.2,11.625\nD,48.12,11.7\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(bytes).and_then(|()| gzip.finish()).unwrap()
}

/// The ways in which editors and spreadsheets store one text.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let (marked, windows) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    vec![
        marked.clone().into(),
        utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(&windows).0.into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        gzip(windows.as_bytes()),
    ]
}

fn run(scratch: &Scratch, overrides: &[&str]) -> Ran {
    let mut args = vec!["s.toml", "--json", "--out", "out", "--force", "--set", "engine.threads=1"];
    args.extend(overrides.iter().flat_map(|set| ["--set", set]));
    scratch.run(Launch::Alone, &args)
}

fn column(scratch: &Scratch, name: &str) -> Vec<String> {
    scratch.csv("out/lps.csv").iter().map(|row| row[name].clone()).collect()
}

fn with_sites(sites: impl AsRef<[u8]>) -> Scratch {
    let scratch = Scratch::with(WITH_SITES);
    scratch.write("sites.csv", sites);
    scratch
}

#[test]
fn a_scenario_reads_the_same_however_it_was_saved_or_spelled() {
    let clean = format!("# Café\n{SMALL_PCS}holding_time = 120\nresidence_time = inf\n");
    let meaning = |bytes: &[u8]| -> [Value; 2] {
        let scratch = Scratch::with("");
        scratch.write("s.toml", bytes);
        let summary = run(&scratch, &[]).json();
        ["scenario", "digest"].map(|field| summary[field].clone())
    };
    let respelled = [
        ("\"pcs\"", "“PCS”"),
        ("6000", "6_000"),
        ("6000", "\"100 Min\""),
        ("width = 6", "width\u{a0}=\t0.6e1"),
        ("= 8", "= '8'"),
        ("inf", "Infinity"),
        ("120", "{ dist = 'Exponential', mean = '2min' }"),
    ];
    let expected = meaning(clean.as_bytes());
    let respelled = respelled.map(|(from, to)| clean.replace(from, to).into_bytes());
    for bytes in encodings(&clean).iter().chain(&respelled) {
        assert_eq!(meaning(bytes), expected, "{}", String::from_utf8_lossy(bytes));
    }
}

#[test]
fn a_mapping_reads_the_same_however_it_was_saved() {
    let (scratch, parts) = (Scratch::with(SMALL_PCS), "1\n0\n0\n".repeat(10));
    for bytes in encodings(&parts) {
        scratch.write("parts.txt", bytes);
        run(&scratch, &["engine.mapping=parts.txt", "engine.threads=2", "run.end_time=1"]).json();
        assert_eq!(column(&scratch, "worker"), Vec::from_iter(parts.lines()));
    }
}

#[test]
fn a_site_file_reads_the_same_however_it_was_saved_or_laid_out() {
    let meaning = |bytes: &[u8]| {
        let scratch = with_sites(bytes);
        let digest = run(&scratch, &[]).json()["digest"].clone();
        (digest, column(&scratch, "name"), scratch.read("out/points.csv"))
    };
    let expected = meaning(SITES.as_bytes());
    assert_eq!(expected.1, ["Café", "B", "C", "D"]);
    let rows = |header: &str, row: fn(&str, &str, &str) -> String| {
        let fields = SITES.lines().skip(1).map(|line| Vec::from_iter(line.split(',')));
        fields.fold(format!("{header}\n"), |text, f| text + &row(f[0], f[1], f[2]) + "\n")
    };
    let layouts = [
        SITES.replace(',', ";").replace('.', ","),
        SITES.replace(',', "\t"),
        format!("Sites, by latitude and longitude\n,,\n\n{}", SITES.replace("\nB", "\n\n,,\nB")),
        format!("{SITES}name,lat,lon\nagain,48.150,11.50\n"),
        rows("LONGITUDE,Site Name,Latitude (deg)", |name, lat, lon| format!("{lon},{name},{lat}")),
        rows("name,lat,lng", |name, lat, lon| {
            format!("\"{name}\", {lat}°N ,\"{}\"", lon.replace('.', ","))
        }),
        rows("name;geo_point_2d", |name, lat, lon| format!("{name};{lat}, {lon}")),
    ];
    for bytes in encodings(SITES).into_iter().chain(layouts.map(String::into_bytes)) {
        assert_eq!(meaning(&bytes), expected, "{}", String::from_utf8_lossy(&bytes));
    }

    let export = rows("", |_, lat, lon| format!("LTE,262,1,5,6,0,{lon},{lat},1000,2,1,1,1,0"));
    let bare = rows("", |_, lat, lon| format!("{lon},{lat}"));
    let numbered = ["model.latitude_column=2", "model.longitude_column=1"];
    for (bytes, overrides) in [(gzip(export.as_bytes()), &[][..]), (bare.into(), &numbered)] {
        let scratch = with_sites(bytes);
        run(&scratch, overrides).json();
        assert_eq!(scratch.read("out/points.csv"), expected.2);
    }
}

#[test]
fn sites_keep_their_own_numbers_and_rows_at_one_place_add_up() {
    let scratch = with_sites("x,y,portables,channels\n0,0,7,1\n5,0,,99\n0,0,2e1,1\n");
    let ran = run(&scratch, &["model.residence_time=inf", "model.holding_time=inf"]);
    assert!(ran.succeeded().stderr.contains("sites.csv:4: rows with the same coordinates"));
    assert_eq!(column(&scratch, "portables"), ["27", "50"]);
    assert_eq!(column(&scratch, "busy_channels")[0], "2");
}

#[test]
fn one_two_three_or_collinear_sites_run_in_parallel() {
    for count in [1, 2, 3, 9] {
        let rows = (0..count).map(|at| format!("10,{at}\n"));
        let scratch = with_sites(format!("lon,lat\n{}", String::from_iter(rows)));
        let [one, two] =
            ["engine.threads=1", "engine.threads=2"].map(|n| run(&scratch, &[n]).json());
        assert_eq!(one["digest"], two["digest"]);
        assert_eq!([&one["results"]["cells"], &one["results"]["portables"]], [count, 50 * count]);
        assert_eq!(one["results"]["handoffs"] == 0, count == 1);
    }
}

#[test]
fn what_is_ambiguous_or_wrong_in_a_site_file_is_named() {
    for (sites, place, cause) in [
        ("lat,lon,Latitude\n1,2,3\n", ":1:", "model.latitude_column"),
        ("a,b\n1,2\n", ":1:", "1 `a`, 2 `b`"),
        ("48.1,11.5\n", ":1:", "model.longitude_column"),
        ("lat,lon\n1,2\n\n95,2\n", ":4:", "from -90 to 90"),
        ("lat,lon\n1,2\n,2\n,3\n", ":3:", "2 of the 3 rows have no coordinates"),
        ("lat,lon\n48,1,11,5\n", ":2:", "4 fields"),
        ("lat,lon,name\n1,2,\"open\n3,4,b\n", ":2:", "never closed"),
        ("x;y\n1,250;7\n", ":2:", "ambiguous"),
        ("x,y,portables\n1,2,1.250\n", ":2:", "ambiguous"),
        ("x,y,channels\n1,2,-1\n", ":2:", "whole number"),
        ("lat,lon\n", ":", "no sites"),
        ("PK\u{3}\u{4}", ":", "save it as CSV"),
    ] {
        run(&with_sites(sites), &[]).failed(2, &[&format!("sites.csv{place}"), cause]);
    }
    let scratch = with_sites("lat,lon,Latitude\n1,2,3\n1,2,4\n");
    assert_eq!(run(&scratch, &["model.latitude_column=latitude"]).json()["results"]["cells"], 2);
}

#[test]
fn what_is_ambiguous_or_past_a_limit_in_a_scenario_is_refused() {
    let deep = |levels| format!("{}1{}", "[".repeat(levels), "]".repeat(levels));
    for (value, cause) in [
        ("1,500", "ambiguous"),
        ("'1,5 min'", "ambiguous"),
        ("3 min", "needs quotes"),
        (&deep(100_000), "nested more than 32"),
    ] {
        run(&Scratch::with(&SMALL_PCS.replace("6000", value)), &[])
            .failed(2, &["s.toml:2:", cause]);
    }
    let scratch = with_sites(&gzip(SITES.as_bytes())[..30]);
    run(&scratch, &[]).failed(2, &["sites.csv", "cut short"]);
    File::create(scratch.path("sites.csv")).unwrap().set_len(1 << 30).unwrap();
    run(&scratch, &[]).failed(2, &["sites.csv", "limit of 512.0 MiB"]);
    scratch.write("s.toml", gzip(&[b'\n'; 1 << 20]).repeat(17));
    run(&scratch, &[]).failed(2, &["s.toml", "after gunzip", "limit of 16.0 MiB"]);
}
