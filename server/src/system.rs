//! What the operating system says about memory. Only Linux is asked.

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
