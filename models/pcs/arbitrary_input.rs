//! Whatever the bytes of a scenario, mapping or site file, reading it ends in a model or an input
//! error, and takes little memory.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
    fs,
    io::Write,
};

use flate2::{Compression, write::GzEncoder};
use proptest::{collection::vec, prelude::*, sample::Index, test_runner::Config};
use timewarp::{Configure, Error, simulate};

use super::Pcs;

/// The inputs have a few kilobytes, and what a number in them says must not count.
const MOST_BYTES: isize = 4 << 20;

/// PCS refuses this engine, but only after it has read its keys and sites.
const REFUSED: &str = "engine.kind=speculative";

const SITES: [&str; 9] = [
    "Lat Deg,Lat Min,Lat Sec,Lon Deg,Lon Min,Lon Dir\n38,5,10.5,97,12,W\n38,21,3,97,48,W\n",
    r#"{"type":"Feature","geometry":{"type":"Point","coordinates":[1.5,2]},"properties":{"a":1}}"#,
    r#"{"all":[{"id":1,"lat":1.5,"lon":2,"tags":{"name":"a"}},{"at":{"lat":1,"lon":2}}]}"#,
    "<kml><Placemark><name>a&amp;</name><Point><coordinates>5,6.5</coordinates></Point></Placemark></kml>",
    "<osm><node id='1' lat='1.5' lon='2'><tag k='name' v='a'/></node><node id='2'/></osm>",
    "name,lat,lon,channels,portables\na,48.1,11.5,4,9\n\"b,\"\"c\",48.2,11.6,,\nd,48.3,11.4,2,1\n",
    "Title\n\nid;geo_point_2d\n1;48,85, 2,35\n2;48.9 2.4\n3;(48.7°N, 2.3°W)\n",
    "x\ty\n0\t0\n1\t1\n2\t2\n1e9\t-1e-9\n",
    "LTE,740,1,5,6,0,-79.8,-2.0,9,2,1,1,1,0\nGSM,740,1,5,7,0,-79.9,-2.1,9,2,1,1,1,0\n",
];

/// What means something to one of the readers, between spaces.
const TOKENS: &str = "\" ' \"\"\" “ ” ‘ − ° \\ [ ] { } [[ = . , ; | # _ - e \t \n \r \0 \u{a0} \u{feff} \
                      0 1e308 1e-320 nan inf True 4294967295 99999999999999999999 min lat x N";

thread_local! {
    /// This thread's bytes in use, and their peak.
    static USED: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(change: isize) {
    let (used, peak) = USED.get();
    USED.set((used + change, peak.max(used + change)));
}

// SAFETY: every request goes to the system's allocator unchanged, and counting allocates nothing.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's promises are those that this call needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Replaces a few short stretches of `bytes`.
fn damaged(bytes: impl Strategy<Value = Vec<u8>>, most: usize) -> impl Strategy<Value = Vec<u8>> {
    let token = prop::sample::select(Vec::from_iter(TOKENS.split(' ')));
    let repeats = prop_oneof![9 => Just(1), 1 => 2..300usize];
    let tokens = (token, repeats).prop_map(|(token, times)| token.repeat(times).into_bytes());
    let edit = (any::<Index>(), 0..4usize, prop_oneof![4 => tokens, 1 => vec(any::<u8>(), 0..3)]);
    (bytes, vec(edit, 0..most)).prop_map(|(mut bytes, edits)| {
        for (at, length, insert) in edits {
            let start = at.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + length), insert);
        }
        bytes
    })
}

/// Random bytes, or one of `samples` damaged, as it is or in another encoding and damaged again.
fn files(samples: Vec<String>) -> impl Strategy<Value = Vec<u8>> {
    let text = || damaged(prop::sample::select(samples.clone()).prop_map(String::into_bytes), 5);
    let utf16 = text().prop_map(|bytes| {
        String::from_utf8_lossy(&bytes).encode_utf16().flat_map(u16::to_le_bytes).collect()
    });
    let gzip = text().prop_map(|bytes| {
        let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
        gzip.write_all(&bytes).and_then(|()| gzip.finish()).unwrap()
    });
    prop_oneof![5 => text(), 1 => damaged(utf16, 2), 1 => damaged(gzip, 2), 1 => vec(any::<u8>(), 0..600)]
}

/// `simulate` turns a panic into `Error::Run`.
fn read(scenario: &str, overrides: &[&str]) -> Result<(), TestCaseError> {
    USED.set((0, 0));
    let result = simulate::<Pcs>(scenario, overrides);
    prop_assert!(matches!(result, Ok(_) | Err(Error::Input(_))), "{result:?}");
    prop_assert!((1..MOST_BYTES).contains(&USED.get().1), "{} bytes", USED.get().1);
    Ok(())
}

fn read_file(key: &str, bytes: &[u8], overrides: &[&str]) -> Result<(), TestCaseError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let set = format!("{key}='{}'", file.path().display());
    read("[run]\nend_time = 0\n[model]\nwidth = 2\n", &[&[&*set], overrides].concat())
}

fn scenarios() -> Vec<String> {
    let lines = <Pcs>::TEMPLATE.lines().filter_map(|line| line.split('#').next());
    let dense = "[run]\nend_time='2 h'\n[engine]\nwindow=inf\nmemory_limit='1 GiB'\n[model]\n\
                 call_gap={dist='gamma',mean=3,shape=2,min='1 s'}\nholding_time.mean=2.5e1\n";
    vec![Vec::from_iter(lines.map(str::trim)).join("\n"), dense.to_owned()]
}

proptest! {
    #![proptest_config(Config { failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_scenario(bytes in files(scenarios())) {
        read(&String::from_utf8_lossy(&bytes), &[REFUSED])?;
    }

    #[test]
    fn any_override(bytes in damaged(Just(b"model.call_gap={mean='3 min'}".to_vec()), 4)) {
        read(<Pcs>::TEMPLATE, &[&String::from_utf8_lossy(&bytes), REFUSED])?;
    }

    #[test]
    fn any_mapping(bytes in files(vec!["0\n1\n1\n0\n".to_owned()])) {
        read_file("engine.mapping", &bytes, &["engine.threads=2"])?;
    }

    #[test]
    fn any_site_file(bytes in files(SITES.map(str::to_owned).to_vec())) {
        read_file("model.sites", &bytes, &[REFUSED])?;
    }
}
