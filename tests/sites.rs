//! Site files as registers and map programs write them.

mod common;

use std::io::{Cursor, Write};

use common::{Launch, Ran, Scratch};
use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1251};
use zip::{ZipWriter, write::SimpleFileOptions};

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
fn read(sites: impl AsRef<[u8]>, overrides: &[&str]) -> ((Vec<String>, String), String) {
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
    let (cells, warning) = read(PLAIN.replace("\nb", "\nx,#N/A,#N/A\ny,,\nb"), &[]);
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

/// The plain file's rows, each written as `form` is, between `start` and `end`.
fn spelled(start: &str, form: &str, between: &str, end: &str) -> String {
    let row = |line: &str| {
        let fields = ["NAME", "LAT", "LON"].into_iter().zip(line.split(','));
        fields.fold(form.to_owned(), |row, (place, field)| row.replace(place, field))
    };
    format!("{start}{}{end}", Vec::from_iter(PLAIN.lines().skip(1).map(row)).join(between))
}

fn zipped(files: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in files {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// Each sheet is given as its rows.
fn workbook(sheets: &[&str]) -> Vec<u8> {
    let link = |id: usize, kind: &str, target: &str| {
        format!("<Relationship Id='r{id}' Type='/relationships/{kind}' Target='{target}'/>")
    };
    let each = |part: &dyn Fn(usize) -> String| String::from_iter((0..sheets.len()).map(part));
    let names = each(&|at| format!("<sheet name='S{at}' r:id='r{at}'/>"));
    let links = [
        link(0, "officeDocument", "xl/workbook.xml"),
        each(&|at| link(at, "worksheet", &format!("worksheets/{at}.xml"))),
    ];
    let [root, links] = links.map(|links| format!("<Relationships>{links}</Relationships>"));
    let mut files = vec![
        ("_rels/.rels".to_owned(), root),
        (
            "xl/workbook.xml".to_owned(),
            format!("<workbook xmlns:r='r'><sheets>{names}</sheets></workbook>"),
        ),
        ("xl/_rels/workbook.xml.rels".to_owned(), links),
    ];
    files.extend(sheets.iter().enumerate().map(|(at, rows)| {
        (
            format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        )
    }));
    zipped(&Vec::from_iter(files.iter().map(|(name, text)| (&**name, &**text))))
}

#[test]
fn every_format_gives_the_plain_files_cells() {
    let mark = "<Placemark><name>NAME</name><Point><coordinates> LON,LAT,0 </coordinates></Point></Placemark>";
    let kml =
        spelled("<?xml version='1.0'?><kml><Folder><name>x</name>", mark, "\n", "</Folder></kml>");
    let node = "<node id='1' lat='LAT' lon='LON'><tag k='name' v='NAME'/></node>";
    let text = |it: &str| format!("<c t='inlineStr'><is><t>{it}</t></is></c>");
    let header = format!("<row>{}</row>", ["name", "lat", "lon"].map(text).concat());
    let row = format!("<row>{}<c><v>LAT</v></c><c><v>LON</v></c></row>", text("NAME"));
    let texts = [
        kml.clone(),
        spelled("<osm><node id='9' lat='1' lon='2'/>", node, "", "<way><nd ref='9'/></way></osm>"),
        spelled("[", r#"{"name": "NAME", "lat": LAT, "lon": "LON"}"#, ",", "]"),
        spelled("", r#"{"label": "NAME", "at": {"lat": LAT, "lon": LON}}"#, "\n", ""),
        spelled(r#"{"n": 3, "all": {"#, r#""NAME": {"latitude": LAT, "lng": LON}"#, ",", "}}"),
        spelled(
            r#"{"elements": ["#,
            r#"{"id": 1, "lat": LAT, "lon": LON, "tags": {"name": "NAME"}}"#,
            ",",
            "]}",
        ),
        spelled("Nombre,Latitud,Longitud\n", "NAME,LAT,LON", "\n", ""),
        spelled("name,Sitelat,Sitelng\n", "NAME,LAT,LON", "\n", ""),
        spelled("id,geom\n", "NAME,SRID=4326;POINT(LON LAT 500)", "\n", ""),
    ];
    let packed = [
        zipped(&[("a/", ""), ("a/sites", PLAIN), ("__MACOSX/a/._sites", "x")]),
        zipped(&[("doc.kml", &kml), ("icon.png", "x")]),
        workbook(&[&spelled(&header, &row, "", "")]),
    ];
    for (case, sites) in texts.map(String::into_bytes).into_iter().chain(packed).enumerate() {
        assert_eq!(read(sites, &[]), read(PLAIN, &[]), "case {case}");
    }
}

#[test]
fn what_is_no_site_file_is_refused_by_its_name() {
    for (sites, cause) in [
        (b"<html><p>lat,lon</p></html>".to_vec(), "`html` is neither KML"),
        (b"<kml><Placemark><name>".to_vec(), "cut short"),
        (br#"{"lat": [1, 2]}"#.to_vec(), "it is JSON, but"),
        (zipped(&[("a.csv", PLAIN), ("b.csv", PLAIN)]), "`a.csv`, `b.csv`"),
        (zipped(&[("mimetype", ""), ("content.xml", "")]), "an office document"),
        (
            workbook(&["<row><c r='A1'><v>1</v></c><c r='XFD1048576'><v>1</v></c></row>"]),
            "no header",
        ),
    ] {
        run(sites, &[]).1.failed(2, &["sites", cause]);
    }
}

#[test]
fn degrees_minutes_and_seconds_may_have_a_column_each() {
    let split = "Site,Lat Deg,Lat Min,Lat Sec,Lon Deg,Lon Min,Lon Dir\n\
                 a,50,7,30,10,15,E\nb,50,7,30,10,30,East\nc,50,15,,10,22.5,\n";
    let keys = ["model.latitude_column=Lat Deg", "model.longitude_column=5"];
    for keys in [&keys[..], &[]] {
        assert_eq!(read(split, keys), read(PLAIN, &[]));
    }
    let west = read(split.replace(",E", ",W").replace("22.5,", "22.5,W"), &[]);
    assert_eq!(west, read(PLAIN.replace(",10", ",-10"), &[]));
    assert!(read("lat,lon\n38,97\n39,97\n", &[]).1.contains("every coordinate is a whole degree"));
}

#[test]
fn a_division_by_zero_is_a_gap() {
    assert_eq!(read(format!("{PLAIN}d,#DIV/0!,#DIV/0!\n"), &[]).0, read(PLAIN, &[]).0);
}

#[test]
fn of_a_workbooks_sheets_the_largest_is_read() {
    let cell = |it: &str| format!("<c t='inlineStr'><is><t>{it}</t></is></c>");
    let row = |line: &str| format!("<row>{}</row>", String::from_iter(line.split(',').map(cell)));
    let (cells, warning) =
        read(workbook(&[&row("notes"), &String::from_iter(PLAIN.lines().map(row))]), &[]);
    assert!(cells == read(PLAIN, &[]).0 && warning.contains("which is `S1`"), "{warning}");
}

#[test]
fn a_point_without_coordinates_is_skipped() {
    let point = |at: &str| feature("a", &format!(r#"{{"type": "Point", "coordinates": [{at}]}}"#));
    let ((names, _), warning) = read(["1.5, 2", "", "2, 3"].map(point).join("\n"), &[]);
    assert!(names.len() == 2 && warning.contains("feature 2: skipped 1 of 3"), "{warning}");
}

#[test]
fn a_header_may_be_garbled_or_have_a_gap() {
    let text = PLAIN.replace("name,lat,lon", "名称,纬度,经度");
    let numbered = ["model.name_column=1", "model.latitude_column=2", "model.longitude_column=3"];
    assert_eq!(read(GBK.encode(&text).0, &numbered).0, read(PLAIN, &[]).0);
    run("Mast,Grid ref,,Height\nm,41,22,3\n", &[]).1.failed(2, &["sites:1:", "2 `Grid ref`"]);
}

#[test]
fn a_row_of_totals_gets_a_warning_and_a_point_in_braces_may_come_first() {
    assert!(
        read(format!("{PLAIN}Total,60.5,31\n"), &[]).1.contains("sites:5: this is read as a site")
    );
    let braces = spelled("", r#"{"lon": LON, "lat": LAT};NAME"#, "\n", "");
    assert_eq!(read(braces, &["model.name_column=2"]), read(PLAIN, &[]));
}
