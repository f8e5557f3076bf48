//! What Linux says that this process may still take.

use std::path::{Path, PathBuf};

/// The text of one of the system's files.
type Files<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// Where a version of control groups keeps its files, and what it calls them.
struct Groups {
    root: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// In `memory.stat`, the cached files, which the system gives up when it must.
    caches: [&'static str; 2],
}

const VERSION_1: Groups = Groups {
    root: "/sys/fs/cgroup/memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    caches: ["total_inactive_file ", "total_active_file "],
};
const VERSION_2: Groups = Groups {
    root: "/sys/fs/cgroup",
    limit: "memory.max",
    usage: "memory.current",
    caches: ["inactive_file ", "active_file "],
};

fn on_disk(path: &Path) -> Option<String> {
    std::fs::read_to_string(path).ok()
}

/// The bytes that the system can give this process without swapping, within what is left of the
/// limits of its control groups. It is known only on Linux.
pub fn available_memory() -> Option<u64> {
    available_in(&on_disk)
}

/// What is left under `ulimit -v` and `ulimit -d`, which also count memory that is only reserved.
pub(super) fn address_space_left() -> Option<u64> {
    is_limited().then(|| address_space_in(&on_disk))?
}

/// It takes far less time than reading the system's files, which a small job would feel.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn is_limited() -> bool {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA]
        .into_iter()
        .any(|resource| {
            let mut limit = libc::rlimit {
                rlim_cur: 0,
                rlim_max: 0,
            };
            // SAFETY: the pointer is to a struct of the type that the call fills.
            unsafe { libc::getrlimit(resource, &raw mut limit) };
            limit.rlim_cur != libc::RLIM_INFINITY
        })
}

#[cfg(not(target_os = "linux"))]
fn is_limited() -> bool {
    false
}

fn available_in(files: Files<'_>) -> Option<u64> {
    let free = field(&files(Path::new("/proc/meminfo"))?, "MemAvailable:")?.saturating_mul(1024);
    let memberships = files(Path::new("/proc/self/cgroup")).unwrap_or_default();
    let left_in_groups = memberships.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let groups = match controllers {
            "" => VERSION_2,
            _ if controllers.split(',').any(|it| it == "memory") => VERSION_1,
            _ => return None,
        };
        let ancestors = Path::new(group.trim_start_matches('/')).ancestors();
        ancestors
            .filter_map(|group| groups.left(Path::new(groups.root).join(group), files))
            .min()
    });
    Some(left_in_groups.fold(free, u64::min))
}

fn address_space_in(files: Files<'_>) -> Option<u64> {
    let limits = files(Path::new("/proc/self/limits"))?;
    let left = |(limit, usage)| {
        let limit = field(&limits, limit)?;
        let used = field(&files(Path::new("/proc/self/status"))?, usage)?;
        Some(limit.saturating_sub(1024 * used))
    };
    [
        ("Max address space", "VmSize:"),
        ("Max data size", "VmData:"),
    ]
    .into_iter()
    .filter_map(left)
    .min()
}

impl Groups {
    fn left(&self, group: PathBuf, files: Files<'_>) -> Option<u64> {
        let number = |name: &str| field(&files(&group.join(name))?, "");
        let limit = number(self.limit)?;
        let statistics = files(&group.join("memory.stat")).unwrap_or_default();
        let cached: u64 = self
            .caches
            .iter()
            .filter_map(|name| field(&statistics, name))
            .sum();
        Some(limit.saturating_sub(number(self.usage).unwrap_or(0).saturating_sub(cached)))
    }
}

/// The number after `name` at the start of a line.
fn field(text: &str, name: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn available(extra: &[(&str, &str)]) -> Option<u64> {
        let all = [
            extra,
            &[("/proc/meminfo", "MemFree: 1 kB\nMemAvailable:  9000 kB\n")],
        ]
        .concat();
        available_in(&|path| {
            Some(
                all.iter()
                    .find(|(name, _)| Path::new(name) == path)?
                    .1
                    .into(),
            )
        })
    }

    #[test]
    fn the_tightest_group_counts_less_what_it_uses_beside_its_cache() {
        assert_eq!(available(&[]), Some(9000 * 1024));
        let slurm = [
            (
                "/proc/self/cgroup",
                "5:cpu:/\n4:hugetlb,memory:/slurm/job_7/step_0\n0::/\n",
            ),
            (
                "/sys/fs/cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes",
                "9223372036854771712\n",
            ),
            (
                "/sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes",
                "5000\n",
            ),
            (
                "/sys/fs/cgroup/memory/slurm/job_7/memory.usage_in_bytes",
                "4500\n",
            ),
            (
                "/sys/fs/cgroup/memory/slurm/job_7/memory.stat",
                "active_file 1\ntotal_inactive_file 3000\ntotal_active_file 500\n",
            ),
        ];
        assert_eq!(available(&slurm), Some(4000));
        let systemd = [
            ("/proc/self/cgroup", "0::/a.slice/b.scope\n"),
            ("/sys/fs/cgroup/a.slice/b.scope/memory.max", "max\n"),
            ("/sys/fs/cgroup/a.slice/memory.max", "700\n"),
            ("/sys/fs/cgroup/a.slice/memory.current", "200\n"),
        ];
        assert_eq!(available(&systemd), Some(500));
    }

    #[test]
    fn the_address_space_counts_less_what_is_mapped() {
        let limits = "Max data size  unlimited  unlimited  bytes\nMax address space  5000  unlimited  bytes\n";
        let files = |path: &Path| {
            Some(
                if path.ends_with("limits") {
                    limits
                } else {
                    "VmSize:\t 2 kB\n"
                }
                .into(),
            )
        };
        assert_eq!(address_space_in(&files), Some(2952));
    }
}
