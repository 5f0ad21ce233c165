//! Whether a launcher such as `mpirun` or `srun` started this process, from its environment.

use std::{env, fs::File, process};

/// Slurm numbers its own steps, such as the shell of `salloc`, from here up.
const FIRST_SPECIAL_STEP: usize = 0xffff_fff0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Launcher {
    OpenMpi,
    /// The `mpiexec` of MPICH and its relatives.
    Hydra,
    /// Any other that offers PMI or PMIx, by which an MPI library finds the other ranks.
    Pmi,
    /// `srun` offering neither.
    BareSrun,
}

/// What the launcher says about this process.
#[derive(Debug, PartialEq)]
pub(super) struct Launch {
    pub(super) by: Launcher,
    pub(super) rank: usize,
    /// PMI and PMIx need not tell.
    pub(super) ranks: Option<usize>,
    on_this_host: Option<usize>,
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
pub(crate) fn launched_rank() -> usize {
    detect().map_or(0, |launch| launch.rank)
}

/// How many ranks share this host's memory, if the launcher tells.
pub(crate) fn ranks_on_this_host() -> usize {
    detect().and_then(|launch| launch.on_this_host).unwrap_or(1).max(1)
}

fn read(variable: &dyn Fn(&str) -> Option<String>, typed_in_slurm_shell: bool) -> Option<Launch> {
    let number = |name: &str| variable(name)?.parse::<usize>().ok();
    // `mpiexec -pmi-port` sets an id in place of a rank.
    let pmi_rank = number("PMI_RANK").or_else(|| variable("PMI_PORT").and(number("PMI_ID")));

    // These two come first: inside an allocation they start their daemons with `srun`, so their
    // ranks inherit Slurm's variables for the daemon.
    if let Some(rank) = number("OMPI_COMM_WORLD_RANK") {
        let (ranks, on_this_host) =
            (number("OMPI_COMM_WORLD_SIZE"), number("OMPI_COMM_WORLD_LOCAL_SIZE"));
        return Some(Launch { by: Launcher::OpenMpi, rank, ranks, on_this_host });
    }
    if let (Some(rank), on_this_host @ Some(_)) = (pmi_rank, number("MPI_LOCALNRANKS")) {
        return Some(Launch { by: Launcher::Hydra, rank, ranks: number("PMI_SIZE"), on_this_host });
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
    let (by, rank) = match pmi_rank.or(number("PMIX_RANK")) {
        Some(rank) => (Launcher::Pmi, rank),
        None => (Launcher::BareSrun, tasks.and(number("SLURM_PROCID"))?),
    };
    let on_this_host = variable("SLURM_STEP_TASKS_PER_NODE")
        .and_then(|counts| tasks_on_node(&counts, number("SLURM_NODEID")?));
    Some(Launch { by, rank, ranks, on_this_host })
}

/// Reads Slurm's list of counts, in which `2(x3),1` means three nodes of two tasks, then one of one.
fn tasks_on_node(counts: &str, mut node: usize) -> Option<usize> {
    for run in counts.split(',') {
        let (tasks, nodes) = run.trim_end_matches(')').split_once("(x").unwrap_or((run, "1"));
        match node.checked_sub(nodes.parse().ok()?) {
            Some(later) => node = later,
            None => return tasks.parse().ok(),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::{Launcher::*, *};

    const BATCH: &str = "SLURM_JOB_ID=7 SLURM_NTASKS=7 SLURM_PROCID=0 SLURM_NODEID=0";
    const STEP: &str = "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=7 SLURM_PROCID=5 SLURM_NODEID=2 \
                        SLURM_STEP_TASKS_PER_NODE=2(x2),3";

    /// Of two settings of one variable, the first holds.
    fn launch(settings: &[&str], typed: bool) -> Option<Launch> {
        let variable = |name: &str| {
            let mut all = settings.iter().flat_map(|group| group.split_whitespace());
            all.find_map(|setting| Some(setting.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
        };
        read(&variable, typed)
    }

    #[test]
    fn each_launcher_gives_rank_size_and_neighbours() {
        let open_mpi = "OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=8 OMPI_COMM_WORLD_LOCAL_SIZE=4";
        for (settings, by, rank, ranks, on_this_host) in [
            ([open_mpi, STEP], OpenMpi, 1, Some(8), Some(4)),
            (["PMI_RANK=1 PMI_SIZE=8 MPI_LOCALNRANKS=4", STEP], Hydra, 1, Some(8), Some(4)),
            (["PMI_PORT=a:1 PMI_ID=1 MPI_LOCALNRANKS=4", BATCH], Hydra, 1, None, Some(4)),
            (["PMI_RANK=5 PMI_SIZE=7", STEP], Pmi, 5, Some(7), Some(3)),
            (["PMIX_RANK=5", STEP], Pmi, 5, Some(7), Some(3)),
            (["PMIX_RANK=5", BATCH], Pmi, 5, None, None),
            ([STEP, BATCH], BareSrun, 5, Some(7), Some(3)),
        ] {
            let expected = Launch { by, rank, ranks, on_this_host };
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
    fn task_counts_are_read_per_node() {
        let counts: Vec<_> = (0..6).map(|node| tasks_on_node("4,2(x3),1", node)).collect();
        assert_eq!(counts, [Some(4), Some(2), Some(2), Some(2), Some(1), None]);
        assert_eq!(tasks_on_node("2(x", 0), None);
    }
}
