//! Which values a raw command carries, and which are refused.

use serde_json::json;

use super::mixer::{LITRES_IRI, MIXER};
use super::player::check;
use super::script::Step::*;
use super::script::{Answer, HOLD, Polls, SET_PARAMETERS, START, STOP};
use crate::outbound::Delivery;

const REFUSED: Answer = Answer::Fail(Delivery::Refused);

#[test]
fn a_bad_parameter_is_named_and_nothing_is_sent() {
    let cases = [
        (json!({}), "litres", "missing"),
        (json!({ "litres": null }), "litres", "missing"),
        (json!({ "litres": 1, "speed": 1 }), "speed", "unknown"),
        (json!({ "litres": "lots" }), "litres", "a number"),
        (json!({ "litres": "NaN" }), "litres", "a number"),
        (json!({ "litres": true }), "litres", "a number"),
        (json!({ "litres": 1, "rpm": 1.5 }), "rpm", "an integer"),
        (
            json!({ "litres": 1, "rpm": 2_147_483_648_u32 }),
            "rpm",
            "an integer",
        ),
        (
            json!({ "litres": 1, "heat": "yes" }),
            "heat",
            "true or false",
        ),
        (json!({ "litres": 1, "mode": "wild" }), "mode", "options"),
        (json!({ "litres": 1, LITRES_IRI: 2 }), "litres", "twice"),
    ];

    // The values of this earlier work must not stand in for missing ones.
    let mut script = vec![
        Raw(START, json!({ "litres": 1 })),
        ExpectAccepted,
        ExpectSent(&[START]),
    ];
    for (values, parameter, mention) in cases {
        for action in [SET_PARAMETERS, START] {
            script.extend([
                Raw(action, values.clone()),
                ExpectBadParameter(parameter, mention),
                ExpectSent(&[]),
            ]);
        }
    }
    check(Polls::NotOffered, &script);
}

#[test]
fn stop_ignores_bad_values_and_carries_those_of_the_work() {
    let script = [
        Raw(START, json!({ "litres": 1, "rpm": 5 })),
        Raw(STOP, json!({ "rpm": "lots", "speed": 1 })),
        ExpectAccepted,
        ExpectSent(&[START, STOP]),
        ExpectValue("rpm", json!(5)),
    ];
    check(Polls::NotOffered, &script);
}

#[test]
fn a_value_that_was_set_outlasts_a_refused_start_and_an_upload() {
    let script = [
        Raw(SET_PARAMETERS, json!({ "litres": 1, "rpm": 5 })),
        ExpectAccepted,
        NextAnswer(START, REFUSED),
        Raw(START, json!({})),
        ExpectDeviceFailure,
        Upload(MIXER.to_owned()),
        Raw(START, json!({})),
        ExpectAccepted,
        ExpectValue("rpm", json!(5)),
    ];
    check(Polls::NotOffered, &script);
}

#[test]
fn a_value_that_was_set_must_be_given_again_after_a_start_whose_answer_is_lost() {
    let script = [
        Raw(SET_PARAMETERS, json!({ "litres": 1, "rpm": 5 })),
        NextAnswer(START, Answer::Fail(Delivery::Unknown)),
        Raw(START, json!({})),
        ExpectDeviceFailure,
        Raw(START, json!({ "litres": 1, "mode": "soft" })),
        ExpectBadParameter("rpm", "give it again"),
        ExpectSent(&[SET_PARAMETERS, START]),
    ];
    check(Polls::NotOffered, &script);
}

#[test]
fn hold_carries_the_values_of_the_work_and_not_those_of_a_refused_start() {
    let script = [
        Raw(START, json!({ "litres": 1, "rpm": 5 })),
        ExpectAccepted,
        NextAnswer(START, REFUSED),
        Raw(START, json!({ "litres": 1, "rpm": 99 })),
        ExpectDeviceFailure,
        Upload(MIXER.to_owned()),
        Raw(HOLD, json!({})),
        ExpectAccepted,
        ExpectValue("rpm", json!(5)),
    ];
    check(Polls::NotOffered, &script);
}
