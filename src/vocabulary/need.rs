//! Names the quads that must be fetched from an external store before some work can be trusted.

use std::collections::HashSet;
use std::sync::Arc;

use oxrdf::Term;
use parking_lot::Mutex;

/// Stands for all asserted quads that have the given term in the given position.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Need {
    Everything,
    /// `None` is the unnamed graph.
    Graph(Option<Term>),
    Subject(Term),
    Predicate(Term),
    Object(Term),
}

/// Collects the needs of one piece of work. All clones of the store that it works on share the set.
pub type Needs = Arc<Mutex<HashSet<Need>>>;
