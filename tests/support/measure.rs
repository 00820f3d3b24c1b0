//! Timing, for the benchmarks only.

use std::time::{Duration, Instant};

pub const SAMPLES: usize = 101;

/// Prints the median.
pub fn time<T>(name: &str, work: impl Fn(usize) -> T) {
    let timed = |sample| {
        let started = Instant::now();
        work(sample);
        started.elapsed()
    };
    let mut times: Vec<_> = (0..SAMPLES).map(timed).collect();
    times.sort();
    show(name, times[SAMPLES / 2]);
}

pub fn show(name: &str, time: Duration) {
    println!("  {name:<28}{:>10.2} ms", time.as_secs_f64() * 1e3);
}

/// Linux only.
pub fn show_memory(name: &str, process: u32) {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    if let Some(kib) =
        resident.and_then(|text| text.trim_end_matches("kB").trim().parse::<u64>().ok())
    {
        println!("  {name:<28}{:>10} MiB", kib / 1024);
    }
}
