//! The limits that control groups put on this process, in version 1 or 2.

use std::{
    fs,
    path::{Path, PathBuf},
};

/// The folders of a process's groups, and of all the groups around those.
pub(super) struct Groups(Vec<PathBuf>);

impl Groups {
    pub(super) fn of_this_process() -> Self {
        let list = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        Self::listed(&list, "/sys/fs/cgroup".as_ref())
    }

    fn listed(list: &str, root: &Path) -> Self {
        let lines = list.lines().filter_map(|line| line.split_once(':')?.1.split_once(":/"));
        let folders = lines.flat_map(|(controllers, path)| {
            Path::new(path).ancestors().map(move |group| root.join(controllers).join(group))
        });
        Self(folders.collect())
    }

    /// The least limit in bytes. Above `memory.high` a process is not ended, but slowed to a crawl.
    pub(super) fn memory(&self) -> Option<usize> {
        let files = ["memory.max", "memory.high", "memory.limit_in_bytes"];
        self.0.iter().flat_map(|group| files.map(|file| number(group, file, 0))).flatten().min()
    }

    /// The least number of whole cores that the quotas allow, and at least one.
    pub(super) fn cores(&self) -> Option<usize> {
        let quota = |group: &PathBuf| {
            let [time, period] =
                [(0, "cpu.cfs_quota_us"), (1, "cpu.cfs_period_us")].map(|(word, old)| {
                    number(group, "cpu.max", word).or_else(|| number(group, old, 0))
                });
            time?.checked_div(period?)
        };
        self.0.iter().filter_map(quota).min().map(|cores| cores.max(1))
    }
}

/// None where there is no limit.
fn number(group: &Path, file: &str, word: usize) -> Option<usize> {
    fs::read_to_string(group.join(file)).ok()?.split_whitespace().nth(word)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_of_any_group_around_the_process_holds() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("job/memory.max", "900\n"),
            ("job/cpu.max", "250000 100000\n"),
            ("job/step/memory.max", "max\n"),
            ("job/step/memory.high", "700\n"),
            ("job/step/cpu.max", "max 100000\n"),
            ("memory/old/memory.limit_in_bytes", "800\n"),
            ("cpu,cpuacct/cpu.cfs_quota_us", "-1\n"),
            ("cpu,cpuacct/old/cpu.cfs_quota_us", "50000\n"),
            ("cpu,cpuacct/old/cpu.cfs_period_us", "100000\n"),
        ] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        for (list, limits) in [
            ("0::/job/step\n", (Some(700), Some(2))),
            ("4:memory:/old\n3:cpu,cpuacct:/old\n", (Some(800), Some(1))),
            ("0::/\n3:cpu,cpuacct:/\n", (None, None)),
        ] {
            let groups = Groups::listed(list, root.path());
            assert_eq!((groups.memory(), groups.cores()), limits, "{list}");
        }
    }
}
