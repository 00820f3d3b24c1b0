//! The rules by which a running order moves on: which steps begin, when the next piece begins, and
//! when the order ends. The runner applies them, and does all the waiting and storing.

use std::collections::BTreeSet;

use super::error::OrderError;
use super::order::{Order, Status, Step, StepStatus};
use crate::execution::runs::{self, Run};

/// The ended run of a step, or `None` if the order was cancelled before the step had a run.
pub type StepOutcome = Result<Option<Run>, OrderError>;

/// Sets the status, the error and the outputs of a step from how its run has ended.
pub fn record_outcome(step: &mut Step, outcome: StepOutcome) {
    match outcome {
        Ok(Some(run)) => record_ended_run(step, run),
        Ok(None) => {
            step.status = StepStatus::Cancelled;
            step.error = None;
        }
        Err(error) => {
            // If the journal has failed, a run may exist that the step does not know of.
            let may_have_run = step.run.is_some() || matches!(error, OrderError::Journal(_));
            step.status = if may_have_run {
                StepStatus::Interrupted
            } else {
                StepStatus::Failed
            };
            step.error = Some(error.to_string());
        }
    }
}

fn record_ended_run(step: &mut Step, run: Run) {
    if run.status == runs::Status::Succeeded {
        step.status = StepStatus::Succeeded;
        step.outputs = run.outputs.unwrap_or_default();
        step.error = None;
        return;
    }
    if run.work().may_be_done() {
        step.status = StepStatus::Interrupted;
        // Outputs that could not be stored at once still serve a resume.
        step.outputs = run.outputs.unwrap_or_default();
    } else if run.status == runs::Status::Failed {
        step.status = StepStatus::Failed;
    } else {
        step.status = StepStatus::Cancelled;
    }
    step.error = run.error;
}

/// Begins the steps that are due, goes on to the next piece, or ends the order.
pub fn advance(order: &mut Order, is_cancelled: bool) {
    if order.steps.iter().all(has_succeeded) {
        count_finished_piece(order);
        if order.pieces_done >= order.quantity {
            order.mark_ended(Status::Succeeded);
            return;
        }
        reset_steps_for_next_piece(order);
    }

    order.is_cancelling = is_cancelled;
    if is_cancelled {
        end_once_no_step_runs(order, Status::Cancelled);
    } else if order.steps.iter().any(Step::has_ended_without_success) {
        end_once_no_step_runs(order, Status::Failed);
    } else {
        begin_due_steps(order);
    }
}

fn has_succeeded(step: &Step) -> bool {
    step.status == StepStatus::Succeeded
}

/// With a plan of no steps there is nothing to do, so all pieces are finished at once.
fn count_finished_piece(order: &mut Order) {
    if order.steps.is_empty() {
        order.pieces_done = order.quantity;
    } else {
        order.pieces_done += 1;
    }
}

fn reset_steps_for_next_piece(order: &mut Order) {
    for step in &mut order.steps {
        step.status = StepStatus::Pending;
        step.run = None;
        step.outputs.clear();
    }
}

/// Ends the order with `status`, and with the errors of its steps as the reasons.
fn end_once_no_step_runs(order: &mut Order, status: Status) {
    let is_running = |step: &Step| step.status == StepStatus::Running;
    if order.steps.iter().any(is_running) {
        return;
    }
    order.reasons.clear();
    for step in &mut order.steps {
        if step.status == StepStatus::Waiting {
            step.status = StepStatus::Pending;
        }
        if let Some(error) = &step.error {
            order.reasons.push(format!("step {:?}: {error}", step.name));
        }
    }
    order.mark_ended(status);
}

/// Begins each pending step whose predecessors have all succeeded.
fn begin_due_steps(order: &mut Order) {
    let succeeded: BTreeSet<_> = order
        .steps
        .iter()
        .filter(|step| has_succeeded(step))
        .map(|step| step.name.clone())
        .collect();
    for step in &mut order.steps {
        let is_due = step.status == StepStatus::Pending
            && step.predecessors().all(|name| succeeded.contains(name));
        if !is_due {
            continue;
        }
        step.status = if step.is_manual {
            StepStatus::Waiting
        } else {
            StepStatus::Running
        };
        step.run = None;
        step.error = None;
        step.attempts += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::StepStatus::{Failed, Pending, Running, Succeeded, Waiting};
    use super::*;
    use crate::repository::RepositoryId;

    /// A running order of two pieces. Its first two steps run side by side, and the third is a
    /// manual one that follows the first.
    fn order_with(statuses: [StepStatus; 3]) -> Order {
        let customer = serde_json::Value::Null;
        let mut order = Order::new(RepositoryId::first(), customer, 2, Default::default());
        for (name, status) in ["drill", "print", "inspect"].into_iter().zip(statuses) {
            order.steps.push(Step {
                name: name.to_owned(),
                status,
                ..Step::default()
            });
        }
        order.steps[2].after.push("drill".to_owned());
        order.steps[2].is_manual = true;
        order.mark_started();
        order
    }

    fn advance_uncancelled(order: &mut Order) {
        let is_cancelled = false;
        advance(order, is_cancelled);
    }

    #[track_caller]
    fn assert_statuses(order: &Order, status: Status, steps: [StepStatus; 3]) {
        let found: Vec<_> = order.steps.iter().map(|step| step.status.name()).collect();
        assert_eq!(found, steps.map(StepStatus::name));
        assert_eq!(order.status.name(), status.name());
    }

    #[test]
    fn a_step_begins_after_its_predecessors_unless_a_step_has_failed() {
        for (before, status, after) in [
            ([Pending; 3], Status::Running, [Running, Running, Pending]),
            (
                [Succeeded, Running, Pending],
                Status::Running,
                [Succeeded, Running, Waiting],
            ),
            (
                [Running, Failed, Pending],
                Status::Running,
                [Running, Failed, Pending],
            ),
            (
                [Succeeded, Failed, Waiting],
                Status::Failed,
                [Succeeded, Failed, Pending],
            ),
        ] {
            let mut order = order_with(before);
            advance_uncancelled(&mut order);
            assert_statuses(&order, status, after);
        }
    }

    #[test]
    fn the_steps_begin_again_until_the_last_piece_is_done() {
        let mut order = order_with([Succeeded; 3]);
        advance_uncancelled(&mut order);
        assert_statuses(&order, Status::Running, [Running, Running, Pending]);

        let mut order = order_with([Succeeded; 3]);
        order.pieces_done = 1;
        advance_uncancelled(&mut order);
        assert_statuses(&order, Status::Succeeded, [Succeeded; 3]);
    }

    #[test]
    fn a_cancelled_order_begins_no_step() {
        let mut order = order_with([Pending; 3]);
        let is_cancelled = true;
        advance(&mut order, is_cancelled);
        assert_statuses(&order, Status::Cancelled, [Pending; 3]);
    }
}
