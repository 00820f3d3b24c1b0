//! Skills that are not called, but poll for work, as the tenants of FINALES do.
//!
//! A tenant is a module, and a method is a capability. A pull skill joins the two, and its
//! limitations say how far the tenant can serve the method.

mod excerpt;
pub mod limitation;
mod offer;
mod schema;
mod shape;

pub use offer::{Method, Offer, Tenant};
pub(super) use offer::{read_limitations, read_variables};
pub use schema::Schema;
