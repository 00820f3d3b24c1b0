//! The built-in terms, their spellings in each generation, and inference. No I/O.

mod built_in;
mod inference_update;
mod inferred_store;
pub mod namespace;
mod ontology;
mod packml;
mod partial;
mod rules;
mod secrets;
mod spelling;
pub mod term;
#[cfg(test)]
pub mod testing;

pub use inferred_store::{Changes, InferredStore};
pub use packml::{Command, State};
pub use partial::{Need, Needs};
pub use rules::InferenceLimit;
pub use secrets::{Secrets, is_named_like_a_url};
pub use spelling::misspelling;

#[cfg(test)]
mod tests;
