//! The list of documents, and the page about one document with its revisions.

use std::cmp::Reverse;

use askama::Template;
use askama::filters::HtmlSafe;
use axum::extract::{Path, State};

use super::page::{Page, Viewer};
use super::paging::{ListQuery, Pager};
use super::parts::{Link, LinkGroup, Time};
use crate::http::App;
use crate::http::extract::Query;
use crate::registry::RepositorySnapshot;
use crate::repository::{Document, DocumentId, NumberedRevision, Things};

/// Links to modules, capabilities and skills, grouped by their kind.
#[derive(Template)]
#[template(path = "parts/things.html")]
pub struct ThingList {
    groups: Vec<LinkGroup>,
}

impl HtmlSafe for ThingList {}

impl ThingList {
    pub fn new(snapshot: &RepositorySnapshot, things: &Things) -> Self {
        let mut groups = vec![
            LinkGroup::new("Modules", snapshot, &things.modules),
            LinkGroup::new("Capabilities", snapshot, &things.capabilities),
            LinkGroup::new("Skills", snapshot, &things.skills),
        ];
        groups.retain(|group| !group.links.is_empty());
        Self { groups }
    }
}

/// A document, with the things that it defines.
pub struct DocumentLine<'a> {
    pub document: &'a Document,
    /// A document has no name, so it goes by that of its first thing.
    pub name: String,
    things: ThingList,
}

impl<'a> DocumentLine<'a> {
    pub fn new(snapshot: &RepositorySnapshot, document: &'a Document) -> Self {
        let things = document.things(&snapshot.repository.inferred_store.store);
        let name = match things.iter().next() {
            Some((_, iri)) => Link::new(snapshot, iri).name,
            None => "Other triples".to_owned(),
        };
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

pub async fn list(State(app): State<App>, viewer: Viewer, Query(query): Query<ListQuery>) -> Page {
    let snapshot = app.registry.selected()?;
    let mut documents: Vec<_> = snapshot.repository.documents.iter().collect();
    documents.sort_by_key(|document| Reverse(document.latest.uploaded));

    let on_this_page = documents.iter().skip(query.offset).take(Pager::SIZE);
    let lines = on_this_page.map(|document| DocumentLine::new(&snapshot, document));
    let page = DocumentList {
        viewer: &viewer,
        lines: lines.collect(),
        pager: query.pager(documents.len()),
    };
    viewer.page("Documents", "Documents", page)
}

#[derive(Template)]
#[template(path = "document.html")]
struct DocumentPage<'a> {
    viewer: &'a Viewer,
    line: &'a DocumentLine<'a>,
    /// Each revision with its number.
    revisions: Vec<NumberedRevision>,
}

pub async fn show(State(app): State<App>, viewer: Viewer, Path(id): Path<String>) -> Page {
    let snapshot = app.registry.selected()?;
    let document = snapshot.repository.documents.get(DocumentId::parse(&id)?)?;
    let line = DocumentLine::new(&snapshot, document);
    let page = DocumentPage {
        viewer: &viewer,
        line: &line,
        revisions: app.registry.revisions(snapshot.id(), document.id).await?,
    };
    viewer.page("Documents", &line.name, page)
}
