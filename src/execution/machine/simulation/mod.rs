//! Drives the rules against a model of a device, a network and a disk, and checks the invariants.
//!
//! A seed decides a whole history, so a failure can be repeated: set `SKILLGRAPH_SEED` to the seed
//! that it prints. `SKILLGRAPH_HISTORIES` sets how many histories are tried.
//!
//! A `scenario` says what the device is like, which faults occur and what people do. `play` turns
//! it into a `history`, while `invariants` and `work_checks` watch.

mod agenda;
mod descriptions;
mod device;
mod effects;
mod history;
mod invariants;
mod journal;
mod network;
mod owner;
mod play;
mod scenario;
mod stepping;
mod work_checks;

use std::collections::BTreeMap;
use std::ops::Range;

use history::{History, Trace};
use invariants::Invariant;
use play::Played;
use scenario::Scenario;

use super::Work;

const HISTORIES: u64 = 10_000;
const THREADS: u64 = 2;

/// How many runs have ended with each status and work.
type Tally = BTreeMap<(&'static str, &'static str), usize>;

#[test]
fn no_history_breaks_an_invariant() {
    if let Some(seed) = number_from_environment("SKILLGRAPH_SEED") {
        assert_no_violation(try_seeds(seed..seed + 1, 1).err());
        return;
    }
    let count = number_from_environment("SKILLGRAPH_HISTORIES").unwrap_or(HISTORIES);
    let results = try_seeds_in_parallel(count);
    let failing_seeds = results.iter().filter_map(|result| result.as_ref().err());
    assert_no_violation(failing_seeds.min().copied());

    let mut tally = Tally::new();
    for result in results {
        for (end, runs) in result.unwrap() {
            *tally.entry(end).or_default() += runs;
        }
    }
    println!("{tally:?}");

    let reached_ends: Vec<_> = tally.into_keys().collect();
    let all_ends = [
        ("cancelled", "halted"),
        ("cancelled", "not-started"),
        ("failed", "halted"),
        ("failed", "not-started"),
        ("interrupted", "done"),
        ("interrupted", "unknown"),
        ("succeeded", "done"),
    ];
    assert_eq!(reached_ends, all_ends, "the histories must reach every end");
}

/// Rules that never sent anything would keep every invariant.
#[test]
fn every_run_succeeds_where_nothing_goes_wrong() {
    for seed in 0..300 {
        let scenario = Scenario::without_faults(seed);
        let Played { endings, trace } = History::play(&scenario, Trace::kept());
        let endings = endings.unwrap_or_else(|violation| panic!("{violation}\n{trace}"));
        assert_eq!(endings.len(), scenario.acts.len());
        for ending in endings {
            assert_eq!(
                (ending.work, ending.error),
                (Work::Done, None),
                "{scenario}\n{trace}"
            );
        }
    }
}

#[test]
fn a_seed_always_gives_the_same_history() {
    for seed in 0..20 {
        let trace = || {
            History::play(&Scenario::of_seed(seed), Trace::kept())
                .trace
                .to_string()
        };
        assert_eq!(trace(), trace());
    }
}

fn number_from_environment(name: &str) -> Option<u64> {
    Some(std::env::var(name).ok()?.parse().unwrap())
}

/// Shares the seeds below `count` out among the threads, and returns each thread's result.
fn try_seeds_in_parallel(count: u64) -> Vec<Result<Tally, u64>> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS)
            .map(|first| scope.spawn(move || try_seeds(first..count, THREADS)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

/// Plays every `step`th seed. The error is the first seed whose history breaks an invariant.
fn try_seeds(seeds: Range<u64>, step: u64) -> Result<Tally, u64> {
    let mut tally = Tally::new();
    for seed in seeds.step_by(step as usize) {
        let played = History::play(&Scenario::of_seed(seed), Trace::default());
        let Ok(endings) = played.endings else {
            return Err(seed);
        };
        for ending in endings {
            let end = (ending.status().name(), ending.work.name());
            *tally.entry(end).or_default() += 1;
        }
    }
    Ok(tally)
}

fn assert_no_violation(failing_seed: Option<u64>) {
    let Some(seed) = failing_seed else { return };
    let scenario = shortened(Scenario::of_seed(seed));
    let Played { endings, trace } = History::play(&scenario, Trace::kept());
    panic!("seed {seed}: {}\n{scenario}\n{trace}", endings.unwrap_err());
}

/// Leaves out acts and faults for as long as the same invariant breaks.
fn shortened(mut scenario: Scenario) -> Scenario {
    let invariant = broken_invariant(&scenario);
    while let Some(simpler) = scenario
        .simpler_variants()
        .into_iter()
        .find(|simpler| broken_invariant(simpler) == invariant)
    {
        scenario = simpler;
    }
    scenario
}

fn broken_invariant(scenario: &Scenario) -> Option<Invariant> {
    let violation = History::play(scenario, Trace::default()).endings.err()?;
    Some(violation.invariant)
}
