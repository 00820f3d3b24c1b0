//! Drives a skill over HTTP, as its WADL description says.
//!
//! Most such skills are served by SkillUp, a Java framework, so its quirks are followed too.
//! `request` builds the requests, `reply` reads the answers, and `driver` makes the calls.

mod driver;
mod reply;
mod request;

pub use driver::Driver;
