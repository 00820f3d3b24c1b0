//! What an OPC UA status code means for us. Above all: what the status of a write or a method call
//! proves about whether the server has acted.

use opcua::types::StatusCode;

use crate::outbound::Delivery;

/// The status that we give to an address that the outbound policy forbids.
pub const DENIED: StatusCode = StatusCode::BadRequestNotAllowed;
/// The upper half of a status is its code.
const CODE_BITS: u32 = 0xFFFF_0000;

/// A server gives these before it acts. Any other code can also come from a server that has passed
/// the request on to the machine, and then lost track of it.
const REFUSALS: &[StatusCode] = &[
    StatusCode::BadArgumentsMissing,
    StatusCode::BadAttributeIdInvalid,
    StatusCode::BadIndexRangeInvalid,
    StatusCode::BadInvalidArgument,
    StatusCode::BadInvalidState,
    StatusCode::BadLocked,
    StatusCode::BadMethodInvalid,
    StatusCode::BadNodeIdInvalid,
    StatusCode::BadNodeIdUnknown,
    StatusCode::BadNotExecutable,
    StatusCode::BadNotImplemented,
    StatusCode::BadNotSupported,
    StatusCode::BadNotWritable,
    StatusCode::BadNothingToDo,
    StatusCode::BadOutOfRange,
    StatusCode::BadRequiresLock,
    StatusCode::BadSecurityModeInsufficient,
    StatusCode::BadServiceUnsupported,
    StatusCode::BadSessionIdInvalid,
    StatusCode::BadSessionNotActivated,
    StatusCode::BadStateNotActive,
    StatusCode::BadTooManyArguments,
    StatusCode::BadTooManyOperations,
    StatusCode::BadTypeMismatch,
    StatusCode::BadUserAccessDenied,
    StatusCode::BadWriteNotSupported,
];

/// The other Good codes, such as GoodClamped and GoodLocalOverride, leave another value in force.
const WRITTEN_AS_GIVEN: &[StatusCode] = &[
    StatusCode::Good,
    StatusCode::GoodCommunicationEvent,
    StatusCode::GoodCompletesAsynchronously,
    StatusCode::GoodDependentValueChanged,
    StatusCode::GoodEntryInserted,
    StatusCode::GoodEntryReplaced,
    StatusCode::GoodNonCriticalTimeout,
    StatusCode::GoodOverload,
    StatusCode::GoodShutdownEvent,
];

pub fn is_written_as_given(status: StatusCode) -> bool {
    WRITTEN_AS_GIVEN.contains(&without_flags(status))
}

pub fn delivery(status: StatusCode) -> Delivery {
    if status.is_good() {
        Delivery::Arrived
    } else if REFUSALS.contains(&without_flags(status)) {
        Delivery::Refused
    } else {
        Delivery::Unknown
    }
}

pub fn is_bad_login(status: StatusCode) -> bool {
    [
        StatusCode::BadUserAccessDenied,
        StatusCode::BadIdentityTokenRejected,
        StatusCode::BadIdentityTokenInvalid,
    ]
    .contains(&status)
}

/// Whether an answer was malformed or too large. The connection itself is then still sound.
pub fn is_undecodable(status: StatusCode) -> bool {
    [
        StatusCode::BadDecodingError,
        StatusCode::BadEncodingLimitsExceeded,
        StatusCode::BadResponseTooLarge,
    ]
    .contains(&status)
}

/// The lower half of a status holds flags, which do not change the meaning of the code.
pub fn without_flags(status: StatusCode) -> StatusCode {
    StatusCode::from(status.bits() & CODE_BITS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_code_that_proves_it_counts_as_a_refusal() {
        for (status, expected) in [
            (StatusCode::BadNotWritable, Delivery::Refused),
            (
                StatusCode::BadOutOfRange.set_semantics_changed(true),
                Delivery::Refused,
            ),
            (StatusCode::Bad, Delivery::Unknown),
            (StatusCode::BadTimeout, Delivery::Unknown),
            (StatusCode::BadNotConnected, Delivery::Unknown),
            (StatusCode::BadInternalError, Delivery::Unknown),
            (StatusCode::Uncertain, Delivery::Unknown),
            (StatusCode::from(0x8FFF_0000), Delivery::Unknown),
            (StatusCode::GoodClamped, Delivery::Arrived),
        ] {
            assert_eq!(delivery(status), expected, "{status}");
        }
    }

    #[test]
    fn a_good_code_may_say_that_another_value_is_in_force() {
        assert!(is_written_as_given(
            StatusCode::Good.set_structure_changed(true)
        ));
        assert!(!is_written_as_given(StatusCode::GoodClamped));
        assert!(!is_written_as_given(StatusCode::GoodLocalOverride));
        assert!(!is_written_as_given(StatusCode::GoodDataIgnored));
    }
}
