//! The page that shows what a deletion would remove, and asks for confirmation.

use std::sync::Arc;

use askama::Template;
use axum::extract::State;
use serde::Deserialize;

use super::documents::{DocumentLine, ThingList};
use super::page::{ErrorPage, NO_SECTION, Page, Viewer};
use super::parts::{Link, url_encode};
use crate::auth::Right;
use crate::http::extract::Query;
use crate::http::problem::Code;
use crate::http::{App, guard};
use crate::rdf::Iri;
use crate::registry::{Deletion, RepositorySnapshot};
use crate::repository::{DocumentId, ThingKind};

/// The page's query string. It names a document, or else a kind and an IRI.
#[derive(Deserialize)]
pub struct DeletionQuery {
    document: Option<String>,
    kind: Option<String>,
    iri: Option<Iri>,
}

/// What is to be deleted.
struct Target {
    /// What the heading calls it, such as `the module Saw`.
    description: String,
    /// The route under `/api` that deletes it.
    api_route: String,
    /// The console's page about it.
    page_url: String,
    deletion: Deletion,
}

#[derive(Template)]
#[template(path = "delete.html")]
struct DeletionPage<'a> {
    description: String,
    api_route: String,
    page_url: String,
    things: ThingList,
    documents: Vec<DocumentLine<'a>>,
}

pub async fn confirm(
    State(app): State<App>,
    viewer: Viewer,
    Query(query): Query<DeletionQuery>,
) -> Page {
    guard::require_without_audit(Right::Edit)?;
    let snapshot = app.registry.selected()?;
    let target = Target::from_query(&snapshot, query)?;
    let preview = app
        .registry
        .preview_deletion(Arc::clone(&snapshot), target.deletion)
        .await?;

    let lines = preview
        .documents
        .iter()
        .map(|document| DocumentLine::new(&snapshot, document));
    let page = DeletionPage {
        description: target.description,
        api_route: target.api_route,
        page_url: target.page_url,
        things: ThingList::new(&snapshot, &preview.things),
        documents: lines.collect(),
    };
    viewer.page(NO_SECTION, "Delete", page)
}

impl Target {
    fn from_query(snapshot: &RepositorySnapshot, query: DeletionQuery) -> Result<Self, ErrorPage> {
        if let Some(id) = &query.document {
            let id = DocumentId::parse(id)?;
            return Ok(Self {
                description: "this document".to_owned(),
                api_route: format!("documents/{id}"),
                page_url: format!("/console/documents/{id}"),
                deletion: Deletion::Document(id),
            });
        }

        let kind = ThingKind::MOST_SPECIFIC_FIRST
            .into_iter()
            .find(|kind| Some(kind.to_string()) == query.kind);
        let (Some(kind), Some(iri)) = (kind, query.iri) else {
            let problem = Code::InvalidRequest.because("the link names nothing to delete");
            return Err(problem.into());
        };
        let link = Link::new(snapshot, &iri);
        Ok(Self {
            description: format!("the {kind} {}", link.name),
            api_route: format!("{}/{}", kind.plural(), url_encode(iri.as_str())),
            page_url: link.target(),
            deletion: Deletion::Thing(kind, iri),
        })
    }
}
