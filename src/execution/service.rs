//! Service executions: calls that the client spells out itself, as a filled-in WADL description.
//!
//! Such a call may go only to a base URL that a description declares or an operator allows.

use std::sync::Arc;

use http::{HeaderName, HeaderValue, Method};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value as Json};
use url::{Position, Url};

use super::error::ExecutionError;
use super::executor::Executor;
use super::machine::parameters::Argument;
use super::machine::{Outcome, Payload};
use super::records::{CommandTarget, LoggedCommand};
use crate::catalog::{Catalog, SkillAction, parse_url};
use crate::outbound::{Reply, Request, is_under, without_secrets};
use crate::registry::RepositorySnapshot;
use crate::repository::RepositoryId;

const ALLOWED_METHODS: [Method; 6] = [
    Method::GET,
    Method::POST,
    Method::PUT,
    Method::PATCH,
    Method::DELETE,
    Method::HEAD,
];

/// An HTTP call as the client describes it.
pub struct ServiceCall {
    /// The URL, with `{name}` in place of each template parameter.
    pub full_path: String,
    /// An HTTP method, by name or by IRI.
    pub method: String,
    pub parameters: Vec<ServiceParameter>,
}

pub struct ServiceParameter {
    pub name: String,
    /// A WADL parameter class, by name or by IRI.
    pub class: Option<String>,
    /// `body` puts the parameter into the JSON body, whatever its class.
    pub location: Option<String>,
    pub value: Json,
}

impl Executor {
    /// Makes the call if its target is allowed, and logs it in either case.
    pub async fn call_service(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        call: ServiceCall,
    ) -> Result<Reply, ExecutionError> {
        let entry = call.log_entry(snapshot.id());
        let arguments = call.arguments();
        let request = match self.permitted_request(&snapshot.catalog, call) {
            Ok(request) => request,
            Err(error) => {
                self.journal.log_outcome(entry, Some(&error));
                return Err(error);
            }
        };

        // A call to a skill's own method is a command like any other.
        let Some(SkillAction { skill, action }) =
            snapshot.catalog.action_at(&request.method, &request.url)
        else {
            return self.call_other_service(request, entry).await;
        };
        let payload = Payload::Request {
            request: Box::new(request),
            arguments,
        };
        let outcome = self
            .send_raw(Arc::clone(skill), action, payload, entry)
            .await?;
        match outcome {
            Outcome::Reply(reply) => Ok(*reply),
            _ => Err(ExecutionError::Internal(
                "the driver has not kept the answer".to_owned(),
            )),
        }
    }

    /// Calls a URL that is no method of a skill. The call has a task of its own, so that a caller
    /// who hangs up does not cut it off half sent.
    async fn call_other_service(
        &self,
        request: Request,
        entry: LoggedCommand,
    ) -> Result<Reply, ExecutionError> {
        let client = self.client.clone();
        let journal = Arc::clone(&self.journal);
        let task = self.commands.spawn(async move {
            journal.log_command(entry.clone());
            let reply = client.call(request).await.and_then(Reply::into_success);
            let reply = reply.map_err(ExecutionError::from);
            journal.log_outcome(entry, reply.as_ref().err());
            reply
        });
        task.await
            .map_err(|error| ExecutionError::Internal(error.to_string()))?
    }

    fn permitted_request(
        &self,
        catalog: &Catalog,
        call: ServiceCall,
    ) -> Result<Request, ExecutionError> {
        let request = call.into_request()?;
        if !self.may_call(catalog, &request.url) {
            return Err(ExecutionError::TargetNotAllowed(Box::new(request.url)));
        }
        Ok(request)
    }

    /// Whether the URL lies under a base that a description declares or the operator allows.
    fn may_call(&self, catalog: &Catalog, url: &Url) -> bool {
        let with_slash = format!("{}/", &url[..Position::AfterPath]);
        for (index, _) in with_slash.match_indices('/') {
            let prefix = &with_slash[..=index];
            if catalog.declares_base(prefix)
                && let Ok(base) = Url::parse(prefix)
                && is_under(url, &base)
            {
                return true;
            }
        }
        self.allowed_targets.iter().any(|base| is_under(url, base))
    }
}

impl ServiceCall {
    /// Headers may hold credentials, and stay out of the entry.
    fn log_entry(&self, repository: &RepositoryId) -> LoggedCommand {
        let target = CommandTarget::Service {
            full_path: without_secrets(&self.full_path),
            method: self.method.clone(),
        };
        let values = self
            .parameters
            .iter()
            .filter(|parameter| class_name(parameter.class.as_deref()) != "HeaderParameter")
            .map(|parameter| (parameter.name.clone(), parameter.value.clone()))
            .collect();
        LoggedCommand::new(repository.clone(), target, values)
    }

    fn arguments(&self) -> Vec<Argument> {
        self.parameters
            .iter()
            .map(|parameter| Argument {
                name: parameter.name.clone(),
                value: parameter.value.clone(),
            })
            .collect()
    }

    fn into_request(self) -> Result<Request, ExecutionError> {
        let method = parse_method(&self.method)?;
        let mut parts = RequestParts {
            full_path: self.full_path,
            ..RequestParts::default()
        };
        for parameter in self.parameters {
            parts.add(parameter)?;
        }
        parts.into_request(method)
    }
}

/// A request while its parameters are being filled in.
#[derive(Default)]
struct RequestParts {
    full_path: String,
    query: Vec<(String, String)>,
    headers: Vec<(HeaderName, HeaderValue)>,
    body: Map<String, Json>,
}

impl RequestParts {
    fn add(&mut self, parameter: ServiceParameter) -> Result<(), ExecutionError> {
        let ServiceParameter {
            name,
            class,
            location,
            value,
        } = parameter;
        if location.is_some_and(|location| location.eq_ignore_ascii_case("body")) {
            self.body.insert(name, value);
            return Ok(());
        }
        let text = match value {
            Json::Null => return Ok(()),
            Json::String(text) => text,
            other => other.to_string(),
        };

        match class_name(class.as_deref()) {
            "QueryParameter" => self.query.push((name, text)),
            "HeaderParameter" => match (HeaderName::try_from(&name), HeaderValue::try_from(text)) {
                (Ok(name), Ok(value)) => self.headers.push((name, value)),
                _ => {
                    let problem = "cannot be sent as a header";
                    return Err(ExecutionError::parameter(&name, problem));
                }
            },
            "TemplateParameter" => {
                let encoded = utf8_percent_encode(&text, NON_ALPHANUMERIC).to_string();
                self.full_path = self.full_path.replace(&format!("{{{name}}}"), &encoded);
            }
            other => {
                let problem = format!("is a {other}, which has no place outside the body");
                return Err(ExecutionError::parameter(&name, problem));
            }
        }
        Ok(())
    }

    fn into_request(self, method: Method) -> Result<Request, ExecutionError> {
        let full_path = self.full_path;
        let mut url = parse_url(&full_path).map_err(|reason| {
            ExecutionError::BadCall(format!("the fullPath {full_path:?} is unusable: {reason}"))
        })?;
        if !self.query.is_empty() {
            url.query_pairs_mut().extend_pairs(self.query);
        }

        let needs_body = [Method::POST, Method::PUT, Method::PATCH].contains(&method);
        let mut request = Request::new(method, url);
        request.headers.extend(self.headers);
        if needs_body || !self.body.is_empty() {
            request = request.with_json(&self.body.into());
        }
        Ok(request)
    }
}

fn parse_method(method: &str) -> Result<Method, ExecutionError> {
    let name = local_name(method);
    let found = ALLOWED_METHODS
        .into_iter()
        .find(|allowed| name.eq_ignore_ascii_case(allowed.as_str()));
    found.ok_or_else(|| {
        ExecutionError::BadCall(format!(
            "methodType must be GET, POST, PUT, PATCH, DELETE or HEAD, not {method:?}"
        ))
    })
}

/// A parameter without a class goes into the query.
fn class_name(class: Option<&str>) -> &str {
    local_name(class.unwrap_or("QueryParameter"))
}

/// What follows the namespace or the prefix of an IRI.
fn local_name(iri: &str) -> &str {
    iri.rsplit(['#', ':']).next().unwrap_or(iri)
}
