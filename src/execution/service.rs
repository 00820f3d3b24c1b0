//! Service executions: calls that the client spells out itself, as a filled-in WADL description.

use std::sync::Arc;

use http::{HeaderName, HeaderValue, Method};
use serde_json::{Map, Value as Json};
use url::{Position, Url};

use super::journal::Target;
use super::{ExecutionError, Executor};
use crate::catalog::{Catalog, parse_url};
use crate::outbound::{Reply, Request, is_under, without_secrets};
use crate::registry::Snapshot;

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
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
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
        let values = shown.map(|given| (given.name.clone(), given.value.clone())).collect();
        let (executor, entry) = (Arc::clone(self), (snapshot.id().clone(), target, values));
        let work = async move {
            let request = call.into_request()?;
            if !executor.may_call(&snapshot.catalog, &request.url) {
                return Err(ExecutionError::TargetNotAllowed(Box::new(request.url)));
            }
            Ok(executor.client.call(request).await?.into_success()?)
        };
        self.logged(entry, work).await
    }

    fn may_call(&self, catalog: &Catalog, url: &Url) -> bool {
        let with_slash = format!("{}/", &url[..Position::AfterPath]);
        let prefixes = with_slash.match_indices('/').map(|(at, _)| &with_slash[..=at]);
        let declared = prefixes.filter(|prefix| catalog.declares_base(prefix));
        let declared = declared.filter_map(|base| Url::parse(base).ok());
        declared.chain(self.allowed_targets.iter().cloned()).any(|base| is_under(url, &base))
    }
}

impl ServiceCall {
    fn into_request(self) -> Result<Request, ExecutionError> {
        let Self { mut full_path, method, parameters } = self;
        let verbs =
            [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE, Method::HEAD];
        let verb =
            verbs.into_iter().find(|verb| last_part(&method).eq_ignore_ascii_case(verb.as_str()));
        let verb = verb.ok_or_else(|| {
            ExecutionError::BadCall(format!(
                "methodType must be GET, POST, PUT, PATCH, DELETE or HEAD, not {method:?}"
            ))
        })?;

        let (mut body, mut query, mut headers) = (Map::new(), Vec::new(), Vec::new());
        for ServiceParameter { name, class, location, value } in parameters {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            match last_part(class.as_deref().unwrap_or("QueryParameter")) {
                _ if location.is_some_and(|place| place.eq_ignore_ascii_case("body")) => {
                    body.insert(name, value);
                }
                _ if value.is_null() => {}
                "QueryParameter" => query.push((name, text)),
                "HeaderParameter" => {
                    let header =
                        HeaderName::try_from(&name).ok().zip(HeaderValue::try_from(text).ok());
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
        Ok(if has_body { request.with_json(&body.into()) } else { request })
    }
}

fn last_part(name: &str) -> &str {
    name.rsplit(['#', ':']).next().unwrap_or(name)
}
