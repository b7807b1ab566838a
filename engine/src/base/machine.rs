//! How much memory there is. Only Linux is asked.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::LazyLock;

/// What is assumed of another system.
const ASSUMED: u64 = 8 << 30;

/// The first number after `name` on the line that starts with it.
fn number(file: &str, name: &str) -> Option<u64> {
    read_to_string(file)
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix(name))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// The memory of the machine, or the least limit of the control groups that the process is in.
pub(crate) fn physical_memory() -> u64 {
    static BYTES: LazyLock<u64> = LazyLock::new(|| {
        let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
        let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
        let files = Path::new(own).ancestors().map(|group| group.join("memory.max"));
        let limits = files.chain(["memory/memory.limit_in_bytes".into()]).filter_map(|file| {
            read_to_string(Path::new("/sys/fs/cgroup").join(file)).ok()?.trim().parse().ok()
        });
        limits
            .chain(number("/proc/meminfo", "MemTotal:").map(|kilobytes| kilobytes << 10))
            .min()
            .unwrap_or(ASSUMED)
    });
    *BYTES
}

/// The bytes that this process can allocate: those of the machine or its container, or less under `ulimit -d` or
/// `ulimit -v`. Default limits are shares of it. Only Linux is asked; elsewhere it is taken to be 8 GiB.
pub fn usable_memory() -> u64 {
    static BYTES: LazyLock<u64> = LazyLock::new(|| {
        let limits = ["Max data size", "Max address space"].map(|name| number("/proc/self/limits", name));
        limits.into_iter().flatten().fold(physical_memory(), u64::min)
    });
    *BYTES
}
