//! Registering, documents with their revisions, and what a deletion would take.

use std::sync::Arc;

use askama::Template;
use axum::extract::{Path, State};
use serde::Deserialize;

use super::page::{Page, Viewer, html};
use super::parts::{Link, Pager, Time, encoded};
use super::runs::Choice;
use crate::auth::Right;
use crate::catalog::warnings::Warning;
use crate::http::extract::{Query, Selected};
use crate::http::problem::Code;
use crate::http::{App, guard};
use crate::rdf::{self, Excerpt, Iri};
use crate::registry::{Body, Deletion, DocumentRule, RegistryError, RepositorySnapshot};
use crate::repository::{Document, DocumentId, Kind, Revision, Things};

#[derive(Template)]
#[template(path = "parts/things.html")]
struct ThingList(Vec<(&'static str, Vec<Link>)>);

impl askama::filters::HtmlSafe for ThingList {}

impl ThingList {
    fn new(snapshot: &RepositorySnapshot, things: &Things) -> Self {
        let groups = [
            ("Modules", &things.modules),
            ("Capabilities", &things.capabilities),
            ("Skills", &things.skills),
        ];
        Self(
            groups
                .into_iter()
                .filter(|(_, iris)| !iris.is_empty())
                .map(|(caption, iris)| (caption, Link::all(snapshot, iris)))
                .collect(),
        )
    }
}

struct DocumentLine<'a> {
    document: &'a Document,
    name: String,
    things: ThingList,
}

impl<'a> DocumentLine<'a> {
    fn new(snapshot: &RepositorySnapshot, document: &'a Document) -> Self {
        let things = document.things(&snapshot.repository.inferred_store.store);
        let name = things.iter().next().map_or_else(
            || "Other triples".to_owned(),
            |(_, iri)| Link::new(snapshot, iri).name,
        );
        Self {
            document,
            name,
            things: ThingList::new(snapshot, &things),
        }
    }
}

#[derive(Template)]
#[template(path = "documents.html")]
struct DocumentList<'a> {
    viewer: &'a Viewer,
    lines: Vec<DocumentLine<'a>>,
    pager: Pager,
}

pub async fn list(State(app): State<App>, viewer: Viewer, Query(choice): Query<Choice>) -> Page {
    let snapshot = app.registry.selected()?;
    let mut all = Vec::from_iter(snapshot.repository.documents.iter());
    all.sort_by_key(|document| std::cmp::Reverse(document.latest.uploaded));
    let lines = all
        .iter()
        .skip(choice.offset)
        .take(Pager::SIZE)
        .map(|document| DocumentLine::new(&snapshot, document));
    viewer.page(
        "Documents",
        "Documents",
        DocumentList {
            viewer: &viewer,
            lines: lines.collect(),
            pager: choice.pager(all.len()),
        },
    )
}

#[derive(Template)]
#[template(path = "document.html")]
struct DocumentPage<'a> {
    viewer: &'a Viewer,
    line: &'a DocumentLine<'a>,
    revisions: Vec<(u32, Revision)>,
}

pub async fn show(State(app): State<App>, viewer: Viewer, Path(id): Path<String>) -> Page {
    let snapshot = app.registry.selected()?;
    let line = DocumentLine::new(
        &snapshot,
        snapshot.repository.documents.get(DocumentId::parse(&id)?)?,
    );
    let revisions = app
        .registry
        .revisions(snapshot.id(), line.document.id)
        .await?;
    viewer.page(
        "Documents",
        &line.name,
        DocumentPage {
            viewer: &viewer,
            line: &line,
            revisions,
        },
    )
}

#[derive(Template)]
#[template(path = "register.html")]
struct RegisterPage;

pub async fn register(viewer: Viewer) -> Page {
    guard::check(Right::Edit)?;
    viewer.page("Documents", "Register", RegisterPage)
}

#[derive(Template)]
#[template(path = "parts/preview.html")]
enum Preview<'a> {
    #[template(block = "fit")]
    Fit {
        things: ThingList,
        triples: usize,
        replaced: Vec<DocumentLine<'a>>,
        warnings: Vec<Warning>,
    },
    #[template(block = "refused")]
    Refused {
        reason: String,
        excerpt: Option<Excerpt>,
    },
}

pub async fn preview(State(app): State<App>, Selected(snapshot): Selected, body: Body) -> Page {
    guard::check(Right::Edit)?;
    let (bytes, label) = (body.bytes.clone(), body.content_type.clone());
    html(
        match app
            .registry
            .dry_run(Arc::clone(&snapshot), body, DocumentRule::AnyRdf)
            .await
        {
            Ok(receipt) => {
                let replaced = receipt
                    .replaced
                    .iter()
                    .filter_map(|id| snapshot.repository.documents.get(*id).ok());
                let replaced = replaced
                    .map(|document| DocumentLine::new(&snapshot, document))
                    .collect();
                Preview::Fit {
                    things: ThingList::new(&snapshot, &receipt.things),
                    triples: receipt.triples,
                    replaced,
                    warnings: receipt.warnings,
                }
            }
            Err(error) => {
                let position = if let RegistryError::Rdf(error) = &error {
                    error.position()
                } else {
                    None
                };
                let excerpt = position.and_then(|at| {
                    Some(at.excerpt(&rdf::decode(&bytes, label.as_deref()).ok()?.text))
                });
                Preview::Refused {
                    reason: error.to_string(),
                    excerpt,
                }
            }
        },
    )
}

#[derive(Deserialize)]
pub struct Target {
    document: Option<String>,
    kind: Option<String>,
    iri: Option<Iri>,
}

#[derive(Template)]
#[template(path = "delete.html")]
struct DeletionPage<'a> {
    what: String,
    route: String,
    back: String,
    things: ThingList,
    documents: Vec<DocumentLine<'a>>,
}

pub async fn confirm_deletion(
    State(app): State<App>,
    viewer: Viewer,
    Query(target): Query<Target>,
) -> Page {
    guard::check(Right::Edit)?;
    let snapshot = app.registry.selected()?;
    let kind = Kind::MOST_SPECIFIC_FIRST
        .into_iter()
        .find(|kind| Some(kind.to_string()) == target.kind);
    let (what, route, back, deletion) = match (target.document, kind.zip(target.iri)) {
        (Some(id), _) => {
            let id = DocumentId::parse(&id)?;
            (
                "this document".to_owned(),
                format!("documents/{id}"),
                format!("/console/documents/{id}"),
                Deletion::Document(id),
            )
        }
        (None, Some((kind, iri))) => {
            let link = Link::new(&snapshot, &iri);
            (
                format!("the {kind} {}", link.name),
                format!("{}/{}", kind.plural(), encoded(iri.as_str())),
                link.target(),
                Deletion::Thing(kind, iri),
            )
        }
        _ => {
            return Err(Code::InvalidRequest
                .because("the link names nothing to delete")
                .into());
        }
    };
    let (things, documents) = app
        .registry
        .preview_deletion(Arc::clone(&snapshot), deletion)
        .await?;
    let documents = documents
        .iter()
        .map(|document| DocumentLine::new(&snapshot, document))
        .collect();
    viewer.page(
        "",
        "Delete",
        DeletionPage {
            what,
            route,
            back,
            things: ThingList::new(&snapshot, &things),
            documents,
        },
    )
}
