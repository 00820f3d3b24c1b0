//! The protocol of the FINALES broker, on a listener of its own.
//!
//! In FINALES, a client posts a request for a quantity. A tenant, which is a device or a program
//! of a laboratory, polls for the requests that it has a method for, and posts their results.
//! In the core, such a request is a run. FINALES is built on FastAPI, whose error replies its
//! clients expect.

mod input;
mod login;
mod offers;
mod refusal;
mod requests;
mod results;
mod router;
mod template;

pub use offers::{Capability, Limitations, TenantInfo};
pub use router::router;
