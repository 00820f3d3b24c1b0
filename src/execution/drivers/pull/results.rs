//! Checks and stores the results that tenants post.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value as Json};
use uuid::Uuid;

use super::broker::{Broker, new_draft, to_values};
use super::matching::{UserOffers, check_parameters};
use super::transitions::Draft;
use crate::execution::machine::{Ending, Status, Work};
use crate::execution::records::{Author, NewResult, PostedResult, Request, ResultStatus, Run};
use crate::execution::run_error::{PullError, RunError, run_detached};
use crate::execution::run_id::RunId;
use crate::rdf::Iri;
use crate::registry::RepositorySnapshot;

/// What the catalog says about a result.
#[derive(Default)]
struct Findings {
    /// How the data fails the method's result schema.
    fault: Option<String>,
    /// The skill by which the posting tenant offers the method.
    skill: Option<Iri>,
}

impl Broker {
    /// Posts the result of a request, and returns its id. No reservation is needed.
    /// A retry gets the id of the first attempt.
    pub async fn post_result(
        self: &Arc<Self>,
        id: RunId,
        content: NewResult,
        user: String,
    ) -> Result<Uuid, RunError> {
        let broker = Arc::clone(self);
        run_detached(async move {
            let _lock = broker.request_locks.lock(id).await;
            let draft = broker.load(id).await?;
            if draft.run.finished.is_some() {
                for earlier in broker.journal.results_of(id).await? {
                    if earlier.content == content && earlier.status != ResultStatus::Deleted {
                        return Ok(earlier.id);
                    }
                }
            }
            broker.accept_result(draft, content, user).await
        })
        .await
    }

    /// Posts a result that nobody has asked for. It gets a request of its own.
    pub async fn post_unsolicited_result(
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
        let mut draft = new_draft(snapshot, request, user.clone())?;
        draft.run.status = Status::Queued;

        let broker = Arc::clone(self);
        run_detached(async move { broker.accept_result(draft, content, user).await }).await
    }

    /// The result that counts for a request: the earliest of those with the best status.
    pub async fn result_of(&self, run: RunId) -> Result<Option<PostedResult>, RunError> {
        let results = self.journal.results_of(run).await?;
        Ok(results.into_iter().min_by_key(|result| result.status))
    }

    async fn accept_result(
        &self,
        mut draft: Draft,
        content: NewResult,
        user: String,
    ) -> Result<Uuid, RunError> {
        let Findings { fault, skill } = self.check_result(&draft, &content, &user)?;
        let result = PostedResult {
            id: Uuid::now_v7(),
            run: draft.run.id,
            created: Timestamp::now(),
            status: ResultStatus::Original,
            message: None,
            fault,
            content,
        };
        record_result(&mut draft, &result, skill, user);

        let id = result.id;
        self.commit(draft.into_run(), Some(result)).await?;
        Ok(id)
    }

    fn check_result(
        &self,
        draft: &Draft,
        content: &NewResult,
        user: &str,
    ) -> Result<Findings, PullError> {
        let Draft { run, request } = draft;
        let quantity = &content.quantity;
        let name = &content.method;
        let Some(requested_parameters) = request.parameters_for(quantity, name) else {
            return Err(PullError::Invalid(format!(
                "the result is for {quantity} by {name}, but the request for {} by {}",
                request.quantity,
                request.methods.join(" or ")
            )));
        };

        // Whoever held a request that was then retracted could not know, and has done the work.
        let takes_result =
            awaits_result(run) || run.status == Status::Succeeded || request.has_been_held_by(user);
        if !takes_result {
            let status = request.finales_status(run.status);
            let reason = format!("the request is {status}, and takes no result");
            return Err(PullError::WrongStatus(reason));
        }

        let findings = self.check_against_catalog(draft, requested_parameters, content, user)?;
        if self.options.refuses_bad_results
            && let Some(fault) = findings.fault
        {
            return Err(PullError::Invalid(fault));
        }
        Ok(findings)
    }

    /// A result passes unchecked if its repository or its method is gone.
    fn check_against_catalog(
        &self,
        draft: &Draft,
        requested_parameters: &Json,
        content: &NewResult,
        user: &str,
    ) -> Result<Findings, PullError> {
        let Ok(snapshot) = self.registry.by_id(&draft.run.repository) else {
            return Ok(Findings::default());
        };
        let catalog = &snapshot.catalog;
        let name = &content.method;
        let Some((capability, method)) = catalog.method(&content.quantity, name) else {
            return Ok(Findings::default());
        };

        if !draft.request.has_been_held_by(user) {
            UserOffers::new(catalog, user)
                .check_addressee(&draft.run.request.subject)
                .map_err(PullError::Unserved)?;
        }
        // The requested parameters are not checked again: the schema may have been replaced since
        // they passed it.
        if content.parameters != *requested_parameters {
            check_parameters(method, &content.parameters, &[])?;
        }
        let faults = method.result.check(&content.data, &[]).err();
        let fault = faults
            .map(|faults| format!("the data does not fit the result schema of {name:?}: {faults}"));

        let tenant = content.tenant;
        let offer = catalog
            .offers_for(capability)
            .find(|offer| offer.tenant.id == tenant);
        if let Some(offer) = &offer
            && let Some(bound) = &offer.tenant.user
            && bound != user
        {
            let reason = format!("the tenant {tenant} posts as {bound:?}, not as {user:?}");
            return Err(PullError::Invalid(reason));
        }
        Ok(Findings {
            fault,
            skill: offer.map(|offer| offer.skill.clone()),
        })
    }
}

fn awaits_result(run: &Run) -> bool {
    matches!(run.status, Status::Queued | Status::Running)
}

/// Enters an accepted result in its request, and ends the run if that was waiting for one.
fn record_result(draft: &mut Draft, result: &PostedResult, skill: Option<Iri>, user: String) {
    let Draft { run, request } = draft;
    if request.result.is_none() {
        request.result = Some(result.id);
        request.result_fault = result.fault.clone();
    }
    if awaits_result(run) {
        run.sent = to_values(&result.content.parameters);
        run.outputs = to_values(&result.content.data);
        if skill.is_some() {
            run.skill = skill;
        }
        request.is_parked = false;
        run.end(Ending::success(), result.created);
    }
    // A result that comes after the end leaves the status, but shows what became of the work.
    run.final_work = Some(Work::Done);

    let author = Author {
        user: Some(user),
        message: None,
    };
    request.add_note("result posted", &author);
}
