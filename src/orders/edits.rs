//! What operators add to an order's record: confirmations, outputs and files.

use super::{Order, OrderError, Step, StepStatus};
use crate::limits;
use crate::repository::record::Values;

const MAX_FILES: usize = 20;

pub fn confirm(
    order: &mut Order,
    name: &str,
    piece: Option<u32>,
    outputs: Values,
) -> Result<(), OrderError> {
    let in_hand = order.pieces_done + 1;
    let step = order.step(name).ok_or_else(|| OrderError::NotFound(format!("step {name:?}")))?;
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
    check_outputs(order, step, &outputs)?;
    if let Some(step) = order.steps.iter_mut().find(|step| step.name == name) {
        (step.status, step.outputs) = (StepStatus::Succeeded, outputs);
    }
    Ok(())
}

pub fn check_outputs(order: &Order, step: &Step, outputs: &Values) -> Result<(), OrderError> {
    let mut sources = order.steps.iter().flat_map(|other| other.sources.values());
    match sources.find(|[source, output]| {
        *source == step.name && outputs.get(output).is_none_or(|value| value.is_null())
    }) {
        Some([name, output]) => Err(OrderError::Invalid(format!(
            "a later step needs the output {output:?} of step {name:?}"
        ))),
        None => Ok(()),
    }
}

pub fn note_file(order: &mut Order, name: &str, bytes: &[u8]) -> Result<(), OrderError> {
    order.files.insert(name.to_owned(), bytes.len());
    if !(1..=200).contains(&name.len())
        || name.starts_with('.')
        || name.contains(|sign: char| sign.is_control() || "/\\".contains(sign))
    {
        Err(OrderError::Invalid(format!("{name:?} is no plain file name of up to 200 bytes")))
    } else if order.files.len() > MAX_FILES {
        Err(OrderError::Invalid(format!("an order has at most {MAX_FILES} files")))
    } else if bytes.len() > limits::mib(limits::get().max_file_mib) {
        Err(OrderError::FileTooLarge(name.to_owned()))
    } else {
        Ok(())
    }
}
