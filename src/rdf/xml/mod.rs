//! Rewrites XML into a plain form that the RDF/XML parser handles correctly.
//!
//! That parser accepts a file that was cut off, expands entities without bound, and stumbles over
//! single-quoted entities, comments within text and any encoding but UTF-8. The plain form has
//! only elements, attributes and escaped text, and is known to be complete.

mod entities;
mod plain;

pub use plain::PlainXml;
