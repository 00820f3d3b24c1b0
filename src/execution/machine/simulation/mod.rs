//! Drives the rules against a model of a device, a network and a disk, and checks the invariants.
//!
//! A seed decides a whole history, so a failure can be repeated: set `SKILLGRAPH_SEED` to the seed
//! that it prints. `SKILLGRAPH_HISTORIES` sets how many histories are tried.

mod descriptions;
mod device;
mod history;
mod invariants;
mod journal;
mod network;
mod owner;
mod scenario;

use std::collections::BTreeMap;
use std::ops::Range;

use history::{History, Trace};
use invariants::Violation;
use scenario::Scenario;

use super::Work;

const HISTORIES: u64 = 10_000;
const THREADS: u64 = 2;

/// How many runs have ended with each status and work.
type Tally = BTreeMap<(&'static str, &'static str), usize>;

#[test]
fn no_history_breaks_an_invariant() {
    if let Some(seed) = number_from_environment("SKILLGRAPH_SEED") {
        return assert_no_violation(try_seeds(seed..seed + 1, 1).err());
    }
    let count = number_from_environment("SKILLGRAPH_HISTORIES").unwrap_or(HISTORIES);
    let results = std::thread::scope(|scope| {
        let spawn = |first| scope.spawn(move || try_seeds(first..count, THREADS));
        let threads = Vec::from_iter((0..THREADS).map(spawn));
        Vec::from_iter(threads.into_iter().map(|thread| thread.join().unwrap()))
    });
    assert_no_violation(
        results
            .iter()
            .filter_map(|result| result.as_ref().err().copied())
            .min(),
    );

    let mut tally = Tally::new();
    for (end, runs) in results.into_iter().flatten().flatten() {
        *tally.entry(end).or_default() += runs;
    }
    println!("{tally:?}");
    let ends = [
        ("cancelled", "halted"),
        ("cancelled", "not-started"),
        ("failed", "halted"),
        ("failed", "not-started"),
        ("interrupted", "done"),
        ("interrupted", "unknown"),
        ("succeeded", "done"),
    ];
    assert_eq!(
        Vec::from_iter(tally.into_keys()),
        ends,
        "the histories must reach every end"
    );
}

/// Rules that never sent anything would keep every invariant.
#[test]
fn every_run_succeeds_where_nothing_goes_wrong() {
    for seed in 0..300 {
        let scenario = Scenario::without_trouble(seed);
        let (endings, trace) = History::play(&scenario, Trace::kept());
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
                .1
                .to_string()
        };
        assert_eq!(trace(), trace());
    }
}

fn number_from_environment(name: &str) -> Option<u64> {
    Some(std::env::var(name).ok()?.parse().unwrap())
}

/// The error is the first seed whose history breaks an invariant.
fn try_seeds(seeds: Range<u64>, step: u64) -> Result<Tally, u64> {
    let mut tally = Tally::new();
    for seed in seeds.step_by(step as usize) {
        let (endings, _) = History::play(&Scenario::of_seed(seed), Trace::default());
        for ending in endings.map_err(|_| seed)? {
            *tally
                .entry((ending.status().name(), ending.work.name()))
                .or_default() += 1;
        }
    }
    Ok(tally)
}

fn assert_no_violation(failing_seed: Option<u64>) {
    let Some(seed) = failing_seed else { return };
    let scenario = shortened(Scenario::of_seed(seed));
    let (result, trace) = History::play(&scenario, Trace::kept());
    panic!("seed {seed}: {}\n{scenario}\n{trace}", result.unwrap_err());
}

/// Leaves out acts and faults for as long as the same invariant breaks.
fn shortened(mut scenario: Scenario) -> Scenario {
    let broken = |scenario: &Scenario| {
        let (result, _) = History::play(scenario, Trace::default());
        result.err().map(|violation: Violation| violation.invariant)
    };
    let invariant = broken(&scenario);
    while let Some(simpler) = scenario
        .simpler_ones()
        .into_iter()
        .find(|simpler| broken(simpler) == invariant)
    {
        scenario = simpler;
    }
    scenario
}
