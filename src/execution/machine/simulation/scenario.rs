//! What a seed decides before a history begins: the device, the faults, and what people do.

use std::collections::BTreeSet;
use std::fmt;

use fastrand::Rng;

use crate::catalog::Action;
use crate::vocabulary::Command;

pub type Millis = u64;
/// Identifies an act. An act that gives a depth gives its own number, so no two give the same.
pub type Number = i64;

/// Above the default depth, so that no act's depth can be mistaken for it.
const FIRST_NUMBER: Number = 101;
/// How many network seeds each simpler variant of a scenario is tried with.
const SEEDS_PER_VARIANT: u64 = 20;

/// Everything that decides one history.
#[derive(Clone)]
pub struct Scenario {
    /// Decides the fate of each message.
    pub network_seed: u64,
    /// The skill is in an external store, so work needs a claim. Every claim is granted.
    pub needs_claims: bool,
    pub design: Design,
    pub faults: BTreeSet<Fault>,
    pub acts: Vec<TimedAct>,
}

/// How the device behaves.
#[derive(Clone, Copy, Debug)]
pub struct Design {
    pub kind: Kind,
    pub work_time: Millis,
    /// How long a passing state such as Starting lasts.
    pub step_time: Millis,
    /// The device leaves Complete by itself after this time. Every Reset wipes its output.
    pub resets_after: Option<Millis>,
    /// The device answers a command that its state does not allow as if it had obeyed.
    pub ignores_commands: bool,
}

/// How the device is reached, and what it says about its state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// The device reports its states, and can be polled.
    Pollable,
    ReportsOnly,
    /// The device has no states. It answers Start when the work is over, or at once with 202.
    Stateless {
        defers: bool,
    },
    /// A controller that takes its commands from a variable, once in each scan.
    Plc {
        scan_time: Millis,
        keeps_commands: bool,
        has_clock: bool,
    },
}

/// A fault that may hit any message of a history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    RefusedConnections,
    RefusedCommands,
    LostRequests,
    LostAnswers,
    /// A proxy passes the request on, and answers 504.
    GatewayTimeouts,
    /// Delays also change the order of messages.
    LateMessages,
    LostReports,
    LateReports,
    DoubledReports,
}

#[derive(Clone, Copy, Debug)]
pub struct TimedAct {
    pub time: Millis,
    pub number: Number,
    pub act: Act,
}

/// Something that a person does, or that befalls the plant. A `time` says how long it lasts.
#[derive(Clone, Copy, Debug)]
pub enum Act {
    Run {
        gives_depth: bool,
        time_limit: Option<Millis>,
    },
    Cancel(Number),
    Raw {
        action: Action,
        gives_depth: bool,
    },
    Crash {
        down_time: Millis,
    },
    FillDisk {
        time: Millis,
    },
    /// A new description of the same device.
    Upload,
    CutNetwork {
        time: Millis,
    },
    HaltPlc {
        time: Millis,
    },
    AbortAtThePanel,
}

/// Limits the acts of a scenario. A history that leaves some acts out gets further with the others.
#[derive(Clone, Copy)]
enum Theme {
    Anything,
    Runs,
    Values,
}

impl Scenario {
    pub fn of_seed(seed: u64) -> Self {
        use Fault::*;

        let mut random = Rng::with_seed(seed);
        let design = Design::random(&mut random);
        let all = [
            RefusedConnections,
            RefusedCommands,
            LostRequests,
            LostAnswers,
            GatewayTimeouts,
            LateMessages,
            LostReports,
            LateReports,
            DoubledReports,
        ];
        let mut faults = BTreeSet::new();
        for fault in all {
            if one_in(&mut random, 4) {
                faults.insert(fault);
            }
        }

        let mut acts = Vec::<TimedAct>::new();
        let mut time = 0;
        let theme = pick(
            &mut random,
            &[Theme::Anything, Theme::Anything, Theme::Runs, Theme::Values],
        );
        for number in (FIRST_NUMBER..).take(random.usize(2..=9)) {
            let mut candidates = std::iter::repeat_with(|| Act::random(&mut random, &acts));
            let act = candidates.find(|act| theme.allows(*act)).unwrap();
            acts.push(TimedAct { time, number, act });
            let longest_pause = pick(&mut random, &[5, 60, 400, 400, 2_500]);
            time += random.u64(..=longest_pause);
        }
        Self {
            network_seed: !seed,
            needs_claims: one_in(&mut random, 4),
            design,
            faults,
            acts,
        }
    }

    /// Three runs on a device that leaves their results to be read.
    pub fn without_faults(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut design = Design::random(&mut random);
        design.resets_after = None;
        if let Kind::Stateless { defers } = &mut design.kind {
            *defers = false;
        }

        let act = Act::Run {
            gives_depth: true,
            time_limit: None,
        };
        let numbers = (FIRST_NUMBER..).take(3);
        let acts = numbers.map(|number| TimedAct {
            time: random.u64(..500),
            number,
            act,
        });
        Self {
            network_seed: !seed,
            needs_claims: seed.is_multiple_of(4),
            design,
            faults: BTreeSet::new(),
            acts: acts.collect(),
        }
    }

    /// The scenarios that lack one act or one fault. That changes the fate of later messages, so
    /// each comes with several seeds for the network.
    pub fn simpler_variants(&self) -> Vec<Self> {
        let mut simpler = Vec::new();
        for index in 0..self.acts.len() {
            let mut scenario = self.clone();
            scenario.acts.remove(index);
            simpler.push(scenario);
        }
        for fault in &self.faults {
            let mut scenario = self.clone();
            scenario.faults.remove(fault);
            simpler.push(scenario);
        }

        let mut variants = Vec::new();
        for offset in 0..SEEDS_PER_VARIANT {
            for scenario in &simpler {
                variants.push(Self {
                    network_seed: self.network_seed.wrapping_add(offset),
                    ..scenario.clone()
                });
            }
        }
        variants
    }
}

impl Theme {
    fn allows(self, act: Act) -> bool {
        match (self, act) {
            (Self::Anything, _) | (_, Act::Crash { .. } | Act::Upload) => true,
            (Self::Runs, Act::Raw { .. } | Act::AbortAtThePanel) => false,
            (Self::Runs, _) => true,
            (Self::Values, Act::Raw { action, .. }) => !action.is_halt(),
            (Self::Values, _) => false,
        }
    }
}

impl Design {
    fn random(random: &mut Rng) -> Self {
        let kind = match random.u8(..10) {
            0..3 => Kind::Pollable,
            3..5 => Kind::ReportsOnly,
            5 => Kind::Stateless {
                defers: one_in(random, 4),
            },
            _ => Kind::Plc {
                scan_time: pick(random, &[10, 100, 400]),
                keeps_commands: one_in(random, 4),
                has_clock: !one_in(random, 4),
            },
        };
        let may_reset_itself = matches!(
            kind,
            Kind::Pollable
                | Kind::Plc {
                    keeps_commands: false,
                    ..
                }
        );
        let resets_itself = may_reset_itself && one_in(random, 5);
        Self {
            kind,
            work_time: pick(random, &[1, 50, 300, 1_500, 3_000]),
            step_time: pick(random, &[0, 5, 80]),
            resets_after: resets_itself.then(|| pick(random, &[1, 30, 600])),
            ignores_commands: random.bool(),
        }
    }
}

impl Kind {
    pub fn is_plc(self) -> bool {
        matches!(self, Self::Plc { .. })
    }

    pub fn keeps_commands(self) -> bool {
        matches!(
            self,
            Self::Plc {
                keeps_commands: true,
                ..
            }
        )
    }

    pub fn has_clock(self) -> bool {
        matches!(
            self,
            Self::Plc {
                has_clock: true,
                ..
            }
        )
    }

    pub fn is_stateless(self) -> bool {
        matches!(self, Self::Stateless { .. })
    }
}

impl Act {
    /// Draws an act. The ranges are its chances in percent.
    fn random(random: &mut Rng, earlier: &[TimedAct]) -> Self {
        use Command::*;

        let runs: Vec<_> = earlier
            .iter()
            .filter(|earlier| matches!(earlier.act, Self::Run { .. }))
            .map(|run| run.number)
            .collect();
        let raw = |command| Self::Raw {
            action: Action::Command(command),
            gives_depth: false,
        };
        let time = pick(random, &[200, 1_500, 7_000]);
        match random.u8(..100) {
            0..12 if !runs.is_empty() => Self::Cancel(pick(random, &runs)),
            0..42 => {
                let time_limit = random.bool().then(|| pick(random, &[100, 1_000, 4_000]));
                Self::Run {
                    gives_depth: !one_in(random, 5),
                    time_limit,
                }
            }
            42..52 => Self::Raw {
                action: Action::Command(Start),
                gives_depth: random.bool(),
            },
            52..56 => Self::Raw {
                action: Action::SetParameters,
                gives_depth: true,
            },
            56..66 => raw(pick(random, &[Stop, Abort])),
            66..79 => raw(pick(random, &[Reset, Reset, Clear, Hold, Hold, Unhold])),
            79..85 => Self::Crash {
                down_time: time.max(1_000),
            },
            85..88 => Self::FillDisk { time },
            88..92 => Self::Upload,
            92..96 => Self::CutNetwork { time },
            96..99 => Self::HaltPlc { time },
            _ => Self::AbortAtThePanel,
        }
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}\nfaults: {:?}", self.design, self.faults)
    }
}

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// True with a chance of one in `cases`.
fn one_in(random: &mut Rng, cases: u8) -> bool {
    random.u8(..cases) == 0
}
