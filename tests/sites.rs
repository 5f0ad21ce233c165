//! Site files as registers and map programs write them.

mod common;

use common::{Launch, Ran, Scratch};
use encoding_rs::{SHIFT_JIS, WINDOWS_1251};

const PLAIN: &str = "name,lat,lon\na,50.125,10.25\nb,50.125,10.5\nc,50.25,10.375\n";

fn run(sites: impl AsRef<[u8]>, overrides: &[&str]) -> (Scratch, Ran) {
    let scratch = Scratch::with("[run]\nend_time = 900\n[model]\nkind = 'pcs'\nsites = 'sites'\n");
    scratch.write("sites", sites);
    let mut args = vec!["s.toml", "--json", "--out", "out"];
    args.extend(overrides.iter().flat_map(|set| ["--set", set]));
    let ran = scratch.run(Launch::Alone, &args);
    (scratch, ran)
}

fn names(scratch: &Scratch) -> Vec<String> {
    scratch.csv("out/lps.csv").iter().map(|row| row["name"].clone()).collect()
}

/// The cells' names and places, and the warnings.
#[track_caller]
fn read(sites: &str, overrides: &[&str]) -> ((Vec<String>, String), String) {
    let (scratch, ran) = run(sites, overrides);
    let warnings = ran.succeeded().stderr;
    ((names(&scratch), scratch.read("out/points.csv")), warnings)
}

fn feature(name: &str, geometry: &str) -> String {
    format!(r#"{{"type": "Feature", "properties": {{"name": "{name}"}}, "geometry": {geometry}}}"#)
}

#[test]
fn every_notation_gives_the_plain_files_cells() {
    let point = |at: &str| format!(r#"{{"type": "Point", "coordinates": [{at}]}}"#);
    let places = [("a", "10.25, 50.125"), ("b", "10.5, 50.125"), ("c", "10.375, 50.25, 80")];
    let features = places.map(|(name, at)| feature(name, &point(at)));
    for sites in [
        &format!(r#"{{"type": "FeatureCollection", "features": [{}]}}"#, features.join(",\n")),
        &features.join("\n"),
        "name,geom\na,POINT(10.25 50.125)\nb,Point (10.5 50.125)\nc,SRID=4326;POINT(10.375 50.25)\n",
        "name;GPS\na;50°07'30\"N,10°15'00\"E\nb;50°07'30\"N 10°30'E\nc;N50°15' E10°22'30\"\n",
        "name,lat,lon\na,50 07 30,10E15'\nb,50:07:30,10°30'\nc,50°15'N,10°22.5'\n",
        "name;geo_point_2d\na;{'lon': 10.25, 'lat': 50.125}\nb;{'lat': 50.125, 'lon': 10.5}\n\
         c;{'lon': 10.375, 'lat': 50.25}\n",
    ] {
        assert_eq!(read(sites, &[]), read(PLAIN, &[]), "{sites}");
    }
    let line = feature("road", r#"{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}"#);
    run(format!("{}\n{line}", features[0]), &[]).1.failed(2, &["feature 2", "LineString"]);
    run(&features[0][..40], &[]).1.failed(2, &["sites", "GeoJSON"]);
}

#[test]
fn a_few_rows_without_coordinates_are_skipped_with_a_warning() {
    let (cells, warning) = read(&PLAIN.replace("\nb", "\nx,#N/A,#N/A\ny,,\nb"), &[]);
    assert_eq!(cells, read(PLAIN, &[]).0);
    assert!(warning.contains("sites:3: skipped 2 of 5 rows"), "{warning}");
    run("lat,lon,id\n1,2,a\n,,b\nNULL,NULL,c\n", &[]).1.failed(2, &["sites:3:", "2 of the 3 rows"]);
}

#[test]
fn degrees_under_x_and_y_get_a_warning_that_either_key_silences() {
    let sites = PLAIN.replace("lat,lon", "Y,X");
    let (plane, warning) = read(&sites, &[]);
    assert!(warning.contains("latitude_column") && warning.contains("x_column"), "{warning}");
    assert_eq!(read(&sites, &["model.x_column=x"]), (plane, String::new()));
    let keys = ["model.latitude_column=y", "model.longitude_column=x"];
    assert_eq!(read(&sites, &keys), read(PLAIN, &[]));
}

#[test]
fn unknown_columns_are_listed_from_the_header() {
    let (_, ran) = run("Nome,Est,Nord\nuno,10.1,50.1,\ndue,10.2,50.1,\n", &[]);
    ran.failed(2, &["sites:1:", "1 `Nome`, 2 `Est`, 3 `Nord`"]);
}

#[test]
fn another_code_page_gets_a_warning_and_a_key() {
    for (page, towns) in [
        (WINDOWS_1251, ["Нижний Новгород", "Екатеринбург", "Новосибирск"]),
        (SHIFT_JIS, ["東京タワー", "さいたま新都心", "横浜みなとみらい"]),
    ] {
        let sites = format!("name,x,y\n{},0,0\n{},1,0\n{},0,1\n", towns[0], towns[1], towns[2]);
        let bytes = page.encode(&sites).0;
        let warning = run(&bytes, &[]).1.succeeded().stderr;
        assert!(warning.contains(&format!("run.encoding = \"{}\"", page.name())), "{warning}");
        let (scratch, ran) = run(&bytes, &[&format!("run.encoding={}", page.name())]);
        assert_eq!(ran.succeeded().stderr, "");
        assert_eq!(names(&scratch), towns);
    }
    let western = b"name,x,y\nM\xfcnchen,0,0\nK\xf6ln,1,0\nSt. \xc9tienne,0,1\n";
    assert_eq!(run(western, &[]).1.succeeded().stderr, "");
    run(PLAIN, &["run.encoding=klingon"]).1.failed(2, &["run.encoding", "windows-1251"]);
}
