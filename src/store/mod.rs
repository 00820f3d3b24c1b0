//! Holds RDF quads in memory. A clone of a [`Store`] is a snapshot, and costs next to nothing.
//!
//! The [`Dictionary`] gives each term a 32-bit [`TermId`], and all indexes are sorted [`Tree`]s of
//! such ids. Beside its graphs the store keeps their union, the [`MergedGraph`], in which each
//! triple counts how often it is asserted and how often inferred. The store knows nothing of what
//! is inferred, or why: that is the job of `vocabulary`.

mod dictionary;
mod ids;
mod merged_graph;
mod quad_store;
mod tree;

pub use dictionary::Dictionary;
pub use ids::{Quad, TermId, Triple, TriplePattern};
pub use merged_graph::MergedGraph;
pub use quad_store::{Store, graph_term};
pub use tree::{Key, Tree};
