//! The built-in ontology, and what is inferred from it. Nothing here does I/O.
//!
//! Plant descriptions come in several *generations* of the ontology, which have different terms
//! for the same things. Inference adds each fact in the terms of the other generations, so the
//! rest of the program and every query need to know only one.
//!
//! | File | Job |
//! |---|---|
//! | `inferred_store` | [`InferredStore`]: a store whose inferences are kept current |
//! | `inference_update` | carries one change through such a store |
//! | `rules`, `hierarchy`, `built_in` | what one triple implies |
//! | `ontology`, `namespace`, `term`, `packml` | the built-in terms |
//! | `essential`, `partial`, `need` | holding only a part of a repository in an external store |
//! | `secrets`, `misspelling` | finding passwords, and mistyped terms |

mod built_in;
mod changes;
mod error;
mod essential;
mod hierarchy;
mod inference_update;
mod inferred_store;
mod misspelling;
pub mod namespace;
mod need;
mod ontology;
mod packml;
mod partial;
mod rules;
mod secrets;
pub mod term;
#[cfg(test)]
pub mod testing;

pub use changes::Changes;
pub use error::InferenceLimit;
pub use essential::EssentialTerms;
pub use inferred_store::InferredStore;
pub use misspelling::misspelling;
pub use need::{Need, Needs};
pub use packml::{Command, State};
pub use partial::GraphFilter;
pub use secrets::{Secrets, is_named_like_a_url};

#[cfg(test)]
mod tests;
