//! Why a call has failed, and whether its command may have reached the device.

/// A call that has brought no usable reply.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}; the command {}", .delivery.description())]
pub struct CallError {
    pub endpoint: String,
    pub delivery: Delivery,
    pub is_timeout: bool,
    /// Whether the policy forbids every address.
    pub is_denied: bool,
    pub cause: String,
}

/// How far a command has got.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delivery {
    /// No byte of the command has left.
    NotSent,
    /// The command may have left, and no complete reply has come.
    Unknown,
    /// The device says that it has not obeyed.
    Refused,
    /// The device has answered, but not so that the effect is known.
    Arrived,
}

impl CallError {
    pub fn new(endpoint: String, delivery: Delivery, cause: String) -> Self {
        Self {
            endpoint,
            delivery,
            is_timeout: false,
            is_denied: false,
            cause,
        }
    }
}

impl Delivery {
    fn description(self) -> &'static str {
        match self {
            Self::NotSent => "was not sent, so it has not arrived",
            Self::Unknown => "may have arrived, and is not sent again",
            Self::Refused => "has arrived and was refused, and is not sent again",
            Self::Arrived => "has arrived, may have taken effect, and is not sent again",
        }
    }
}
