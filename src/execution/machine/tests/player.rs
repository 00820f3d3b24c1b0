//! Plays a script against a `Machine`, standing in for its owner, its driver and its device.
//!
//! The device and the disk answer at once, and time passes only in [`Step::Wait`]. The device does
//! nothing by itself: it is Idle until the script says otherwise.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value as Json, json};
use uuid::Uuid;

use super::mixer::{MIXER, parse_skill};
use super::script::{Answer, CAUSE, GET_OUTPUTS, Polls, START, Step};
use crate::catalog::{Action, Skill};
use crate::execution::error::ExecutionError;
use crate::execution::machine::parameters::{Argument, NO_DRIVER_CHECK, bind, values};
use crate::execution::machine::{
    Call, CommandId, CommandRequest, Description, Effect, Ending, Event, Lookup, Machine, Memory,
    Outcome, Payload, Reading, Report, RunChange, RunSpec, SkillKey, StateAnswer, Status,
};
use crate::execution::run_id::RunId;
use crate::outbound::{CallError, Delivery};
use crate::repository::RepositoryId;
use crate::values::Values;
use crate::vocabulary::State;

const DEVICE_TIMEOUT: Duration = Duration::from_secs(3);

/// Plays the script on a new machine, and panics at the first expectation that is not met.
pub fn check(polls: Polls, script: &[Step]) {
    let mut player = Player::new(polls);
    for step in script {
        // The test harness shows these lines if the test fails.
        println!("{:>6} ms  {step:?}", player.now.as_millis());
        player.play(step);
    }
}

struct Player {
    machine: Machine,
    now: Duration,
    /// The events that the machine has yet to be stepped with.
    events: VecDeque<Event>,
    skill: Arc<Skill>,
    /// The active run has not been given the description that was uploaded last.
    has_new_description: bool,
    listed_state: State,
    run_count: u128,

    device_state: State,
    polls: Polls,
    next_answers: Vec<(Action, Answer)>,
    delayed_command: Option<CommandId>,
    /// The device's output: the litres of the latest Start.
    level: Json,

    prepared: BTreeMap<CommandId, BoundCall>,
    sent_actions: Vec<Action>,
    latest_sent: Option<BoundCall>,
    raw_result: Option<Result<Outcome, ExecutionError>>,
    is_report_answered: bool,
    /// The outputs of the active run.
    outputs: Values,
    ended_runs: VecDeque<EndedRun>,
}

struct BoundCall {
    call: Call,
    values: Values,
}

struct EndedRun {
    ending: Ending,
    outputs: Values,
}

impl Player {
    fn new(polls: Polls) -> Self {
        let mut player = Self {
            machine: Machine::new(DEVICE_TIMEOUT),
            now: Duration::ZERO,
            events: VecDeque::new(),
            skill: parse_skill(MIXER),
            has_new_description: false,
            listed_state: State::Idle,
            run_count: 0,
            device_state: State::Idle,
            polls,
            next_answers: Vec::new(),
            delayed_command: None,
            level: Json::Null,
            prepared: BTreeMap::new(),
            sent_actions: Vec::new(),
            latest_sent: None,
            raw_result: None,
            is_report_answered: false,
            outputs: Values::new(),
            ended_runs: VecDeque::new(),
        };
        player.handle(Event::Recalled {
            description: player.description(),
            memory: Memory::default(),
        });
        player
    }

    fn play(&mut self, step: &Step) {
        match step {
            Step::Wait(millis) => self.wait(Duration::from_millis(*millis)),
            Step::Run(litres) => self.queue_run(*litres, None),
            Step::RunWithLimit(millis) => self.queue_run(1, Some(Duration::from_millis(*millis))),
            Step::CancelActiveRun => {
                let run = self.machine.active_run().unwrap();
                self.handle(Event::RunCancelled(run));
            }
            Step::Raw(action, values) => self.request(*action, values),
            Step::Upload(turtle) => self.upload(turtle),
            Step::Enter(state) => self.device_state = *state,
            Step::Reports(state) => self.report(*state),
            Step::SetPolls(polls) => self.polls = *polls,
            Step::NextAnswer(action, answer) => self.next_answers.push((*action, *answer)),
            Step::AnswerAtLast => {
                let command = self.delayed_command.take().unwrap();
                let result = Ok(Outcome::accepted(String::new()));
                self.handle(Event::Answered { command, result });
            }
            expectation => self.verify(expectation),
        }
    }

    fn verify(&mut self, expectation: &Step) {
        match expectation {
            Step::ExpectSent(actions) => {
                assert_eq!(std::mem::take(&mut self.sent_actions), *actions)
            }
            Step::ExpectValue(name, value) => {
                assert_eq!(self.latest_sent.as_ref().unwrap().values[*name], *value);
            }
            Step::ExpectNewestDescription => {
                let target = &self.latest_sent.as_ref().unwrap().call.target;
                assert!(Arc::ptr_eq(&target.skill, &self.skill));
            }
            Step::ExpectListed(state) => assert_eq!(self.listed_state, *state),
            Step::ExpectRunning => {
                assert_eq!(self.ended_runs.front().map(|run| &run.ending), None);
                assert!(self.machine.active_run().is_some());
            }
            Step::ExpectSuccess(level) => {
                let run = self.ended_runs.pop_front().expect("no run has ended");
                assert_eq!(run.ending, Ending::success());
                assert_eq!(run.ending.status(), Status::Succeeded);
                assert_eq!(run.outputs["level"].as_f64(), Some(f64::from(*level)));
            }
            Step::ExpectEnd(status, work, mentions) => {
                let ending = self
                    .ended_runs
                    .pop_front()
                    .expect("no run has ended")
                    .ending;
                assert_eq!(ending.status(), *status, "{ending:?}");
                assert_eq!(ending.work, *work, "{ending:?}");
                let error = ending.error.unwrap();
                for mention in *mentions {
                    assert!(error.contains(mention), "{error}");
                }
            }
            Step::ExpectAccepted => {
                let result = self.raw_result.take().expect("the command has no answer");
                assert_eq!(result.err().map(|error| error.to_string()), None);
            }
            Step::ExpectDeviceFailure => {
                let error = self.take_raw_error();
                assert!(matches!(error, ExecutionError::Device(_)), "{error}");
            }
            Step::ExpectBadParameter(parameter, mention) => match self.take_raw_error() {
                ExecutionError::Parameter { name, problem } => {
                    assert_eq!(name, *parameter);
                    assert!(problem.contains(mention), "{problem}");
                }
                error => panic!("{error}"),
            },
            step => panic!("{step:?} is not an expectation"),
        }
    }

    fn take_raw_error(&mut self) -> ExecutionError {
        match self.raw_result.take().expect("the command has no answer") {
            Ok(_) => panic!("the command was accepted"),
            Err(error) => error,
        }
    }

    fn description(&self) -> Arc<Description> {
        Arc::new(Description {
            key: SkillKey {
                repository: RepositoryId::new("plant").unwrap(),
                iri: self.skill.iri.clone(),
            },
            skill: Arc::clone(&self.skill),
            listed_state: Some(self.listed_state),
            is_shared: false,
            has_other_nodes: false,
        })
    }

    /// Moves the clock on, and steps the machine only at the times that it has asked for.
    fn wait(&mut self, duration: Duration) {
        let end = self.now + duration;
        while let Some(time) = self.machine.wake_time()
            && time <= end
        {
            self.now = time;
            self.handle(Event::TimePassed);
        }
        self.now = end;
    }

    fn queue_run(&mut self, litres: u32, time_limit: Option<Duration>) {
        self.run_count += 1;
        self.handle(Event::RunQueued(RunSpec {
            id: Uuid::from_u128(self.run_count).into(),
            skill: self.description().key.clone(),
            arguments: arguments(&json!({ "litres": litres })),
            time_limit,
            time_used: Duration::ZERO,
            recovery: None,
        }));
    }

    fn request(&mut self, action: Action, values: &Json) {
        self.raw_result = None;
        self.handle(Event::CommandRequested(CommandRequest {
            id: 0,
            target: self.description(),
            action,
            payload: Payload::Arguments(arguments(values)),
        }));
    }

    fn upload(&mut self, turtle: &str) {
        self.skill = parse_skill(turtle);
        self.has_new_description = true;
        self.listed_state = State::Idle;
        self.handle(Event::TimePassed);
    }

    fn report(&mut self, state: State) {
        self.is_report_answered = false;
        self.handle(Event::Reported(Report {
            request: Some(0),
            target: self.description(),
            state,
            device_time: None,
        }));
        assert!(self.is_report_answered);
    }

    /// Steps the machine with the event, and then with all the events that its effects cause.
    fn handle(&mut self, event: Event) {
        self.events.push_back(event);
        while let Some(event) = self.next_event() {
            for effect in self.machine.step(event, self.now) {
                self.perform(effect);
            }
        }
    }

    fn next_event(&mut self) -> Option<Event> {
        let needs_description = self.has_new_description || !self.machine.has_description();
        if self.machine.active_run().is_some() && needs_description {
            self.has_new_description = false;
            return Some(Event::Described(Lookup::Found(self.description())));
        }
        self.events.pop_front()
    }

    fn perform(&mut self, effect: Effect) {
        match effect {
            Effect::Prepare { command, call } => self.prepare(command, call),
            Effect::Release(command) => self.send(command),
            Effect::Withhold(command) => {
                let result = Err(ExecutionError::Withdrawn);
                self.events.push_back(Event::Answered { command, result });
            }
            Effect::PollState { poll_id, .. } => {
                let reading = Reading::of(match self.polls {
                    Polls::Answered => StateAnswer::Known(self.device_state),
                    Polls::NotOffered => StateAnswer::NotOffered,
                    Polls::Fail(delivery) => StateAnswer::Unusable(failure(delivery)),
                });
                self.events.push_back(Event::StateRead { poll_id, reading });
            }
            Effect::Answer { result, .. } => self.raw_result = Some(result),
            Effect::List { state, request, .. } => {
                self.listed_state = state;
                self.is_report_answered |= request.is_some();
            }
            Effect::Acknowledge(_) => self.is_report_answered = true,
            Effect::Record { run, change } => self.record(run, change),
            Effect::Remember { .. } | Effect::Claim { .. } | Effect::Unclaim(_) => {}
        }
    }

    /// Binds the parameters, as a driver does.
    fn prepare(&mut self, command: CommandId, call: Call) {
        let arguments = call.payload.arguments();
        let skill = &call.target.skill;
        let bound = bind(
            skill,
            call.action,
            arguments,
            &call.remembered,
            NO_DRIVER_CHECK,
        )
        .map(|bindings| values(&bindings));
        match bound {
            Ok(values) => {
                self.events.push_back(Event::Prepared {
                    command,
                    values: values.clone(),
                });
                self.prepared.insert(command, BoundCall { call, values });
            }
            Err(error) => self.events.push_back(Event::Answered {
                command,
                result: Err(error),
            }),
        }
    }

    fn send(&mut self, command: CommandId) {
        let sent = self.prepared.remove(&command).unwrap();
        let action = sent.call.action;
        if action == START {
            self.level = sent.values["litres"].clone();
        }
        self.sent_actions.push(action);
        self.latest_sent = Some(sent);

        let result = match self.take_answer_to(action) {
            Answer::Accepted if action == GET_OUTPUTS => Ok(Outcome::Outputs {
                values: vec![("level".to_owned(), self.level.clone())],
                changed_at: None,
            }),
            Answer::Accepted => Ok(Outcome::accepted(String::new())),
            Answer::Deferred => Ok(Outcome::Accepted {
                endpoint: String::new(),
                outputs: Vec::new(),
                is_deferred: true,
                overtaken: None,
            }),
            Answer::Delayed => {
                self.delayed_command = Some(command);
                return;
            }
            Answer::Fail(delivery) => Err(failure(delivery).into()),
        };
        self.events.push_back(Event::Answered { command, result });
    }

    fn take_answer_to(&mut self, action: Action) -> Answer {
        match self
            .next_answers
            .iter()
            .position(|(scripted, _)| *scripted == action)
        {
            Some(index) => self.next_answers.remove(index).1,
            None => Answer::Accepted,
        }
    }

    fn record(&mut self, run: RunId, change: RunChange) {
        if let Some(milestone) = change.milestone() {
            self.events.push_back(Event::Stored {
                run,
                milestone,
                result: Ok(()),
            });
        }

        match change {
            RunChange::Produced(outputs) => self.outputs = outputs,
            RunChange::Ended(ending) => {
                let outputs = std::mem::take(&mut self.outputs);
                self.ended_runs.push_back(EndedRun { ending, outputs });
            }
            _ => {}
        }
    }
}

fn arguments(values: &Json) -> Vec<Argument> {
    let values = values.as_object().unwrap();
    values
        .iter()
        .map(|(name, value)| Argument {
            name: name.clone(),
            value: value.clone(),
        })
        .collect()
}

fn failure(delivery: Delivery) -> CallError {
    CallError::new(String::new(), delivery, CAUSE.to_owned())
}
