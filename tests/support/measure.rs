//! Timing, for the benchmarks only.

use std::time::Instant;

pub const SAMPLES: usize = 101;

/// The median time of each side, in milliseconds. `work` gets the numbers of the side and of the
/// sample, and `before` is not timed. The sides take turns, so that a slow moment hits them all.
pub fn medians<const SIDES: usize>(
    samples: usize,
    before: impl Fn(),
    mut work: impl FnMut(usize, usize),
) -> [f64; SIDES] {
    let mut times = [(); SIDES].map(|()| Vec::new());
    for sample in 0..samples {
        for (side, times) in times.iter_mut().enumerate() {
            before();
            let begun = Instant::now();
            work(side, sample);
            times.push(begun.elapsed());
        }
    }
    times.map(|mut times| times.select_nth_unstable(samples / 2).1.as_secs_f64() * 1e3)
}

/// Prints the median.
pub fn time<T>(name: &str, work: impl Fn(usize) -> T) {
    let [median] = medians(SAMPLES, || {}, |_, sample| drop(work(sample)));
    println!("  {name:<44}{median:>10.2} ms");
}

/// Resident, in MiB. Linux only.
pub fn memory(process: u32) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    resident
        .and_then(|text| text.trim_end_matches("kB").trim().parse().ok())
        .unwrap_or(0)
        / 1024
}
