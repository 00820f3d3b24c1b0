//! Reads a skill's state variable, and with it the command that waits in its command variable.

use std::time::Duration;

use opcua::types::StatusCode;

use super::convert;
use super::failure::Failure;
use super::json::to_json;
use super::link::{Link, Sample};
use crate::catalog::opcua::{Node, OpcUaInterface, StateVariable};
use crate::execution::machine::{CommandVariable, Reading, StateAnswer};
use crate::outbound::{CallError, Delivery};

const QUESTION_TIMEOUT: Duration = Duration::from_secs(3);
/// With these statuses, asking again will not help.
const UNREADABLE: [StatusCode; 4] = [
    StatusCode::BadNotReadable,
    StatusCode::BadUserAccessDenied,
    StatusCode::BadNodeIdUnknown,
    StatusCode::BadNodeIdInvalid,
];

pub async fn read_state(link: &Link, interface: &OpcUaInterface) -> Reading {
    let reading = read_state_and_command(link, interface);
    if let Ok(reading) = tokio::time::timeout(QUESTION_TIMEOUT, reading).await {
        return reading;
    }
    let cause = format!("reading the state at {} failed with BadTimeout", link.url);
    let mut failure = CallError::new(link.url.clone(), Delivery::Unknown, cause);
    failure.is_timeout = true;
    unanswered(failure)
}

/// The reading of a server that has not answered.
pub fn unanswered(failure: CallError) -> Reading {
    let state = StateAnswer::Unusable(failure);
    Reading {
        state,
        device_time: None,
        command_variable: CommandVariable::Unanswered,
    }
}

/// The state is read first. A command that has changed it is then gone from its variable.
async fn read_state_and_command(link: &Link, interface: &OpcUaInterface) -> Reading {
    if let Some(state) = &interface.state
        && let Some(command) = interface.command_node()
    {
        match link.read(&[&state.node, command]).await {
            Ok(samples) => {
                if let [state_sample, command_sample] = samples.as_slice() {
                    let command_variable = held_command(interface, command_sample);
                    return Reading {
                        command_variable,
                        ..reading_from_sample(link, state, state_sample)
                    };
                }
            }
            Err(failure) if failure.delivery != Delivery::Refused => {
                return unanswered(failure.into_call_error());
            }
            // One of the two is bad, and the other may still tell something.
            Err(_) => {}
        }
    }

    let reading = read_state_alone(link, interface).await;
    let command_variable = match interface.command_node() {
        None => CommandVariable::Unavailable,
        Some(node) => match read_one(link, node).await {
            Ok(sample) => held_command(interface, &sample),
            Err(failure) if UNREADABLE.contains(&failure.status) => CommandVariable::Unavailable,
            Err(failure) => return unanswered(failure.into_call_error()),
        },
    };
    Reading {
        command_variable,
        ..reading
    }
}

/// A variable that is described but cannot be read is `Unusable`, so that no run starts blindly.
async fn read_state_alone(link: &Link, interface: &OpcUaInterface) -> Reading {
    match (&interface.state, interface.state_problem) {
        (Some(variable), _) => match read_one(link, &variable.node).await {
            Ok(sample) => reading_from_sample(link, variable, &sample),
            Err(failure) => Reading::of(StateAnswer::Unusable(failure.into_call_error())),
        },
        (None, Some(problem)) => unusable(link, problem.to_owned()),
        (None, None) => Reading::of(StateAnswer::NotOffered),
    }
}

async fn read_one(link: &Link, node: &Node) -> Result<Sample, Failure> {
    let sample = link.read(&[node]).await?.pop();
    Ok(sample.unwrap_or(Sample {
        value: Default::default(),
        device_time: None,
    }))
}

fn reading_from_sample(link: &Link, variable: &StateVariable, sample: &Sample) -> Reading {
    if let Some(state) = convert::state(variable, &sample.value) {
        return Reading {
            device_time: sample.device_time,
            ..Reading::of(StateAnswer::Known(state))
        };
    }
    let value = to_json(&sample.value);
    let node = &variable.node;
    let url = &link.url;
    let cause =
        format!("the state variable {node} at {url} holds {value}, which is no described state");
    unusable(link, cause)
}

fn held_command(interface: &OpcUaInterface, sample: &Sample) -> CommandVariable {
    let command = convert::number(&sample.value).and_then(|number| interface.command_of(number));
    match command {
        Some(command) => CommandVariable::Holds(command),
        None => CommandVariable::Empty,
    }
}

fn unusable(link: &Link, cause: String) -> Reading {
    let failure = CallError::new(link.url.clone(), Delivery::Arrived, cause);
    Reading::of(StateAnswer::Unusable(failure))
}
