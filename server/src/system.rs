//! Memory: what the operating system says about it, which only Linux is asked, and when it is given back.

use std::fs::read_to_string;

/// A line such as `MemTotal: 123 kB`, in bytes.
fn kilobytes(file: &str, name: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(name))?;
    Some(value.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// The memory of the machine, or the least limit of the control groups that the process is in.
pub fn total_memory() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let files = std::path::Path::new(own).ancestors().map(|group| group.join("memory.max"));
    let limits = files.chain(["memory/memory.limit_in_bytes".into()]).filter_map(|file| {
        read_to_string(std::path::Path::new("/sys/fs/cgroup").join(file)).ok()?.trim().parse().ok()
    });
    limits.chain(kilobytes("/proc/meminfo", "MemTotal:")).min()
}

/// The memory of this process that no file backs.
pub fn resident_memory() -> Option<u64> {
    kilobytes("/proc/self/status", "RssAnon:")
}

/// Makes the allocator give freed memory back within 10 ms rather than a second. A load frees each phase's
/// buffers just before the next maps new ones, and would otherwise hold both.
#[allow(unsafe_code)]
pub fn release_memory_promptly() {
    // The crate has no name for mimalloc's `mi_option_purge_delay`, which precedes this one.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = libmimalloc_sys::mi_option_use_numa_nodes - 1;
    // SAFETY: setting an option races only with other threads' use of it, and none has started yet.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 10) }
}

/// Gives freed memory back now. By itself the allocator does so only while it is in use, so an idle server would
/// keep the memory of its last large query.
#[allow(unsafe_code)]
pub fn release_memory() {
    // SAFETY: it touches no live allocation, and any thread may call it.
    unsafe { libmimalloc_sys::mi_collect(true) }
}
