//! The SPARQL 1.1 Protocol, with RDF4J's additions: how a request carries its operation.

use std::sync::Arc;

use axum::extract::{FromRequest, Request};
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::IntoResponse;
use oxrdf::{NamedNode, Term, Variable};
use sparesults::QueryResultsFormat;
use spargebra::algebra::QueryDataset;

use super::problem::{Code, Problem};
use super::reply::Reply;
use super::{App, guard, negotiate};
use crate::auth::Right;
use crate::rdf::Syntax;
use crate::registry::{Body, RepositorySnapshot};
use crate::repository::remote::Listed;
use crate::sparql::{Operation, ResultFormats};

const MAX_FIELDS: usize = 200_000;

/// The pairs of a query string or a form, where a name may repeat.
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn of(uri: &axum::http::Uri) -> Self {
        Self(
            url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
                .into_owned()
                .collect(),
        )
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.0
            .iter()
            .filter(move |(other, _)| other == name)
            .map(|(_, value)| value.as_str())
    }

    pub fn one<'a>(&'a self, name: &'a str) -> Result<Option<&'a str>, Problem> {
        match Vec::from_iter(self.all(name))[..] {
            [] => Ok(None),
            [value] => Ok(Some(value)),
            _ => Err(Code::InvalidRequest.because(format!("{name} is given more than once"))),
        }
    }

    /// A term in the spelling of N-Triples.
    pub fn term(&self, name: &str) -> Result<Option<Term>, Problem> {
        self.one(name)?.map(|text| term(name, text)).transpose()
    }

    pub fn infers(&self) -> bool {
        !self
            .all("infer")
            .any(|value| value.eq_ignore_ascii_case("false"))
    }

    /// RDF4J's clients put the IRI in angle brackets, or do not.
    pub fn base(&self) -> Result<Option<String>, Problem> {
        Ok(self
            .one("baseURI")?
            .map(|base| base.trim_matches(['<', '>']).to_owned()))
    }

    fn operation(&self, text: String, [default, named]: [&str; 2]) -> Result<Operation, Problem> {
        let graphs = |name| {
            self.all(name)
                .map(|text| iri(name, text))
                .collect::<Result<Vec<_>, _>>()
        };
        let (default, named) = (graphs(default)?, graphs(named)?);
        let has_dataset = !default.is_empty() || !named.is_empty();
        let mut bindings = Vec::new();
        for (name, value) in self
            .0
            .iter()
            .filter_map(|(name, value)| Some((name.strip_prefix('$')?, value)))
        {
            let variable = Variable::new(name)
                .map_err(|_| Code::InvalidRequest.because(format!("${name} is no variable")))?;
            bindings.push((variable, term(name, value)?));
        }
        Ok(Operation {
            base: self.base()?,
            dataset: has_dataset.then_some(QueryDataset {
                default,
                named: Some(named),
            }),
            infer: self.infers(),
            bindings,
            ..Operation::new(text)
        })
    }
}

pub fn iri(name: &str, text: &str) -> Result<NamedNode, Problem> {
    let invalid = |error| {
        Code::InvalidRequest.because(format!(
            "{name} must be an IRI, which {text:?} is not: {error}"
        ))
    };
    NamedNode::new(text).map_err(invalid)
}

pub fn term(name: &str, text: &str) -> Result<Term, Problem> {
    text.parse().map_err(|error| {
        Code::InvalidRequest.because(format!(
            "{name} must be a term like <urn:x> or \"x\", which {text:?} is not: {error}"
        ))
    })
}

pub enum Carried {
    Query(Operation),
    Update(Operation),
    /// Neither: the body, for a route that takes RDF too.
    Other(Body),
}

impl Carried {
    pub async fn read(app: &App, request: Request) -> Result<Self, Problem> {
        let (mut parameters, is_post) = (
            Parameters::of(request.uri()),
            request.method() == Method::POST,
        );
        let mut body = Body::from_request(request, app).await?;
        let label = body
            .content_type
            .as_deref()
            .unwrap_or_default()
            .to_ascii_lowercase();
        let text = || match std::str::from_utf8(&body.bytes) {
            Ok(text) if !label.contains("utf-16") => {
                Ok(text.trim_start_matches('\u{feff}').to_owned())
            }
            _ => Err(Code::InvalidEncoding.because("the SPARQL protocol takes UTF-8 only")),
        };
        match label.split(';').next().unwrap_or_default().trim() {
            _ if !is_post => {}
            "application/sparql-query" => parameters.0.push(("query".to_owned(), text()?)),
            "application/sparql-update" => parameters.0.push(("update".to_owned(), text()?)),
            "application/x-www-form-urlencoded" => {
                let pairs = url::form_urlencoded::parse(&body.bytes)
                    .into_owned()
                    .take(MAX_FIELDS);
                super::body::sparing(body.bytes.len(), || parameters.0.extend(pairs));
                if parameters.0.len() >= MAX_FIELDS {
                    return Err(Code::LimitExceeded
                        .because(format!("the form has {MAX_FIELDS} fields or more")));
                }
            }
            _ => {}
        }
        match (parameters.one("query")?, parameters.one("update")?) {
            (Some(text), None) => parameters
                .operation(text.to_owned(), ["default-graph-uri", "named-graph-uri"])
                .map(Self::Query),
            (None, Some(text)) if is_post => parameters
                .operation(
                    text.to_owned(),
                    ["using-graph-uri", "using-named-graph-uri"],
                )
                .map(Self::Update),
            (None, None) => {
                body.base = body.base.or(parameters.base()?);
                Ok(Self::Other(body))
            }
            _ => Err(Code::InvalidRequest.because("an update must come alone, and by POST")),
        }
    }

    pub async fn perform(
        self,
        app: &App,
        snapshot: Arc<RepositorySnapshot>,
        headers: &HeaderMap,
    ) -> Reply {
        match self {
            Self::Query(query) => answer(app, snapshot, query, headers).await,
            Self::Update(update) => {
                guard::require(Right::Edit)?;
                guard::note("SPARQL update");
                app.registry.update(snapshot.id(), update).await?;
                Ok(StatusCode::NO_CONTENT.into_response())
            }
            Self::Other(_) => Err(Code::InvalidRequest.because(
                "the request carries no operation: give query= or update=, or POST \
                 application/sparql-query or application/sparql-update",
            )),
        }
    }
}

/// A format that is not on offer is answered with the usual one, as clients expect.
pub fn formats(headers: &HeaderMap) -> ResultFormats {
    use QueryResultsFormat::{Csv, Json, Tsv, Xml};

    let solutions = negotiate::choose(
        headers,
        &[Json, Xml, Csv, Tsv],
        QueryResultsFormat::media_type,
    );
    let solutions = solutions.or_else(|| negotiate::choose(headers, &[Xml], |_| "application/xml"));
    let graph = negotiate::choose(headers, &Syntax::ALL, Syntax::media_type);
    ResultFormats {
        solutions: solutions.unwrap_or(Json),
        graph: graph.unwrap_or(Syntax::Turtle),
    }
}

pub async fn answer(
    app: &App,
    snapshot: Arc<RepositorySnapshot>,
    query: Operation,
    headers: &HeaderMap,
) -> Reply {
    let answer = app
        .registry
        .query(snapshot, query, formats(headers))
        .await?;
    negotiated(answer.media_type, answer.body)
}

pub fn negotiated(media_type: &str, body: Vec<u8>) -> Reply {
    let content_type = match media_type.starts_with("text/") && !media_type.contains(';') {
        true => format!("{media_type}; charset=utf-8"),
        false => media_type.to_owned(),
    };
    Ok((
        [(CONTENT_TYPE, content_type.as_str()), (VARY, "Accept")],
        body,
    )
        .into_response())
}

pub fn repository_url(listed: &Listed, headers: &HeaderMap) -> String {
    match listed.uri.as_str() {
        "" => format!("{}/repositories/{}", origin(headers), listed.id),
        uri => uri.to_owned(),
    }
}

/// As the client has called us.
pub fn origin(headers: &HeaderMap) -> String {
    let host = headers.get("host").and_then(|host| host.to_str().ok());
    let host = host.filter(|host| host.parse::<axum::http::uri::Authority>().is_ok());
    let is_tls = guard::RequestContext::current().is_ok_and(|visit| visit.peer.is_tls);
    format!(
        "http{}://{}",
        if is_tls { "s" } else { "" },
        host.unwrap_or("localhost")
    )
}
