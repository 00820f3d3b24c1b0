//! What execution keeps on record: runs, raw commands, and the requests and results of tenants.
//!
//! The files here define the data. `tables` reads and writes it in the journal, and `live_run`
//! keeps the record of a run current while the run goes on.

mod command;
mod live_run;
mod provenance;
mod request;
mod result;
mod run;
mod tables;

pub use command::{CommandOutcome, CommandTarget, LoggedCommand};
pub use live_run::LiveRun;
pub use request::{Author, Request};
pub use result::{NewResult, PostedResult, ResultStatus};
pub use run::{Origin, Run, RunRequest, Subject};
pub use tables::MemoryChange;
