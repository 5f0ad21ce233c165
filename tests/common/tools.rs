//! Other programs that some tests need, and what a test does without one.

use std::{
    env,
    io::{self, Write},
    thread,
};

/// Whether a program that `ci/setup --all` does not guarantee is on the PATH. If not, it says so.
pub fn has_optional(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&path).any(|folder| folder.join(program).is_file());
    if !found {
        announce_skip(program);
    }
    found
}

/// Says that this test lacks something that `ci/setup --all` installs. `.ci/run` has run that, and
/// sets `TIMEWARP_REQUIRE_TOOLS` to make this a failure.
#[track_caller]
pub fn skip_without(needed: &str) {
    assert!(
        env::var_os("TIMEWARP_REQUIRE_TOOLS").is_none(),
        "this test needs {needed}, and TIMEWARP_REQUIRE_TOOLS forbids a skip; run ci/setup --all"
    );
    announce_skip(needed);
}

fn announce_skip(needed: &str) {
    let test = thread::current().name().unwrap_or("a test").to_owned();
    let line = format!("SKIPPED: what {test} checks with {needed}, which is not installed\n");
    // The test harness would hide what `eprintln!` prints.
    io::stderr().write_all(line.as_bytes()).unwrap();
}
