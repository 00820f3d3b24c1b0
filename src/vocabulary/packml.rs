//! The states and commands of PackML (ISA-TR88), the standard state machine that skills follow.

use std::fmt;

use super::namespace::{self, ISA88};

/// Defines an enum whose variants are written and parsed by their Rust names.
macro_rules! named_variants {
    ($(#[$doc:meta])* $name:ident { $($variant:ident),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        pub enum $name { $($variant),* }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => stringify!($variant)),* }
            }

            pub fn from_name(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|known| known.name() == name)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str(self.name())
            }
        }
    };
}

named_variants! {
    /// The state of a skill.
    State {
        Idle, Starting, Execute, Completing, Complete, Resetting, Holding, Held, Unholding,
        Suspending, Suspended, Unsuspending, Stopping, Stopped, Aborting, Aborted, Clearing,
    }
}

named_variants! {
    /// A request that a skill change its state.
    Command { Start, Reset, Hold, Unhold, Suspend, Unsuspend, Clear, Stop, Abort }
}

impl State {
    /// The IRI that clients are given, in the ISA88 namespace.
    pub fn iri(self) -> String {
        format!("{ISA88}{self}")
    }

    /// Takes a state class of any generation of the ontology.
    pub fn from_iri(iri: &str) -> Option<Self> {
        Self::from_name(packml_name(iri)?)
    }
}

impl Command {
    /// Takes a command class of any generation, such as `StartCommand` or `Start_Command`.
    pub fn from_iri(iri: &str) -> Option<Self> {
        let name = packml_name(iri)?.strip_suffix("Command")?;
        match name.trim_end_matches('_') {
            "Un-Hold" => Some(Self::Unhold),
            name => Self::from_name(name),
        }
    }
}

fn packml_name(iri: &str) -> Option<&str> {
    iri.strip_prefix(ISA88)
        .or_else(|| iri.strip_prefix(namespace::PACKML))
}
