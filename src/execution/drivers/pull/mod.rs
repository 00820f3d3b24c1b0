//! The pull driver: runs that wait as requests until a tenant takes them and posts a result.
//!
//! A tenant is a program that polls for work, in the protocol of the FINALES broker. A change is on
//! disk before anybody sees it, so no crash lets a reservation be won twice.
//!
//! | File | Job |
//! |---|---|
//! | `job` | puts the broker behind the trait that `runs` uses |
//! | `polling`, `results` | which requests a tenant is shown; the results that it posts |
//! | `broker` | holds the open requests, and stores each change |
//! | `transitions` | the rules by which the status of a request changes |
//! | `matching` | checks requests against methods and tenants |

mod broker;
mod job;
mod matching;
mod polling;
mod results;
mod transitions;

pub use broker::Broker;
pub use transitions::{Change, PullOptions};

pub use crate::execution::records::{Author, NewResult, PostedResult, Request, ResultStatus};
pub use crate::execution::run_error::PullError;
