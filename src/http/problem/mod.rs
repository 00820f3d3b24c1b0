//! Error replies, as `application/problem+json`.
//!
//! A handler makes one with `Code::NotFound.because(detail)`, or converts an error of the core
//! with `?`.

mod causes;
mod code;
mod response;

pub use code::Code;
pub use response::{MEDIA_TYPE, Problem};
