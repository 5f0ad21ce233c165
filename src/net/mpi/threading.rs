//! What to ask of MPI, so that heartbeats and workers may call it from several threads in turn.

use std::env;

use mpi::Threading;

use crate::Error;

const VARIABLE: &str = "TIMEWARP_MPI_THREADS";

/// The least level at which that is safe with `library`.
///
/// Open MPI before 4.1.7 and 5.0.4 grants `Serialized`, but tells UCX that there is only one thread.
/// UCX then leaves out a flush, which can corrupt messages on InfiniBand.
pub(super) fn needed(library: &str, pml: Option<&str>) -> Threading {
    let Some(version) = library.strip_prefix("Open MPI v") else { return Threading::Serialized };
    let numbers = version.split(|c: char| !c.is_ascii_digit()).map_while(|part| part.parse().ok());
    let version: Vec<u32> = numbers.take(3).collect();
    let mended: &[u32] = if version.first() == Some(&5) { &[5, 0, 4] } else { &[4, 1, 7] };
    // The list names the layers that may be used, or after `^` those that may not.
    let excludes_ucx = |list: &str| list.contains("ucx") == list.starts_with('^');
    match version[..] >= *mended || pml.filter(|list| !list.is_empty()).is_some_and(excludes_ucx) {
        true => Threading::Serialized,
        false => Threading::Multiple,
    }
}

/// The level that the user has chosen instead.
pub(super) fn chosen() -> Result<Option<Threading>, Error> {
    match env::var(VARIABLE).unwrap_or_default().as_str() {
        "" => Ok(None),
        "funneled" => Ok(Some(Threading::Funneled)),
        "multiple" => Ok(Some(Threading::Multiple)),
        _ => Err(Error::Input(format!("{VARIABLE} must be `funneled` or `multiple`"))),
    }
}

#[cfg(test)]
mod tests {
    use super::{Threading::*, *};

    #[test]
    fn an_open_mpi_that_misleads_ucx_is_asked_for_full_thread_support() {
        for (library, pml, level) in [
            ("Open MPI v4.1.4", None, Multiple),
            ("Open MPI v3.1.10", Some("ucx,ob1"), Multiple),
            ("Open MPI v5.0.3rc1", Some("^cm"), Multiple),
            ("Open MPI v4.1.4", Some("ob1"), Serialized),
            ("Open MPI v4.1.4", Some("^ucx"), Serialized),
            ("Open MPI v4.1.10", None, Serialized),
            ("Open MPI v5.0.4", Some("ucx"), Serialized),
            ("Open MPI v6.0.0", None, Serialized),
            ("MPICH 4.0.2", None, Serialized),
        ] {
            assert_eq!(needed(library, pml), level, "{library}, {pml:?}");
        }
    }
}
