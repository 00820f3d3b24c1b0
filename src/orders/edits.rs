//! What an operator's requests change in an order's record. Nothing here waits or stores.

use super::check::{check_outputs, check_steps};
use super::error::OrderError;
use super::inquiry::Finding;
use super::order::{Order, Step, StepStatus};
use crate::execution::runs::{RunId, Runs};
use crate::limits;
use crate::planning::Plan;
use crate::registry::RepositorySnapshot;
use crate::values::Values;

const MAX_FILES: usize = 20;
const MAX_FILE_NAME_BYTES: usize = 200;

/// How a new plan compares with the plan that an order had.
#[derive(PartialEq)]
pub enum Replanning {
    Unchanged,
    Changed,
}

/// Replaces the order's plan if the new one differs.
///
/// Fails if the planner ran out of time, or if the order is as unsolvable as it was.
pub fn update_plan(order: &mut Order, new_plan: Plan) -> Result<Replanning, OrderError> {
    let Some(planned) = &mut order.planned else {
        return Ok(Replanning::Unchanged);
    };
    let is_same =
        new_plan.solvable == planned.plan.solvable && new_plan.steps == planned.plan.steps;
    if new_plan.is_out_of_time || (is_same && !new_plan.solvable) {
        return Err(OrderError::WrongStatus(format!(
            "the order has no plan: {}",
            new_plan.reasons.join("; ")
        )));
    }
    if is_same {
        return Ok(Replanning::Unchanged);
    }
    planned.plan = new_plan.clone();
    order.adopt_plan(&new_plan);
    Ok(Replanning::Changed)
}

/// Checks the steps against the plant as it is now, and marks the order as running.
pub fn start(
    order: &mut Order,
    defaults: Values,
    user: Option<String>,
    snapshot: &RepositorySnapshot,
    runs: &Runs,
) -> Result<(), OrderError> {
    order.defaults.extend(defaults);
    order.user = user;

    let were_manual: Vec<_> = order.steps.iter().map(|step| step.is_manual).collect();
    check_steps(order, snapshot, runs).map_err(OrderError::Invalid)?;
    if order.planned.is_none() {
        for (step, was_manual) in order.steps.iter().zip(were_manual) {
            if step.is_manual != was_manual {
                return Err(OrderError::Invalid(format!(
                    "step {:?} has lost or gained its skill since the order was placed",
                    step.name
                )));
            }
        }
    }
    order.mark_started();
    Ok(())
}

/// Marks a failed order as running again. A step whose run is among `doubtful_runs` counts as
/// interrupted, whatever its status says.
pub fn resume(
    order: &mut Order,
    mut finding: Option<Finding>,
    user: Option<String>,
    doubtful_runs: &[RunId],
    snapshot: &RepositorySnapshot,
) -> Result<(), OrderError> {
    order.user = user;
    for step in order
        .steps
        .iter_mut()
        .filter(|step| step.has_ended_without_success())
    {
        if step.run.is_some_and(|run| doubtful_runs.contains(&run)) {
            step.status = StepStatus::Interrupted;
        }
        resume_step(step, finding.as_mut())?;
    }
    for step in &order.steps {
        if step.status == StepStatus::Succeeded {
            check_outputs(order, step, &step.outputs, snapshot).map_err(OrderError::Invalid)?;
        }
    }
    order.mark_resumed();
    Ok(())
}

/// Makes a step that has gone wrong pending again, or succeeded if an operator found it done.
///
/// Work that may have been done is repeated only if an operator says so.
fn resume_step(step: &mut Step, finding: Option<&mut Finding>) -> Result<(), OrderError> {
    match (step.status, finding) {
        (StepStatus::Interrupted, None) => {
            return Err(OrderError::WrongStatus(format!(
                "the machine may have done step {:?}; look at it, and resume with \
                 {{\"interrupted\": \"done\"}} to go on after the step, or with \
                 \"repeat\" to do it again",
                step.name
            )));
        }
        (StepStatus::Interrupted, Some(Finding::Done(outputs_by_step))) => {
            let outputs = outputs_by_step.remove(&step.name).unwrap_or_default();
            step.outputs.extend(outputs);
            step.status = StepStatus::Succeeded;
        }
        _ => {
            step.outputs.clear();
            step.status = StepStatus::Pending;
        }
    }
    step.error = None;
    Ok(())
}

/// Marks the waiting manual step `name` as succeeded, with the outputs that a person gives.
pub fn confirm(
    order: &mut Order,
    name: &str,
    piece: Option<u32>,
    outputs: Values,
    snapshot: &RepositorySnapshot,
) -> Result<(), OrderError> {
    let current_piece = order.pieces_done + 1;
    let Some(step) = order.step(name) else {
        return Err(OrderError::NotFound(format!("step {name:?}")));
    };
    if piece.is_none() && order.quantity > 1 {
        return Err(OrderError::Invalid(format!(
            "say which piece is confirmed; piece {current_piece} is in hand"
        )));
    }
    let is_other_piece = piece.is_some_and(|piece| piece != current_piece);
    if step.status != StepStatus::Waiting || is_other_piece {
        return Err(OrderError::WrongStatus(format!(
            "step {name:?} of piece {current_piece} is {}, and that is not what was confirmed",
            step.status.name()
        )));
    }
    check_outputs(order, step, &outputs, snapshot).map_err(OrderError::Invalid)?;

    if let Some(step) = order.steps.iter_mut().find(|step| step.name == name) {
        step.status = StepStatus::Succeeded;
        step.outputs = outputs;
    }
    Ok(())
}

/// Lists a file in the record. After an error the order must not be saved.
pub fn add_file(order: &mut Order, name: &str, bytes: &[u8]) -> Result<(), OrderError> {
    order.files.insert(name.to_owned(), bytes.len());
    if !is_plain_file_name(name) {
        return Err(OrderError::Invalid(format!(
            "{name:?} is no plain file name of up to {MAX_FILE_NAME_BYTES} bytes"
        )));
    }
    if order.files.len() > MAX_FILES {
        return Err(OrderError::Invalid(format!(
            "an order has at most {MAX_FILES} files"
        )));
    }
    if bytes.len() > limits::mib(limits::get().max_file_mib) {
        return Err(OrderError::FileTooLarge(name.to_owned()));
    }
    Ok(())
}

fn is_plain_file_name(name: &str) -> bool {
    (1..=MAX_FILE_NAME_BYTES).contains(&name.len())
        && !name.starts_with('.')
        && !name.contains(['/', '\\'])
        && !name.contains(char::is_control)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interrupted_step_is_repeated_only_if_an_operator_says_so() {
        use StepStatus::{Failed, Interrupted, Pending, Succeeded};

        let done = || Some(Finding::Done(Default::default()));
        for (status, mut finding, expected) in [
            (Interrupted, None, None),
            (Interrupted, Some(Finding::Repeat), Some(Pending)),
            (Interrupted, done(), Some(Succeeded)),
            (Failed, None, Some(Pending)),
            (Failed, done(), Some(Pending)),
        ] {
            let mut step = Step {
                status,
                ..Step::default()
            };
            let outcome = resume_step(&mut step, finding.as_mut());
            let new_status = outcome.ok().map(|()| step.status.name());
            assert_eq!(new_status, expected.map(StepStatus::name));
        }
    }

    #[test]
    fn a_file_name_is_neither_a_path_nor_hidden() {
        assert!(is_plain_file_name("part 7.step"));
        for name in ["", ".env", "a/b", "a\\b", "a\nb", &"a".repeat(201)] {
            assert!(!is_plain_file_name(name), "{name:?}");
        }
    }
}
