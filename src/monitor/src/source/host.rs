//! The host's processors, memory, block devices and network interfaces, from /proc.

use procfs::{CpuTime, Current, CurrentSI, KernelStats, LoadAverage, Meminfo, ProcError};

use super::{Reading, Wish, samples};
use crate::labels::Labels;

/// The unit of /proc/diskstats, whatever the device's own.
const SECTOR: f64 = 512.0;

fn cause(error: ProcError) -> String {
    error.to_string()
}

/// Percentages are of all processors, over the time since the reading before.
pub fn cpu() -> impl FnMut(&Wish) -> Result<Reading, String> {
    let mut before = [f64::NAN; 4];
    move |_| {
        let stats = KernelStats::current().map_err(cause)?;
        let load = LoadAverage::current().map_err(cause)?;
        let CpuTime { user, nice, system, idle, iowait, irq, softirq, steal, .. } = stats.total;
        let busy = user + nice + system + irq.unwrap_or(0) + softirq.unwrap_or(0);
        let now = [busy, iowait.unwrap_or(0), steal.unwrap_or(0), idle].map(|ticks| ticks as f64);
        // The kernel's count of iowait can go back.
        let spent = [0, 1, 2, 3].map(|at| (now[at] - before[at]).clamp(0.0, f64::INFINITY));
        before = now;
        let [busy, iowait, steal, _] = spent.map(|it| 100.0 * it / spent.iter().sum::<f64>());
        let hundredths = |load: f32| (f64::from(load) * 100.0).round() / 100.0;
        let values = [
            ("cpu.used_percent", busy),
            ("cpu.iowait_percent", iowait),
            ("cpu.steal_percent", steal),
            ("cpu.load1", hundredths(load.one)),
            ("cpu.load5", hundredths(load.five)),
            ("cpu.load15", hundredths(load.fifteen)),
            ("cpu.count", stats.cpu_time.len() as f64),
        ];
        Ok(Reading::from_iter(samples(Labels::default(), values)))
    }
}

pub fn memory(_: &Wish) -> Result<Reading, String> {
    let memory = Meminfo::current().map_err(cause)?;
    let available = memory.mem_available.unwrap_or(memory.mem_free);
    let used = |free: u64, all: u64| 100.0 * all.saturating_sub(free) as f64 / all.max(1) as f64;
    let values = [
        ("memory.used_percent", used(available, memory.mem_total)),
        ("memory.available_bytes", available as f64),
        ("memory.total_bytes", memory.mem_total as f64),
        ("memory.swap_used_percent", used(memory.swap_free, memory.swap_total)),
    ];
    Ok(Reading::from_iter(samples(Labels::default(), values)))
}

pub fn io(_: &Wish) -> Result<Reading, String> {
    let mut reading = Reading::default();
    for device in procfs::diskstats().map_err(cause)? {
        let values = [
            ("io.read_bytes_total", device.sectors_read as f64 * SECTOR),
            ("io.written_bytes_total", device.sectors_written as f64 * SECTOR),
            ("io.busy_seconds_total", device.time_in_progress as f64 / 1000.0),
        ];
        reading.samples.extend(samples(Labels::new([("device", &*device.name)])?, values));
    }
    Ok(reading)
}

pub fn network(_: &Wish) -> Result<Reading, String> {
    let mut reading = Reading::default();
    for (name, it) in procfs::net::dev_status().map_err(cause)? {
        let values = [
            ("network.received_bytes_total", it.recv_bytes),
            ("network.sent_bytes_total", it.sent_bytes),
            ("network.received_packets_total", it.recv_packets),
            ("network.sent_packets_total", it.sent_packets),
            ("network.errors_total", it.recv_errs + it.sent_errs),
            ("network.drops_total", it.recv_drop + it.sent_drop),
        ];
        let values = values.map(|(metric, count)| (metric, count as f64));
        reading.samples.extend(samples(Labels::new([("interface", &*name)])?, values));
    }
    Ok(reading)
}
