//! Exit codes. clap gives 2 for a wrong use.

use super::Failure;
use crate::client::ClientError;

pub const HELP: &str = "Exit codes:
  0  it has worked
  1  it was refused, or the run, order, plan or check has failed
  2  the command line is wrong
  3  the registry cannot be reached
  4  a login or another role is needed
  5  nobody knows how the work ended, and a machine may be moving";

/// A failure with a code of its own. Without a message, all has been said already.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Ending {
    code: u8,
    message: String,
}

impl Ending {
    pub const FAILED: u8 = 1;
    const WRONG_USE: u8 = 2;
    const UNREACHABLE: u8 = 3;
    const NOT_ALLOWED: u8 = 4;
    const UNKNOWN: u8 = 5;

    pub fn unless(has_worked: bool) -> Result<(), Failure> {
        has_worked.then_some(()).ok_or_else(|| {
            Self {
                code: Self::FAILED,
                message: String::new(),
            }
            .into()
        })
    }

    pub fn of_work(has_worked: bool, is_unsure: bool) -> Result<(), Failure> {
        if is_unsure {
            Err(Self::unknown(String::new()))
        } else {
            Self::unless(has_worked)
        }
    }

    pub fn wrong_use(message: &str) -> Failure {
        Self {
            code: Self::WRONG_USE,
            message: message.to_owned(),
        }
        .into()
    }

    /// The same failure and code, with a line on what to do next.
    pub fn with_advice(failure: &Failure, advice: &str) -> Failure {
        Self {
            code: exit_code(failure),
            message: format!("{failure}\n{advice}"),
        }
        .into()
    }

    pub fn unknown(message: String) -> Failure {
        Self {
            code: Self::UNKNOWN,
            message,
        }
        .into()
    }
}

pub fn exit_code(failure: &Failure) -> u8 {
    match failure.downcast_ref() {
        Some(ClientError::Unreachable(_) | ClientError::Unanswered(_)) => Ending::UNREACHABLE,
        Some(ClientError::Refused {
            status: 401 | 403, ..
        }) => Ending::NOT_ALLOWED,
        _ => failure
            .downcast_ref()
            .map_or(Ending::FAILED, |ending: &Ending| ending.code),
    }
}
