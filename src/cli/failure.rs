//! The error type of all subcommands, and the exit code that each error leads to.

use crate::client::ClientError;

/// Any error that ends a subcommand. [`exit_status`] tells its exit code.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The end of `--help`. It lists the values of [`ExitStatus`].
pub const EXIT_CODES_HELP: &str = "Exit codes:
  0  it has worked
  1  it was refused, or the run, order, plan or check has failed
  2  the command line is wrong
  3  the registry cannot be reached
  4  a login or another role is needed
  5  nobody knows how the work ended, and a machine may be moving";

/// The exit codes other than 0. Scripts rely on the numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExitStatus {
    Failed = 1,
    /// clap exits with this code too.
    WrongUse = 2,
    Unreachable = 3,
    NotAllowed = 4,
    /// Nobody knows how the work ended, and a machine may be moving.
    WorkUnknown = 5,
}

/// A failure that names its exit code.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct FailureWithStatus {
    status: ExitStatus,
    message: String,
}

pub fn with_status(status: ExitStatus, message: impl Into<String>) -> Failure {
    Box::new(FailureWithStatus {
        status,
        message: message.into(),
    })
}

/// A failure without a message, for a subcommand that has printed its outcome already.
pub fn silent(status: ExitStatus) -> Failure {
    with_status(status, String::new())
}

/// Ends a subcommand that has printed its outcome already, with the exit code 0 or 1.
pub fn fail_unless(has_worked: bool) -> Result<(), Failure> {
    if has_worked {
        Ok(())
    } else {
        Err(silent(ExitStatus::Failed))
    }
}

/// Adds a line on what to do next. The exit code stays the same.
pub fn with_advice(failure: &Failure, advice: &str) -> Failure {
    with_status(exit_status(failure), format!("{failure}\n{advice}"))
}

pub fn exit_status(failure: &Failure) -> ExitStatus {
    if let Some(failure) = failure.downcast_ref::<FailureWithStatus>() {
        return failure.status;
    }
    match failure.downcast_ref::<ClientError>() {
        Some(ClientError::Unreachable(_) | ClientError::Unanswered(_)) => ExitStatus::Unreachable,
        Some(ClientError::Refused {
            status: 401 | 403, ..
        }) => ExitStatus::NotAllowed,
        _ => ExitStatus::Failed,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refused(status: u16) -> Failure {
        Box::new(ClientError::Refused {
            status,
            detail: String::new(),
            may_have_arrived: false,
        })
    }

    #[test]
    fn each_kind_of_failure_has_its_exit_code_with_or_without_advice() {
        let cases: [(Failure, u8); 7] = [
            ("anything".into(), 1),
            (refused(404), 1),
            (silent(ExitStatus::WrongUse), 2),
            (ClientError::Unreachable(String::new()).into(), 3),
            (refused(401), 4),
            (refused(403), 4),
            (silent(ExitStatus::WorkUnknown), 5),
        ];
        for (failure, code) in cases {
            assert_eq!(exit_status(&failure) as u8, code, "{failure:?}");
            let advised = with_advice(&failure, "try again");
            assert_eq!(exit_status(&advised) as u8, code, "{advised:?}");
        }
    }
}
