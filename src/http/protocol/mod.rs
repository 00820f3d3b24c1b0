//! The SPARQL 1.1 Protocol with RDF4J's additions, as the routes that speak it share it.

mod parameters;
mod request;
mod response;
mod urls;

pub use parameters::{Parameters, parse_iri, parse_term};
pub use request::SparqlRequest;
pub use response::{answer_query, negotiated_reply, result_formats};
pub use urls::{origin, repository_url};
