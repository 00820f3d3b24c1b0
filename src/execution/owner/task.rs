//! The loop of one owner: it turns messages, answers and the passing of time into events.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::Instant;

use super::effects::{IsForeign, Performer, Repeats, WaitingReport};
use super::messages::{Message, RawCommand, ReportReply, Reporter, StateReport};
use super::services::Services;
use crate::execution::machine::{
    CommandRequest, Description, Event, Lookup, Machine, Report, RequestId, SkillKey,
};
use crate::execution::records::LiveRun;

/// How often an owner without work looks whether its skills have been deleted.
const IDLE_PAUSE: Duration = Duration::from_secs(60);

/// The task that owns one machine.
pub struct Owner {
    machine: Machine,
    performer: Performer,
    services: Arc<Services>,
    /// The machine's rules count time from this instant.
    began: Instant,
    next_request: RequestId,
    /// The skills whose memory the machine has been given.
    recalled: HashSet<SkillKey>,
    /// What the machine has been told about the skill of its active run.
    lookup: Option<Lookup>,
    is_shutting_down: bool,
}

impl Owner {
    pub fn new(services: Arc<Services>, is_foreign: IsForeign) -> Self {
        Self {
            machine: Machine::new(services.device_timeout),
            performer: Performer::new(Arc::clone(&services), is_foreign),
            services,
            began: Instant::now(),
            next_request: 0,
            recalled: HashSet::new(),
            lookup: None,
            is_shutting_down: false,
        }
    }

    /// `may_end` takes the owner out of the directory if nothing can need it any more.
    pub async fn serve(
        mut self,
        mut messages: UnboundedReceiver<Box<Message>>,
        may_end: impl Fn(&UnboundedReceiver<Box<Message>>) -> bool,
    ) {
        let timer = tokio::time::sleep(IDLE_PAUSE);
        tokio::pin!(timer);
        loop {
            if let Some(wake_time) = self.machine.wake_time()
                && let Some(time) = self.began.checked_add(wake_time)
                && time < timer.deadline()
            {
                timer.as_mut().reset(time);
            }
            tokio::select! {
                biased;
                Some(event) = self.performer.in_order.next() => self.handle_result(event),
                Some(event) = self.performer.under_way.next() => self.handle_result(event),
                () = &mut timer => {
                    timer.as_mut().reset(Instant::now() + IDLE_PAUSE);
                    self.step(Event::TimePassed);
                    if self.machine.is_idle() && self.performer.is_idle() && may_end(&messages) {
                        return;
                    }
                }
                message = messages.recv() => match message {
                    Some(message) => self.handle_message(*message),
                    None => return,
                },
            }
        }
    }

    fn handle_result(&mut self, event: Option<Event>) {
        if let Some(event) = event {
            self.performer.note_event(&event);
            self.step(event);
        }
    }

    fn handle_message(&mut self, message: Message) {
        match message {
            Message::Command(command) => self.handle_command(command),
            Message::Run(live) => self.handle_run(live),
            Message::Cancel(run) => self.step(Event::RunCancelled(run)),
            Message::Report(report) => self.handle_report(report),
            Message::Deleted(skill) => self.step(Event::Deleted(skill)),
            Message::Moved(skill) => {
                self.recalled.retain(|key| key.iri != skill);
                self.step(Event::Moved(skill));
            }
        }
    }

    fn handle_command(&mut self, mut command: RawCommand) {
        self.recall(&command.target);
        let request = CommandRequest {
            id: self.new_request_id(),
            target: Arc::clone(&command.target),
            action: command.action,
            payload: std::mem::take(&mut command.payload),
        };
        self.performer.commands.insert(request.id, command);
        self.step(Event::CommandRequested(request));
    }

    fn handle_run(&mut self, live: Arc<LiveRun>) {
        if let Some(order) = live.spec() {
            self.performer.runs.insert(order.id, live);
            self.step(Event::RunQueued(order));
        }
    }

    fn handle_report(&mut self, report: StateReport) {
        let StateReport {
            key,
            state,
            device_time,
            reporter,
        } = report;
        let descriptions = self.descriptions_for_report(key);
        let Some(target) = descriptions.last().cloned() else {
            return;
        };
        self.recall(&target);

        let skills = descriptions
            .iter()
            .map(|description| description.key.clone())
            .collect();
        let request = match reporter {
            Reporter::Device(reply) => Some(self.hold_reply(reply, skills, Repeats::List)),
            Reporter::Subscription(reply) => Some(self.hold_reply(reply, skills, Repeats::Skip)),
            Reporter::OtherNode => None,
        };
        self.step(Event::Reported(Report {
            request,
            target,
            state,
            device_time,
        }));
    }

    /// The skill in the repository that the report names, and then in that of the active run.
    fn descriptions_for_report(&self, key: SkillKey) -> Vec<Arc<Description>> {
        let mut key_of_run = None;
        if let Some(active) = self.machine.active_skill()
            && active.iri == key.iri
            && *active != key
        {
            key_of_run = Some(active);
        }

        let mut descriptions = Vec::new();
        for key in [Some(&key), key_of_run].into_iter().flatten() {
            if let Lookup::Found(description) = self.services.look_up(key) {
                descriptions.push(description);
            }
        }
        descriptions
    }

    /// Keeps the way to answer a report until the machine has decided what to do with it.
    fn hold_reply(
        &mut self,
        reply: ReportReply,
        skills: Vec<SkillKey>,
        repeats: Repeats,
    ) -> RequestId {
        let request = self.new_request_id();
        let report = WaitingReport {
            reply,
            skills,
            repeats,
        };
        self.performer.reports.insert(request, report);
        request
    }

    fn new_request_id(&mut self) -> RequestId {
        self.next_request += 1;
        self.next_request
    }

    /// Gives the machine its memory of a skill, the first time that it meets the skill.
    fn recall(&mut self, description: &Arc<Description>) {
        let key = &description.key;
        if self.recalled.contains(key) {
            return;
        }
        self.recalled.insert(key.clone());
        let mut memory = self.services.memories.get(key);
        // A report reaches the listing before it reaches the memory. It stays in the listing until
        // an upload replaces it.
        let has_report = self
            .services
            .registry
            .snapshot()
            .has_report(&key.repository, &key.iri);
        if has_report && !memory.is_state_assumed {
            memory.state = description.listed_state;
        }
        self.apply(Event::Recalled {
            description: Arc::clone(description),
            memory,
        });
    }

    /// Gives the machine an event, after whatever has changed around it since the last one.
    fn step(&mut self, event: Event) {
        if !self.is_shutting_down && self.services.stopping.is_cancelled() {
            self.is_shutting_down = true;
            self.apply(Event::ShuttingDown);
        }
        self.describe_active_run();
        self.apply(event);
        self.describe_active_run();
    }

    /// Tells the machine of a run that has just become active, or of a change to its description.
    fn describe_active_run(&mut self) {
        while let Some(key) = self.machine.active_skill() {
            let lookup = self.services.look_up(key);
            let is_known = self.machine.has_description()
                && self
                    .lookup
                    .as_ref()
                    .is_some_and(|known| known.is_same_as(&lookup));
            if is_known {
                return;
            }
            if let Lookup::Found(description) = &lookup {
                self.recall(description);
                self.performer
                    .note_description(self.machine.active_run(), description);
            }
            self.lookup = Some(lookup.clone());
            self.apply(Event::Described(lookup));
        }
    }

    fn apply(&mut self, event: Event) {
        let effects = self.machine.step(event, self.began.elapsed());
        self.performer.perform(effects);
    }
}
