//! The bounds on what a request may cost. Each is a command-line flag.
//!
//! They hold for the whole process and are set once at its start, so any code can read them with
//! [`get`].

use std::sync::OnceLock;

use clap::builder::RangedU64ValueParser;

static LIMITS: OnceLock<Limits> = OnceLock::new();

/// Even the smallest document may expand to this many entities of the largest size.
const ENTITIES_IN_ANY_DOCUMENT: usize = 64;

/// No document may expand to more than this many times `--max-body-mib`.
const MAX_EXPANDED_BODIES: usize = 16;

/// In that bound, a `--max-body-mib` below this value counts as this value.
const MIN_COUNTED_BODY_MIB: usize = 64;

/// Defines [`Limits`] from one line for each flag. The doc comment of a line is the flag's help.
macro_rules! limits {
    ($($(#[doc = $help:literal])* $name:ident = $default:literal, at most $max:literal;)*) => {
        #[derive(Clone, clap::Args)]
        #[command(next_help_heading = "Limits")]
        pub struct Limits {$(
            $(#[doc = $help])*
            #[arg(long, value_name = "N", default_value_t = $default)]
            #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=$max))]
            pub $name: usize,
        )*}

        impl Default for Limits {
            fn default() -> Self {
                Self { $($name: $default),* }
            }
        }
    };
}

limits! {
    /// The size of a request body
    max_body_mib = 64, at most 65_535;
    /// The size of a JSON body that is no RDF
    max_json_mib = 16, at most 65_535;
    /// The size of a file that is attached to an order
    max_file_mib = 32, at most 900;
    /// The triples in one upload
    max_triples = 5_000_000, at most 1_000_000_000;
    /// The size of one XML entity, expanded
    max_entity_kib = 64, at most 1_048_576;
    /// How many times its size an upload may grow through entities and prefixes
    max_expansion = 100, at most 100_000;
    /// Levels of elements or brackets in an upload
    max_nesting = 500, at most 1_000;
    /// The size of a SPARQL query
    max_query_kib = 4_096, at most 1_048_576;
    /// Levels of brackets in SPARQL
    max_query_depth = 64, at most 256;
    /// Terms and operators in one SPARQL operation, outside VALUES and DATA
    max_query_terms = 5_000, at most 20_000;
    /// The memory of one SPARQL evaluation
    max_query_memory_mib = 1_024, at most 1_048_576;
    /// The size of a query's answer
    max_result_mib = 256, at most 65_535;
    /// Queries that are evaluated at once
    max_queries = 8, at most 256;
    /// The size of a device's HTTP reply
    max_device_reply_mib = 16, at most 65_535;
    /// Runs in the queue of one skill; a hundred times as many may be open in all
    max_queue = 1_000, at most 1_000_000;
    /// Open connections from one address
    max_connections = 4_096, at most 1_000_000;
}

impl Limits {
    /// Makes these the limits of the process. That has no effect after an earlier call, or after
    /// [`get`].
    pub fn apply(&self) {
        let _ = LIMITS.set(self.clone());
    }

    /// To how many bytes a document of this length may expand.
    pub fn expanded_bytes(&self, length: usize) -> usize {
        let allowance_for_entities =
            kib(self.max_entity_kib).saturating_mul(ENTITIES_IN_ANY_DOCUMENT);
        let allowed = length
            .saturating_mul(self.max_expansion)
            .saturating_add(allowance_for_entities);
        let largest_body = mib(self.max_body_mib.max(MIN_COUNTED_BODY_MIB));
        allowed.min(largest_body.saturating_mul(MAX_EXPANDED_BODIES))
    }
}

/// The limits of the process, which are the defaults unless [`Limits::apply`] came first.
pub fn get() -> &'static Limits {
    LIMITS.get_or_init(Limits::default)
}

/// The number of bytes in `count` KiB.
pub fn kib(count: usize) -> usize {
    count.saturating_mul(1 << 10)
}

/// The number of bytes in `count` MiB.
pub fn mib(count: usize) -> usize {
    count.saturating_mul(1 << 20)
}
