//! The JSON of a run: what was asked for, what was sent, and what the machine did.

use serde::Serialize;
use utoipa::ToSchema;

use crate::execution::pull;
use crate::execution::runs::{self, Source, Subject, Work};
use crate::values::Values;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Run {
    id: String,
    /// scheduled, queued, running, succeeded, failed, cancelled or interrupted.
    status: &'static str,
    /// What is known about the work. While it is under way, this is `unknown`.
    work: Work,
    /// Why it did not succeed, and what the device was last seen to do.
    error: Option<String>,
    /// The limits of a capability that the parameters exceed.
    warnings: Vec<String>,
    /// Who started the run, or its order. Null for a caller without a login.
    user: Option<String>,
    /// Null unless it is a step of an order.
    order_id: Option<String>,
    repository: String,
    /// Null while a scheduled run by capability has no skill yet.
    skill_iri: Option<String>,
    capability_iri: Option<String>,
    /// As asked for.
    #[schema(value_type = Object)]
    parameters: Values,
    /// As sent with Start, defaults included. Null if no Start is known to have left.
    #[schema(value_type = Option<Object>)]
    sent_parameters: Option<Values>,
    /// Empty until the work is done.
    #[schema(value_type = Object)]
    outputs: Values,
    states: Vec<RunState>,
    commands: Vec<RunCommand>,
    /// The document that described the skill when the run started, and its revision.
    document_id: Option<String>,
    revision: Option<u32>,
    /// Whether an update had changed that document since its upload.
    document_modified: Option<bool>,
    start_at: Option<String>,
    timeout_seconds: Option<f64>,
    created_at: String,
    started_at: Option<String>,
    finished_at: Option<String>,
    /// Only if it is a request to tenants.
    #[serde(skip_serializing_if = "Option::is_none")]
    pull: Option<PullRequest>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PullRequest {
    quantity: String,
    methods: Vec<String>,
    /// The user who has it reserved, or had it when it ended.
    reserved_by: Option<String>,
    failed_attempts: u32,
    parked: bool,
    /// Why it is not taken up, or how its result fails the schema.
    notice: Option<String>,
    result_id: Option<String>,
    history: Vec<PullChange>,
}

#[derive(Serialize, ToSchema)]
struct PullChange {
    time: String,
    user: Option<String>,
    change: String,
    message: Option<String>,
}

impl PullRequest {
    fn new(request: pull::Request) -> Self {
        let history = request.notes.into_iter().map(|note| PullChange {
            time: note.time.to_string(),
            user: note.user,
            change: note.change,
            message: note.message,
        });
        Self {
            quantity: request.quantity,
            methods: request.methods,
            reserved_by: request.holder,
            failed_attempts: request.failures,
            parked: request.is_parked,
            notice: request.obstacle.or(request.result_fault),
            result_id: request.result.map(|id| id.to_string()),
            history: history.collect(),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct RunState {
    /// A state class of ISA-TR88.
    state: String,
    /// When the registry heard of it.
    time: String,
    /// `report`, or `poll` if the device was asked.
    #[schema(value_type = String)]
    source: Source,
}

#[derive(Serialize, ToSchema)]
struct RunCommand {
    command: String,
    time: String,
    /// Null if the device accepted it.
    error: Option<String>,
}

impl Run {
    pub fn new(run: runs::Run) -> Self {
        let work = run.work();
        let order = run.order();
        let description = run.description.as_ref();
        let capability_iri = match run.request.subject {
            Subject::Capability(iri) => Some(iri.to_string()),
            Subject::Skill(_) => None,
        };
        let states = run.states.iter().map(|seen| RunState {
            state: seen.state.iri(),
            time: seen.time.to_string(),
            source: seen.source,
        });
        let commands = run.commands.into_iter().map(|sent| RunCommand {
            command: sent.action,
            time: sent.time.to_string(),
            error: sent.error,
        });

        Self {
            id: run.id.to_string(),
            status: run.status.name(),
            work,
            error: run.error,
            warnings: run.warnings,
            user: run.origin.user,
            order_id: order.map(|id| id.to_string()),
            repository: run.repository.to_string(),
            skill_iri: run.skill.map(|iri| iri.to_string()),
            capability_iri,
            parameters: run.request.parameters,
            sent_parameters: run.sent,
            outputs: run.outputs.unwrap_or_default(),
            states: states.collect(),
            commands: commands.collect(),
            document_id: description.map(|used| used.document.to_string()),
            revision: description.map(|used| used.revision),
            document_modified: description.map(|used| used.modified),
            start_at: run.request.start_at.map(|time| time.to_string()),
            timeout_seconds: run.request.timeout_seconds,
            created_at: run.created.to_string(),
            started_at: run.started.map(|time| time.to_string()),
            finished_at: run.finished.map(|time| time.to_string()),
            pull: run.pull.map(|request| PullRequest::new(*request)),
        }
    }
}
