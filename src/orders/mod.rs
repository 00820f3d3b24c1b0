//! Orders: requests to make a number of pieces, each by the same steps.
//!
//! An order either lists its steps, or states a requirement for which the planner finds them.
//! Nothing moves until the order is started. Each step then becomes a run on a machine, or waits
//! for a person to confirm it.
//!
//! | File | Job |
//! |---|---|
//! | `service` | [`Orders`], which the front ends call |
//! | `runner` | one task for each running order, which submits its runs |
//! | `progress` | which steps begin next, and what a run's end means for its step |
//! | `edits` | what a start, a resume, a confirmation or a file changes in the record |
//! | `check`, `step_skills` | whether steps can run, and the run that each stands for |
//! | `order`, `record` | the record, and its storage in the journal |

mod check;
mod edits;
mod error;
mod inquiry;
mod order;
mod progress;
mod record;
mod runner;
mod service;
mod step_skills;

pub use error::OrderError;
pub use inquiry::{AttachedFile, Finding, Inquiry, Work};
pub use order::{Order, Status, Step, StepStatus};
pub use service::Orders;
