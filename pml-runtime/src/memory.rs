//! How much memory and cache there is, and large aligned arrays.

use std::marker::PhantomData;
use std::path::Path;

use bytemuck::Pod;
use memmap2::{MmapMut, MmapRaw};

use crate::error::{Error, Result, Subject, refuse};
use crate::wording::digits;

/// The bytes of cache that a thread counts on where the system does not say, and the most that it ever does.
const USUAL_CACHE: f64 = 4e6;
const LARGEST_CACHE: f64 = 16e6;

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// The bytes of cache that each of so many threads counts on, unless `PML_CPU_CACHE` says otherwise: half its share
/// of the level that the cores have in common.
pub fn cache(threads: usize) -> Result<f64> {
    if let Some(text) = std::env::var_os("PML_CPU_CACHE").filter(|text| !text.is_empty()) {
        let text = text.to_string_lossy();
        match text.parse::<f64>() {
            Ok(megabytes) if megabytes >= 0.0 => return Ok(1e6 * megabytes),
            _ => refuse!(Subject::Variable, "PML_CPU_CACHE is `{text}`: give the megabytes for a thread, such as 4"),
        }
    }
    let about = |name: &str| read(format!("/sys/devices/system/cpu/cpu0/cache/index3/{name}"));
    let sharers: u32 =
        about("shared_cpu_map").chars().filter_map(|digit| digit.to_digit(16)).map(u32::count_ones).sum();
    let share = |kilobytes: f64| 1024.0 * kilobytes / threads.min(sharers as usize).max(1) as f64;
    let size = about("size").trim().strip_suffix('K').and_then(|kilobytes| kilobytes.parse().ok());
    Ok(size.map_or(USUAL_CACHE, |size| (share(size) / 2.0).min(LARGEST_CACHE)))
}

/// The number that follows a key in some text.
fn after(text: &str, key: &str) -> Option<f64> {
    text.split_once(key)?.1.split_whitespace().next()?.parse().ok()
}

/// What is left under the limits on this process's address space and on its data. Infinite if there are none.
pub fn free_addresses() -> f64 {
    let [limits, status] = ["limits", "status"].map(|name| read(format!("/proc/self/{name}")));
    let left = |limit: &str, used: &str| Some(after(&limits, limit)? - 1024.0 * after(&status, used).unwrap_or(0.0));
    let both = [left("Max address space", "VmSize:"), left("Max data size", "VmData:")];
    both.into_iter().flatten().fold(f64::INFINITY, f64::min)
}

/// What one version of control groups calls its figures.
struct Controller {
    /// Where it is mounted, under the root of all control groups.
    folder: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The keys of the cached files in `memory.stat`, which count as used but give way.
    cached: [&'static str; 2],
}

const VERSION_1: Controller = Controller {
    folder: "memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    cached: ["\ntotal_inactive_file ", "\ntotal_active_file "],
};
const VERSION_2: Controller = Controller {
    folder: "",
    limit: "memory.max",
    usage: "memory.current",
    cached: ["\ninactive_file ", "\nactive_file "],
};

impl Controller {
    /// What is left in one group, if it has a limit.
    fn free_in(&self, group: &Path) -> Option<f64> {
        let statistics = format!("\n{}", read(group.join("memory.stat")));
        let cached: f64 = self.cached.iter().filter_map(|key| after(&statistics, key)).sum();
        let used = after(&read(group.join(self.usage)), "").unwrap_or(0.0) - cached;
        Some(after(&read(group.join(self.limit)), "")? - used.max(0.0))
    }
}

/// The least that is left in a process's control groups and in all above them: a batch system limits a job, and puts its
/// tasks into groups within that. `memberships` is the text of `/proc/self/cgroup`.
fn free_in_groups(root: &Path, memberships: &str) -> f64 {
    let mut least = f64::INFINITY;
    for line in memberships.lines() {
        let (controller, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => (VERSION_2, group),
            [_, names, group] if names.split(',').any(|name| name == "memory") => (VERSION_1, group),
            _ => continue,
        };
        // In a container the groups above its own are not there, and its own is the root.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            least = controller.free_in(&root.join(controller.folder).join(group)).map_or(least, |free| free.min(least));
        }
    }
    least
}

/// The bytes that this process may still take. Where the system does not say, a terabyte.
pub fn available() -> f64 {
    let of_machine = after(&read("/proc/meminfo"), "MemAvailable:").map_or(1e12, |kilobytes| kilobytes * 1024.0);
    let of_groups = free_in_groups(Path::new("/sys/fs/cgroup"), &read("/proc/self/cgroup"));
    of_machine.min(of_groups).min(free_addresses()).max(0.0)
}

/// Refuses work that needs more `bytes` than there are.
pub fn reserve(bytes: f64) -> Result<()> {
    let free = available();
    if bytes > free {
        refuse!(
            Subject::Mesh,
            "the mesh needs about {} GB of memory and {} GB are free: use fewer elements, a lower order, f32 or more ranks",
            digits(bytes / 1e9, 3),
            digits(free / 1e9, 3)
        );
    }
    Ok(())
}

/// A zeroed array on page boundaries, on huge pages where the system has them.
pub struct Pages<T> {
    /// It lends no references of its own, so none voids the pointers that the threads of a sweep hold.
    map: MmapRaw,
    item: PhantomData<T>,
}

impl<T: Pod> Pages<T> {
    pub fn new(length: usize) -> Result<Self> {
        let map = MmapMut::map_anon(length.max(1) * size_of::<T>())
            .map_err(|error| Error::new(Subject::System, format!("cannot allocate the fields and tables: {error}")))?;
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self { map: map.into(), item: PhantomData })
    }

    pub fn length(&self) -> usize {
        self.map.len() / size_of::<T>()
    }

    pub fn values(&self) -> &[T] {
        // SAFETY: the map is aligned to a page, and any bytes are a `T`. Whoever writes through `start` answers for that.
        unsafe { std::slice::from_raw_parts(self.start(), self.length()) }
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        // SAFETY: as above, and `self` is borrowed mutably.
        unsafe { std::slice::from_raw_parts_mut(self.start(), self.length()) }
    }

    /// The first value, for writers that share the array.
    pub fn start(&self) -> *mut T {
        self.map.as_mut_ptr().cast()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_of_nested_control_groups_counts_in_either_version() {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in [
            ("slurm/job_7/memory.max", "8000\n"),
            ("slurm/job_7/memory.current", "3000\n"),
            ("slurm/job_7/memory.stat", "anon 2000\ninactive_file 700\nactive_file 300\n"),
            ("slurm/job_7/step_0/task_1/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/slurm/job_7/memory.limit_in_bytes", "5000\n"),
            ("memory/slurm/job_7/memory.usage_in_bytes", "1500\n"),
            ("memory/slurm/job_7/memory.stat", "total_inactive_file 500\n"),
            ("memory/slurm/job_7/step_0/memory.limit_in_bytes", "7000\n"),
        ] {
            std::fs::create_dir_all(root.path().join(name).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(name), text).unwrap();
        }
        assert_eq!(free_in_groups(root.path(), "0::/slurm/job_7/step_0/task_1\n"), 6000.0);
        assert_eq!(free_in_groups(root.path(), "5:cpu:/other\n4:hugetlb,memory:/slurm/job_7/step_0\n0::/\n"), 4000.0);
        assert_eq!(free_in_groups(root.path(), "0::/user.slice\n"), f64::INFINITY);
    }
}
