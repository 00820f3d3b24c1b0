//! Turns the bytes of a document into triples, and triples into bytes. Nothing here does I/O.
//!
//! [`parse`] finds the encoding and the syntax from the content, because the `Content-Type` of an
//! upload is often wrong. The parsers are Oxigraph's. They trust their input, so each is preceded
//! by checks that bound its stack and its memory.

mod encoding;
mod error;
mod iri;
mod json_ld_limits;
mod read;
mod syntax;
mod terms;
mod text_limits;
mod tokens;
mod write;
mod xml;

pub use encoding::decode;
pub use error::{Excerpt, Position, RdfError};
pub use iri::Iri;
pub use read::{DEFAULT_BASE, Parsed, parse};
pub use syntax::Syntax;
pub use terms::{FreshBlankNodes, text_bytes};
pub use tokens::{next_token, tokens};
pub use write::{serialize, serialize_quads};

#[cfg(test)]
mod tests;
