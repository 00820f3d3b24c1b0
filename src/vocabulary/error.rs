//! Why a change is refused: it would imply too much.

/// The most classes or properties that may lie above one term.
pub const MAX_ANCESTORS: usize = 200;

/// The limit on inference that a change has passed.
#[derive(Debug, thiserror::Error)]
pub enum InferenceLimit {
    #[error("<{0}> would have more than {MAX_ANCESTORS} terms above it in its hierarchy")]
    Ancestors(String),
    #[error("the change would imply more than {0} further triples; split it")]
    Triples(usize),
}
