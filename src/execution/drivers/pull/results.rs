//! The results that tenants post. The names of the fields are part of the stored record.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};
use uuid::Uuid;

use super::request::Draft;
use super::{Author, Broker, PullError, Request, matching, new_run};
use crate::execution::machine::{Ending, Status, Work};
use crate::execution::run::Run;
use crate::execution::run_error::{RunError, to_the_end};
use crate::execution::run_id::RunId;
use crate::registry::RepositorySnapshot;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct NewResult {
    pub quantity: String,
    pub method: String,
    /// Those that were used, which may differ from those asked for.
    pub parameters: Json,
    pub data: Json,
    pub tenant: Uuid,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct PostedResult {
    pub id: Uuid,
    pub run: RunId,
    pub created: Timestamp,
    pub status: ResultStatus,
    pub message: Option<String>,
    /// How its data fails the schema.
    pub fault: Option<String>,
    pub content: NewResult,
}

/// Only a label. The better first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ResultStatus {
    Original,
    Amended,
    Deleted,
}

impl Broker {
    /// A retry gets the id of the first. No reservation is needed.
    pub async fn resolve(
        self: &Arc<Self>,
        id: RunId,
        content: NewResult,
        user: String,
    ) -> Result<Uuid, RunError> {
        let broker = Arc::clone(self);
        to_the_end(async move {
            let _turn = broker.turn(id).await;
            let (run, request) = broker.load(id).await?;
            if run.finished.is_some() {
                let mut earlier = broker.journal.results_of(id).await?.into_iter();
                if let Some(same) = earlier
                    .find(|one| one.content == content && one.status != ResultStatus::Deleted)
                {
                    return Ok(same.id);
                }
            }
            broker.accept(run, request, content, user).await
        })
        .await
    }

    /// A result that nobody has asked for gets a request of its own.
    pub async fn volunteer(
        self: &Arc<Self>,
        snapshot: &RepositorySnapshot,
        content: NewResult,
        user: String,
    ) -> Result<Uuid, RunError> {
        let request = Request {
            quantity: content.quantity.clone(),
            methods: vec![content.method.clone()],
            parameters: Map::from_iter([(content.method.clone(), content.parameters.clone())]),
            requester: content.tenant,
            is_unsolicited: true,
            ..Request::default()
        };
        let (broker, run) = (
            Arc::clone(self),
            new_run(snapshot, request.clone(), user.clone())?,
        );
        to_the_end(async move {
            broker
                .accept(
                    Run {
                        status: Status::Queued,
                        ..run
                    },
                    Box::new(request),
                    content,
                    user,
                )
                .await
        })
        .await
    }

    async fn accept(
        &self,
        mut run: Run,
        mut request: Box<Request>,
        content: NewResult,
        user: String,
    ) -> Result<Uuid, RunError> {
        let NewResult {
            quantity,
            method: name,
            parameters,
            data,
            tenant,
        } = &content;
        let asked = request
            .parameters
            .get(name)
            .filter(|_| *quantity == request.quantity)
            .ok_or_else(|| {
                PullError::Invalid(format!(
                    "the result is for {quantity} by {name}, but the request for {} by {}",
                    request.quantity,
                    request.methods.join(" or ")
                ))
            })?;
        // Whoever held a request that was then retracted could not know, and has done the work.
        let is_open = matches!(run.status, Status::Queued | Status::Running);
        let has_held = request.has_been_held_by(&user);
        if !is_open && run.status != Status::Succeeded && !has_held {
            let word = request.word(run.status);
            return Err(PullError::WrongStatus(format!(
                "the request is {word}, and takes no result"
            ))
            .into());
        }
        let (mut fault, mut skill) = (None, None);
        if let Ok(snapshot) = self.registry.by_id(&run.repository)
            && let Some((capability, method)) = snapshot.catalog.method(quantity, name)
        {
            if !has_held {
                matching::Worker::new(&snapshot.catalog, &user)
                    .is_meant(&run.request.subject)
                    .map_err(PullError::Unserved)?;
            }
            // The schema may have been replaced since the request passed it.
            if parameters != asked {
                matching::check_parameters(method, parameters, &[])?;
            }
            let faults = method.result.check(data, &[]).err();
            fault = faults.map(|faults| {
                format!("the data does not fit the result schema of {name:?}: {faults}")
            });
            let offer = snapshot
                .catalog
                .offers_for(capability)
                .find(|offer| offer.tenant.id == *tenant);
            if let Some(bound) = offer
                .and_then(|offer| offer.tenant.user.as_ref())
                .filter(|bound| **bound != user)
            {
                return Err(PullError::Invalid(format!(
                    "the tenant {tenant} posts as {bound:?}, not as {user:?}"
                ))
                .into());
            }
            skill = offer.map(|offer| offer.skill.clone());
        }
        if let Some(fault) = fault.as_ref().filter(|_| self.options.refuses_bad_results) {
            return Err(PullError::Invalid(fault.clone()).into());
        }
        let (id, created) = (Uuid::now_v7(), Timestamp::now());
        if request.result.is_none() {
            (request.result, request.result_fault) = (Some(id), fault.clone());
        }
        if is_open {
            let values = |json: &Json| Some(json.as_object()?.clone().into_iter().collect());
            (run.sent, run.outputs, run.skill) =
                (values(parameters), values(data), skill.or(run.skill));
            request.is_parked = false;
            run.end(Ending::success(), created);
        }
        // A result that comes after the end leaves the status, but shows what became of the work.
        run.final_work = Some(Work::Done);
        let author = Author {
            user: Some(user),
            message: None,
        };
        Draft {
            run: &mut run,
            request: &mut request,
            author,
        }
        .note("result posted");
        let result = PostedResult {
            id,
            run: run.id,
            created,
            status: ResultStatus::Original,
            message: None,
            fault,
            content,
        };
        self.commit(
            Run {
                pull: Some(request),
                ..run
            },
            Some(result),
        )
        .await?;
        Ok(id)
    }

    /// The earliest of those with the best status.
    pub async fn result_of(&self, run: RunId) -> Result<Option<PostedResult>, RunError> {
        Ok(self
            .journal
            .results_of(run)
            .await?
            .into_iter()
            .min_by_key(|result| result.status))
    }
}
