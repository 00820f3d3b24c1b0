//! Bytes to triples and back: encoding, syntax detection and limits. No I/O.

mod encoding;
mod error;
mod iri;
mod json;
mod read;
mod syntax;
mod tokens;
mod write;
mod xml;

pub use encoding::decode;
pub use error::{Excerpt, Position, RdfError};
pub use iri::Iri;
pub use read::{DEFAULT_BASE, Parsed, parse};
pub use syntax::Syntax;
pub use tokens::next_token;
pub use write::{serialize, serialize_quads};

#[cfg(test)]
mod tests;
