//! What operators add to an order's record: confirmations, outputs and files.

use super::check::check_outputs;
use super::{Order, OrderError, StepStatus};
use crate::limits;
use crate::registry::RepositorySnapshot;
use crate::repository::record::Values;

const MAX_FILES: usize = 20;

pub fn confirm(
    order: &mut Order,
    name: &str,
    piece: Option<u32>,
    outputs: Values,
    snapshot: &RepositorySnapshot,
) -> Result<(), OrderError> {
    let in_hand = order.pieces_done + 1;
    let step = order
        .step(name)
        .ok_or_else(|| OrderError::NotFound(format!("step {name:?}")))?;
    if piece.is_none() && order.quantity > 1 {
        return Err(OrderError::Invalid(format!(
            "say which piece is confirmed; piece {in_hand} is in hand"
        )));
    } else if step.status != StepStatus::Waiting || piece.is_some_and(|piece| piece != in_hand) {
        let status = step.status.name();
        return Err(OrderError::WrongStatus(format!(
            "step {name:?} of piece {in_hand} is {status}, and that is not what was confirmed"
        )));
    }
    check_outputs(order, step, &outputs, snapshot).map_err(OrderError::Invalid)?;
    if let Some(step) = order.steps.iter_mut().find(|step| step.name == name) {
        (step.status, step.outputs) = (StepStatus::Succeeded, outputs);
    }
    Ok(())
}

pub fn note_file(order: &mut Order, name: &str, bytes: &[u8]) -> Result<(), OrderError> {
    order.files.insert(name.to_owned(), bytes.len());
    if !(1..=200).contains(&name.len())
        || name.starts_with('.')
        || name.contains(|sign: char| sign.is_control() || "/\\".contains(sign))
    {
        Err(OrderError::Invalid(format!(
            "{name:?} is no plain file name of up to 200 bytes"
        )))
    } else if order.files.len() > MAX_FILES {
        Err(OrderError::Invalid(format!(
            "an order has at most {MAX_FILES} files"
        )))
    } else if bytes.len() > limits::mib(limits::get().max_file_mib) {
        Err(OrderError::FileTooLarge(name.to_owned()))
    } else {
        Ok(())
    }
}
