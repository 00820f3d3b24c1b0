//! Lets a scheduled run wait for its time, and then puts it into the queue of a machine.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use super::manager::Runs;
use super::open_run::OpenRun;
use crate::execution::machine::{Ending, Status, Work, cancelled_before_start};
use crate::execution::records::Run;
use crate::execution::run_error::RunError;

/// A waiting run looks at the clock this often, because the clock may be set meanwhile.
const LONGEST_SLEEP: Duration = Duration::from_secs(10);

impl Runs {
    /// Returns once the run is queued. The error is the end of a run that never gets to a machine.
    pub(super) async fn enqueue_when_due(&self, open: &OpenRun) -> Result<(), Ending> {
        if open.is_enqueued() {
            return Ok(());
        }
        let enqueuing = self.await_time_and_enqueue(open);
        match open.cancelled.run_until_cancelled(enqueuing).await {
            Some(Err(error)) => Err(Ending::failure(Work::NotStarted, error)),
            _ if open.is_enqueued() => Ok(()),
            _ => Err(cancelled_before_start()),
        }
    }

    async fn await_time_and_enqueue(&self, open: &OpenRun) -> Result<(), RunError> {
        let run = open.live.read(Run::clone);
        self.executor
            .registry
            .wait_until_loaded(&run.repository)
            .await;
        while let Some(left) = run.request.start_at.and_then(time_until) {
            tokio::time::sleep(left.min(LONGEST_SLEEP)).await;
        }
        for earlier in self.scheduled_before(&run) {
            earlier.has_left_schedule.cancelled().await;
        }

        let choice = self.choose(&run).await?;
        open.live
            .change(|run| choice.candidate.assign_to(run))
            .await?;
        open.live.announce();
        open.enqueue(choice.ticket);
        Ok(())
    }

    /// The scheduled runs that this one lets go first. Runs that fall due together queue by their
    /// times, and then in the order in which they were asked for.
    fn scheduled_before(&self, run: &Run) -> Vec<Arc<OpenRun>> {
        let is_earlier = |other: &Run| {
            let is_scheduled = other.request.start_at.is_some() && other.status != Status::Running;
            is_scheduled
                && other.request.subject == run.request.subject
                && (other.request.start_at, other.id) < (run.request.start_at, run.id)
        };
        self.open
            .lock()
            .values()
            .filter(|other| other.live.read(is_earlier))
            .cloned()
            .collect()
    }
}

/// `None` once the time has come.
fn time_until(time: Timestamp) -> Option<Duration> {
    let left = Duration::try_from(Timestamp::now().duration_until(time)).ok()?;
    if left.is_zero() { None } else { Some(left) }
}
