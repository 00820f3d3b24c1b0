//! Service executions: calls that the client spells out itself, as a filled-in WADL description.

use std::sync::Arc;

use http::{HeaderName, HeaderValue, Method};
use serde_json::{Map, Value as Json};
use url::{Position, Url};

use super::error::ExecutionError;
use super::executor::Executor;
use super::machine::parameters::Argument;
use super::machine::{Outcome, Payload};
use crate::catalog::{Catalog, parse_url};
use crate::execution::records::{LoggedCommand, Target};
use crate::outbound::{Reply, Request, is_under, without_secrets};
use crate::registry::RepositorySnapshot;

pub struct ServiceCall {
    pub full_path: String,
    pub method: String,
    pub parameters: Vec<ServiceParameter>,
}

pub struct ServiceParameter {
    pub name: String,
    /// A WADL parameter class, by name or by IRI.
    pub class: Option<String>,
    pub location: Option<String>,
    pub value: Json,
}

impl Executor {
    pub async fn call_service(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        call: ServiceCall,
    ) -> Result<Reply, ExecutionError> {
        let target = Target::Service {
            full_path: without_secrets(&call.full_path),
            method: call.method.clone(),
        };
        // Headers may hold credentials, and stay out of the log.
        let shown = call
            .parameters
            .iter()
            .filter(|given| given.class.as_deref().map(last_part) != Some("HeaderParameter"));
        let values = shown
            .map(|given| (given.name.clone(), given.value.clone()))
            .collect();
        let entry = LoggedCommand::new(snapshot.id().clone(), target, values);
        let arguments = Vec::from_iter(call.parameters.iter().map(|given| Argument {
            name: given.name.clone(),
            value: given.value.clone(),
        }));
        let request = match self.permitted_request(&snapshot.catalog, call) {
            Ok(request) => request,
            Err(error) => {
                self.journal.log_outcome(entry, Some(&error));
                return Err(error);
            }
        };
        // A call to a skill's own method is a command like any other.
        let Some((skill, action)) = snapshot.catalog.action_at(&request.method, &request.url)
        else {
            return self.call_other_service(request, entry).await;
        };
        let payload = Payload::Request {
            request: Box::new(request),
            arguments,
        };
        match self
            .send_raw(Arc::clone(skill), action, payload, entry)
            .await?
        {
            Outcome::Reply(reply) => Ok(*reply),
            _ => Err(ExecutionError::Internal(
                "the driver has not kept the answer".to_owned(),
            )),
        }
    }

    /// A caller that hangs up must not cut a call off half sent, so it has a task of its own.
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

    fn may_call(&self, catalog: &Catalog, url: &Url) -> bool {
        let with_slash = format!("{}/", &url[..Position::AfterPath]);
        let prefixes = with_slash
            .match_indices('/')
            .map(|(at, _)| &with_slash[..=at]);
        let declared = prefixes.filter(|prefix| catalog.declares_base(prefix));
        let declared = declared.filter_map(|base| Url::parse(base).ok());
        declared
            .chain(self.allowed_targets.iter().cloned())
            .any(|base| is_under(url, &base))
    }
}

impl ServiceCall {
    fn into_request(self) -> Result<Request, ExecutionError> {
        let Self {
            mut full_path,
            method,
            parameters,
        } = self;
        let verbs = [
            Method::GET,
            Method::POST,
            Method::PUT,
            Method::PATCH,
            Method::DELETE,
            Method::HEAD,
        ];
        let verb = verbs
            .into_iter()
            .find(|verb| last_part(&method).eq_ignore_ascii_case(verb.as_str()));
        let verb = verb.ok_or_else(|| {
            ExecutionError::BadCall(format!(
                "methodType must be GET, POST, PUT, PATCH, DELETE or HEAD, not {method:?}"
            ))
        })?;

        let (mut body, mut query, mut headers) = (Map::new(), Vec::new(), Vec::new());
        for ServiceParameter {
            name,
            class,
            location,
            value,
        } in parameters
        {
            let text = value
                .as_str()
                .map_or_else(|| value.to_string(), str::to_owned);
            match last_part(class.as_deref().unwrap_or("QueryParameter")) {
                _ if location.is_some_and(|place| place.eq_ignore_ascii_case("body")) => {
                    body.insert(name, value);
                }
                _ if value.is_null() => {}
                "QueryParameter" => query.push((name, text)),
                "HeaderParameter" => {
                    let header = HeaderName::try_from(&name)
                        .ok()
                        .zip(HeaderValue::try_from(text).ok());
                    let unfit = || ExecutionError::parameter(&name, "cannot be sent as a header");
                    headers.push(header.ok_or_else(unfit)?);
                }
                "TemplateParameter" => {
                    let encoded = percent_encoding::utf8_percent_encode(
                        &text,
                        percent_encoding::NON_ALPHANUMERIC,
                    );
                    full_path = full_path.replace(&format!("{{{name}}}"), &encoded.to_string());
                }
                other => {
                    let problem = format!("is a {other}, which has no place outside the body");
                    return Err(ExecutionError::parameter(&name, problem));
                }
            }
        }

        let mut url = parse_url(&full_path).map_err(|reason| {
            ExecutionError::BadCall(format!("the fullPath {full_path:?} is unusable: {reason}"))
        })?;
        if !query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        let has_body =
            !body.is_empty() || [Method::POST, Method::PUT, Method::PATCH].contains(&verb);
        let mut request = Request::new(verb, url);
        request.headers.extend(headers);
        Ok(if has_body {
            request.with_json(&body.into())
        } else {
            request
        })
    }
}

fn last_part(name: &str) -> &str {
    name.rsplit(['#', ':']).next().unwrap_or(name)
}
