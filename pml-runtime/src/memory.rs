//! How much memory and cache there is, and large aligned arrays.

use std::marker::PhantomData;

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::error::{Error, Result, Subject, refuse};
use crate::wording::digits;

/// The bytes of cache that a thread counts on where the system does not say, and the most that it ever does.
const USUAL_CACHE: f64 = 4e6;
const LARGEST_CACHE: f64 = 16e6;

fn read(path: &str) -> String {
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
    let about = |name: &str| read(&format!("/sys/devices/system/cpu/cpu0/cache/index3/{name}"));
    let sharers: u32 =
        about("shared_cpu_map").chars().filter_map(|digit| digit.to_digit(16)).map(u32::count_ones).sum();
    let share = |kilobytes: f64| 1024.0 * kilobytes / threads.min(sharers as usize).max(1) as f64;
    let size = about("size").trim().strip_suffix('K').and_then(|kilobytes| kilobytes.parse().ok());
    Ok(size.map_or(USUAL_CACHE, |size| (share(size) / 2.0).min(LARGEST_CACHE)))
}

/// The bytes that this process may still take. Where the system does not say, a terabyte.
pub fn available() -> f64 {
    let after = |text: String, key: &str| text.split_once(key)?.1.split_whitespace().next()?.parse::<f64>().ok();
    let limits = [
        after(read("/proc/meminfo"), "MemAvailable:").map(|kilobytes| kilobytes * 1024.0),
        after(read("/sys/fs/cgroup/memory.max"), ""),
        after(read("/proc/self/limits"), "Max address space"),
    ];
    limits.into_iter().flatten().fold(1e12, f64::min)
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
    map: MmapMut,
    start: *mut T,
    item: PhantomData<T>,
}

// SAFETY: `start` only points into `map`, which this value owns.
unsafe impl<T: Send> Send for Pages<T> {}
// SAFETY: as above; whoever writes through `start` answers for the writes being disjoint.
unsafe impl<T: Sync> Sync for Pages<T> {}

impl<T: Pod> Pages<T> {
    pub fn new(length: usize) -> Result<Self> {
        let mut map = MmapMut::map_anon(length.max(1) * size_of::<T>())
            .map_err(|error| Error::new(Subject::System, format!("cannot allocate the fields: {error}")))?;
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self { start: map.as_mut_ptr().cast(), map, item: PhantomData })
    }

    pub fn values(&self) -> &[T] {
        bytemuck::cast_slice(&self.map)
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map)
    }

    /// The first value, for writers that share the array.
    pub fn start(&self) -> *mut T {
        self.start
    }
}
