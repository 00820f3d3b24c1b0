//! How a request to an OPC UA server fails, and what that means for the command that it serves.

use opcua::types::StatusCode;

use super::status;
use crate::execution::error::ExecutionError;
use crate::outbound::{CallError, Delivery};

/// A failed operation on one node, or on several.
pub struct Failure {
    /// The message, which names the endpoint, the node and the status.
    pub cause: String,
    pub status: StatusCode,
    pub delivery: Delivery,
    pub endpoint: String,
}

/// The failure of a list of writes.
pub struct WriteFailure {
    /// The first write that failed. The delivery is then that write's: others may have been made.
    /// `None` if the failure is not that of one write.
    pub index: Option<usize>,
    pub failure: Failure,
}

/// A request that got no result for any of its nodes.
pub struct RequestError {
    pub status: StatusCode,
    pub delivery: Delivery,
}

impl Failure {
    /// Adds a reason to the message, in parentheses.
    pub fn with_detail(self, detail: &str) -> Self {
        Self {
            cause: format!("{} ({detail})", self.cause),
            ..self
        }
    }

    /// The error for a failure of the command itself.
    pub fn into_command_error(self) -> ExecutionError {
        self.into_call_error().into()
    }

    /// The error for a step ahead of a command. Whatever became of that step, the command was not
    /// sent.
    pub fn into_preparation_error(mut self) -> ExecutionError {
        match self.delivery {
            Delivery::Refused | Delivery::Arrived => ExecutionError::Preparation {
                endpoint: self.endpoint,
                cause: self.cause,
            },
            Delivery::NotSent | Delivery::Unknown => {
                self.delivery = Delivery::NotSent;
                self.into_command_error()
            }
        }
    }

    pub fn into_call_error(self) -> CallError {
        CallError {
            is_timeout: self.status == StatusCode::BadTimeout,
            ..CallError::new(self.endpoint, self.delivery, self.cause)
        }
    }
}

impl WriteFailure {
    pub fn at(index: usize, failure: Failure) -> Self {
        Self {
            index: Some(index),
            failure,
        }
    }
}

impl RequestError {
    /// The error of a request that has left.
    pub fn sent(status: StatusCode) -> Self {
        // An error with a Good status is a malformed answer, and so proves nothing.
        let delivery = if status.is_good() {
            Delivery::Unknown
        } else {
            status::delivery(status)
        };
        Self { status, delivery }
    }
}
