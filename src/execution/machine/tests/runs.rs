//! When a run sends what, and what it says about its work in the end.

use super::mixer::MIXER;
use super::player::check;
use super::script::Step::*;
use super::script::{Answer, CAUSE, GET_OUTPUTS, Polls, RESET, START, STOP};
use crate::execution::machine::Status::{Failed, Interrupted};
use crate::execution::machine::Work;
use crate::outbound::Delivery;
use crate::vocabulary::State::*;

/// The command may have arrived, but no answer came.
const LOST: Answer = Answer::Fail(Delivery::Unknown);

#[test]
fn polls_decide_whether_start_is_accepted_deferred_or_its_answer_is_lost() {
    for answer in [Answer::Accepted, Answer::Deferred, LOST] {
        let script = [
            NextAnswer(START, answer),
            Run(1),
            Enter(Execute),
            Wait(10_000),
            ExpectListed(Execute),
            ExpectRunning,
            Enter(Complete),
            Wait(500),
            Enter(Idle),
            Wait(500),
            ExpectSuccess(1),
            ExpectSent(&[START, GET_OUTPUTS, RESET]),
            ExpectListed(Idle),
        ];
        check(Polls::Answered, &script);
    }
}

#[test]
fn reports_may_come_before_the_answer_to_start() {
    let script = [
        NextAnswer(START, Answer::Delayed),
        Run(1),
        Reports(Starting),
        Reports(Execute),
        Reports(Completing),
        Reports(Complete),
        Wait(2_000),
        ExpectSent(&[START]),
        AnswerAtLast,
        ExpectSent(&[GET_OUTPUTS, RESET]),
        Reports(Resetting),
        Reports(Idle),
        ExpectSuccess(1),
        ExpectListed(Idle),
    ];
    check(Polls::NotOffered, &script);
}

/// The runs are queued together, so that what trails behind one can disturb the next.
#[test]
fn reports_may_come_out_of_order() {
    const RUNS: u32 = 6;

    let mut script: Vec<_> = (1..=RUNS).map(Run).collect();
    for litres in 1..=RUNS {
        script.extend([
            Wait(1_500),
            ExpectSent(&[START]),
            Enter(Complete),
            Reports(Complete),
            Reports(Starting),
            Reports(Execute),
            Reports(Completing),
            ExpectListed(Complete),
            ExpectSent(&[GET_OUTPUTS, RESET]),
            Enter(Idle),
            Reports(Idle),
            Reports(Resetting),
            ExpectSuccess(litres),
        ]);
    }
    script.extend([ExpectListed(Idle), ExpectSent(&[])]);

    check(Polls::Answered, &script);
    check(Polls::NotOffered, &script);
}

#[test]
fn a_lost_answer_from_a_device_that_gives_no_state_is_an_interruption() {
    let script = [
        NextAnswer(START, LOST),
        Run(1),
        Wait(4_900),
        ExpectRunning,
        Wait(100),
        ExpectEnd(Interrupted, Work::Unknown, &["may have arrived"]),
        ExpectSent(&[START]),
    ];
    check(Polls::NotOffered, &script);
}

#[test]
fn a_start_that_is_ignored_is_no_success() {
    let script = [
        Run(1),
        Wait(4_900),
        ExpectRunning,
        Wait(100),
        ExpectEnd(Interrupted, Work::Unknown, &["not seen to complete"]),
        ExpectSent(&[START]),
    ];
    check(Polls::Answered, &script);
}

#[test]
fn an_aborted_run_fails_and_leaves_the_skill_aborted() {
    let script = [
        Run(1),
        Enter(Execute),
        Wait(500),
        Enter(Aborted),
        Wait(10_000),
        ExpectEnd(Failed, Work::Halted, &["Aborted"]),
        ExpectSent(&[START]),
    ];
    check(Polls::Answered, &script);
}

#[test]
fn a_time_out_whose_stop_never_arrived_leaves_the_work_unknown() {
    let script = [
        NextAnswer(STOP, LOST),
        RunWithLimit(5_000),
        Enter(Execute),
        Wait(4_900),
        ExpectSent(&[START]),
        Wait(100),
        ExpectSent(&[STOP]),
        Wait(4_900),
        ExpectRunning,
        Wait(100),
        ExpectEnd(
            Interrupted,
            Work::Unknown,
            &["timed out", "Stop failed", "look at"],
        ),
        ExpectSent(&[]),
    ];
    check(Polls::Answered, &script);
}

#[test]
fn a_device_that_vanishes_interrupts_its_run_after_the_device_timeout() {
    let script = [
        Run(1),
        Enter(Execute),
        Wait(1_000),
        SetPolls(Polls::Fail(Delivery::NotSent)),
        Wait(2_000),
        ExpectRunning,
        Wait(1_000),
        ExpectEnd(
            Interrupted,
            Work::Unknown,
            &["unreachable", "may still be moving"],
        ),
    ];
    check(Polls::Answered, &script);
}

#[test]
fn a_device_that_is_unreachable_or_gives_no_usable_state_gets_no_start() {
    let script = [
        Run(1),
        Wait(2_900),
        ExpectRunning,
        Wait(100),
        ExpectEnd(Failed, Work::NotStarted, &[CAUSE, "Start was not sent"]),
        ExpectSent(&[]),
    ];
    check(Polls::Fail(Delivery::NotSent), &script);
    check(Polls::Fail(Delivery::Arrived), &script);
}

#[test]
fn work_whose_outputs_cannot_be_read_is_done_and_is_not_reset() {
    let script = [
        NextAnswer(GET_OUTPUTS, Answer::Fail(Delivery::Arrived)),
        Run(1),
        Enter(Execute),
        Wait(500),
        Enter(Complete),
        Wait(10_000),
        ExpectEnd(Interrupted, Work::Done, &["could not be read", CAUSE]),
        ExpectSent(&[START, GET_OUTPUTS]),
    ];
    check(Polls::Answered, &script);
}

#[test]
fn a_complete_that_the_device_contradicts_does_not_end_the_run() {
    let script = [
        Run(1),
        Enter(Execute),
        Wait(2_000),
        Reports(Complete),
        ExpectListed(Execute),
        Wait(10_000),
        ExpectRunning,
        ExpectSent(&[START]),
    ];
    check(Polls::Answered, &script);
}

#[test]
fn a_complete_that_trails_behind_a_halt_clears_nothing() {
    let script = [
        Reports(Execute),
        Reports(Stopped),
        Reports(Complete),
        Run(1),
        Wait(1_000),
        ExpectEnd(Failed, Work::NotStarted, &["Stopped", "never cleared"]),
        ExpectSent(&[]),
    ];
    check(Polls::NotOffered, &script);
}

#[test]
fn a_complete_that_trails_behind_its_run_is_dropped() {
    let script = [
        Run(1),
        Enter(Complete),
        Wait(500),
        Enter(Idle),
        Wait(500),
        ExpectSuccess(1),
        Reports(Complete),
        ExpectListed(Idle),
    ];
    check(Polls::Answered, &script);
}

#[test]
fn a_device_that_used_to_be_polled_may_report_instead() {
    let script = [
        Run(1),
        Enter(Complete),
        Wait(500),
        Enter(Idle),
        Wait(500),
        ExpectSuccess(1),
        ExpectSent(&[START, GET_OUTPUTS, RESET]),
        SetPolls(Polls::NotOffered),
        Upload(MIXER.to_owned()),
        Run(2),
        Wait(1_000),
        Reports(Execute),
        Wait(10_000),
        Reports(Complete),
        Reports(Idle),
        ExpectSuccess(2),
        ExpectSent(&[START, GET_OUTPUTS, RESET]),
    ];
    check(Polls::Answered, &script);
}

#[test]
fn a_waiting_run_whose_parameter_is_renamed_sends_nothing() {
    let script = [
        Enter(Execute),
        Run(1),
        Wait(1_000),
        Upload(MIXER.replace("'litres'", "'gallons'")),
        Enter(Idle),
        Wait(2_000),
        ExpectEnd(Failed, Work::NotStarted, &["\"litres\" is unknown"]),
        ExpectSent(&[]),
    ];
    check(Polls::Answered, &script);
}

#[test]
fn a_device_that_has_moved_is_stopped_at_its_new_address() {
    let script = [
        Reports(Idle),
        Run(1),
        ExpectSent(&[START]),
        Upload(MIXER.replace(":8181", ":8282")),
        // The first Stop goes to the old address, where another server answers now.
        NextAnswer(STOP, Answer::Fail(Delivery::Refused)),
        CancelActiveRun,
        ExpectSent(&[STOP, STOP]),
        ExpectNewestDescription,
        Wait(5_000),
        ExpectEnd(Interrupted, Work::Unknown, &["Stop was accepted"]),
        ExpectSent(&[]),
    ];
    check(Polls::NotOffered, &script);
}
