//! Whether a launcher such as `mpirun` or `srun` started this process, from its environment.

use std::{env, fs::File, process};

/// `on` starts MPI whatever the other variables say, and `off` never does.
pub(super) const OVERRIDE: &str = "TIMEWARP_MPI";

/// Slurm numbers its own steps, such as the shell of `salloc`, from here up.
const FIRST_SPECIAL_STEP: usize = 0xffff_fff0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Launcher {
    OpenMpi,
    /// The `mpiexec` of MPICH and its relatives.
    Hydra,
    /// Any other that offers PMI, PMIx or Cray's PALS, by which an MPI library finds the other ranks.
    Pmi,
    /// `srun` offering none of them.
    BareSrun,
}

/// What the launcher says about this process.
#[derive(Debug, PartialEq)]
pub(super) struct Launch {
    pub(super) by: Launcher,
    pub(super) rank: usize,
    /// PMI and PMIx need not tell.
    pub(super) ranks: Option<usize>,
}

pub(super) fn detect() -> Option<Launch> {
    // `srun --pty bash` gives every command typed there the variables of the step's first task.
    // The tasks of a step started from that shell inherit the port, but have no terminal.
    let typed = env::var_os("SLURM_PTY_PORT").is_some()
        && env::var("SLURM_TASK_PID") != Ok(process::id().to_string())
        && File::open("/dev/tty").is_ok();
    read(&|name| env::var(name).ok(), typed)
}

/// The launcher's number for this process, or 0. It needs no call to MPI.
pub(super) fn launched_rank() -> usize {
    detect().map_or(0, |launch| launch.rank)
}

fn read(variable: &dyn Fn(&str) -> Option<String>, typed_in_slurm_shell: bool) -> Option<Launch> {
    let launch = recognise(variable, typed_in_slurm_shell);
    match variable(OVERRIDE).as_deref() {
        Some("off") => None,
        Some("on") => {
            let (rank, ranks) = launch.map_or((0, None), |launch| (launch.rank, launch.ranks));
            Some(Launch { by: Launcher::Pmi, rank, ranks })
        }
        _ => launch,
    }
}

fn recognise(
    variable: &dyn Fn(&str) -> Option<String>,
    typed_in_slurm_shell: bool,
) -> Option<Launch> {
    let number = |name: &str| variable(name)?.parse::<usize>().ok();
    // `mpiexec -pmi-port` sets an id in place of a rank.
    let pmi_rank = number("PMI_RANK").or_else(|| variable("PMI_PORT").and(number("PMI_ID")));

    // These two come first: inside an allocation they start their daemons with `srun`, so their
    // ranks inherit Slurm's variables for the daemon.
    if let Some(rank) = number("OMPI_COMM_WORLD_RANK") {
        return Some(Launch { by: Launcher::OpenMpi, rank, ranks: number("OMPI_COMM_WORLD_SIZE") });
    }
    if let (Some(rank), Some(_)) = (pmi_rank, number("MPI_LOCALNRANKS")) {
        return Some(Launch { by: Launcher::Hydra, rank, ranks: number("PMI_SIZE") });
    }

    if typed_in_slurm_shell || number("SLURM_STEP_ID").is_some_and(|id| id >= FIRST_SPECIAL_STEP) {
        return None;
    }
    // A batch script has SLURM_PROCID and SLURM_NTASKS too, but only a step has this.
    let tasks = number("SLURM_STEP_NUM_TASKS");
    let ranks = number("PMI_SIZE").or(tasks);
    // A step of one task needs no MPI, and should use all the cores that it was given.
    if tasks == Some(1) && ranks == Some(1) {
        return None;
    }
    // Before Slurm 23.02, `srun --mpi=cray_shasta` sets only the last of these.
    let (by, rank) = match pmi_rank.or(number("PMIX_RANK")).or(number("PALS_RANKID")) {
        Some(rank) => (Launcher::Pmi, rank),
        None => (Launcher::BareSrun, tasks.and(number("SLURM_PROCID"))?),
    };
    Some(Launch { by, rank, ranks })
}

#[cfg(test)]
mod tests {
    use super::{Launcher::*, *};

    const BATCH: &str = "SLURM_JOB_ID=7 SLURM_NTASKS=7 SLURM_PROCID=0 SLURM_NODEID=0";
    const STEP: &str = "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=7 SLURM_PROCID=5 SLURM_NODEID=2";

    /// Of two settings of one variable, the first holds.
    fn launch(settings: &[&str], typed: bool) -> Option<Launch> {
        let variable = |name: &str| {
            let mut all = settings.iter().flat_map(|group| group.split_whitespace());
            all.find_map(|setting| Some(setting.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
        };
        read(&variable, typed)
    }

    #[test]
    fn each_launcher_gives_rank_and_size() {
        let open_mpi = "OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=8";
        for (settings, by, rank, ranks) in [
            ([open_mpi, STEP], OpenMpi, 1, Some(8)),
            (["PMI_RANK=1 PMI_SIZE=8 MPI_LOCALNRANKS=4", STEP], Hydra, 1, Some(8)),
            (["PMI_PORT=a:1 PMI_ID=1 MPI_LOCALNRANKS=4", BATCH], Hydra, 1, None),
            (["PMI_RANK=5 PMI_SIZE=7", STEP], Pmi, 5, Some(7)),
            (["PMIX_RANK=5", STEP], Pmi, 5, Some(7)),
            (["PMIX_RANK=5", BATCH], Pmi, 5, None),
            (["PALS_RANKID=5", STEP], Pmi, 5, Some(7)),
            ([STEP, BATCH], BareSrun, 5, Some(7)),
        ] {
            let expected = Launch { by, rank, ranks };
            assert_eq!(launch(&settings, false), Some(expected), "{settings:?}");
        }
    }

    #[test]
    fn a_plain_command_in_an_allocation_is_not_a_rank() {
        assert_eq!(launch(&[], false), None);
        assert_eq!(launch(&[BATCH], false), None);
        assert_eq!(launch(&["SLURM_STEP_ID=4294967290", STEP], false), None);
        assert_eq!(launch(&["SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", STEP], false), None);
        assert_eq!(launch(&["PMIX_RANK=0", STEP], true), None);
        assert!(launch(&["PMI_RANK=0 MPI_LOCALNRANKS=2", STEP], true).is_some());
    }

    #[test]
    fn the_user_has_the_last_word() {
        assert_eq!(launch(&["TIMEWARP_MPI=off OMPI_COMM_WORLD_RANK=1"], false), None);
        let forced = |rank, ranks| Some(Launch { by: Pmi, rank, ranks });
        assert_eq!(launch(&["TIMEWARP_MPI=on"], false), forced(0, None));
        assert_eq!(launch(&["TIMEWARP_MPI=on", STEP], false), forced(5, Some(7)));
    }
}
