//! `/api/documents`

use axum::extract::State;
use axum::http::header::{CONTENT_SECURITY_POLICY, LOCATION, VARY};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Rdf;
use crate::auth::Right;
use crate::http::extract::{BaseOption, Path, Query, Selected};
use crate::http::guard::RequestContext;
use crate::http::problem::Code;
use crate::http::reply::{Conditional, Page, Paging, Reply};
use crate::http::{App, negotiate};
use crate::rdf::Syntax;
use crate::registry::{self, Body, DocumentRule, Registry};
use crate::repository::{self, DocumentId, Things};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Document {
    /// Null in a dry run that would create a document.
    id: Option<String>,
    /// The named graph that holds its triples.
    graph: Option<String>,
    created_at: String,
    /// An update or a partial deletion has changed the graph since the latest upload.
    modified: bool,
    #[serde(flatten)]
    latest: Revision,
    modules: Vec<String>,
    capabilities: Vec<String>,
    skills: Vec<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Revision {
    /// Counts from 1.
    revision: u32,
    uploaded_at: String,
    media_type: &'static str,
    encoding: String,
    /// What relative IRIs resolve against, unless the document declares a base of its own.
    base_iri: String,
    size: u64,
    sha256: String,
}

#[derive(Serialize, ToSchema)]
struct Receipt {
    #[serde(flatten)]
    document: Document,
    triples: usize,
    /// The documents whose place it takes.
    replaces: Vec<String>,
    warnings: Vec<Warning>,
}

#[derive(Serialize, ToSchema)]
struct Warning {
    code: &'static str,
    message: String,
}

/// Unknown options are refused: a misspelt `dryRun` would otherwise store the document.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct UploadOptions {
    /// Check the document and answer 200, but store nothing.
    dry_run: Option<bool>,
    #[serde(rename = "base")]
    #[param(ignore)]
    _base: Option<String>,
}

/// List the documents, oldest first
#[utoipa::path(get, path = "/api/documents", tag = "documents", params(Paging),
    responses((status = OK, body = Vec<Document>)))]
pub async fn list_documents(Selected(snapshot): Selected, page: Page) -> Reply {
    let store = &snapshot.repository.inferred_store.store;
    page.reply(snapshot.repository.documents.iter(), |d| {
        Document::new(d, &d.things(store))
    })
}

/// Upload any RDF; it replaces the documents that it supersedes
#[utoipa::path(post, path = "/api/documents", tag = "documents", params(UploadOptions, BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = CREATED, body = Receipt), (status = OK, description = "A dry run", body = Receipt)))]
pub async fn create_document(
    State(app): State<App>,
    selected: Selected,
    Query(options): Query<UploadOptions>,
    body: Body,
) -> Reply {
    // A device registers things, and no loose triples.
    let expectation = if RequestContext::current()?.may(Right::Edit) {
        DocumentRule::AnyRdf
    } else {
        DocumentRule::AnyThing
    };
    upload(
        &app,
        selected,
        &options,
        body,
        expectation,
        StatusCode::CREATED,
    )
    .await
}

/// Replace a document
#[utoipa::path(put, path = "/api/documents/{id}", tag = "documents",
    params(("id" = String, Path), UploadOptions, BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"), responses((status = OK, body = Receipt)))]
pub async fn replace_document(
    State(app): State<App>,
    selected: Selected,
    Path(id): Path<String>,
    Query(options): Query<UploadOptions>,
    body: Body,
) -> Reply {
    let expectation = DocumentRule::Replaces(DocumentId::parse(&id)?);
    upload(&app, selected, &options, body, expectation, StatusCode::OK).await
}

async fn upload(
    app: &App,
    Selected(snapshot): Selected,
    options: &UploadOptions,
    body: Body,
    expectation: DocumentRule,
    status: StatusCode,
) -> Reply {
    if options.dry_run == Some(true) {
        let mut receipt = Receipt::new(app.registry.dry_run(snapshot, body, expectation).await?);
        if receipt.replaces.is_empty() {
            (receipt.document.id, receipt.document.graph) = (None, None);
        }
        return Ok(axum::Json(receipt).into_response());
    }
    let receipt = app
        .registry
        .register(snapshot.id(), body, expectation)
        .await?;
    super::note_things(&receipt.things);
    let location = [(LOCATION, location(receipt.document.id))];
    Ok((status, location, axum::Json(Receipt::new(receipt))).into_response())
}

/// Fetch the latest upload: its bytes as sent, or another syntax by `Accept`
#[utoipa::path(get, path = "/api/documents/{id}", tag = "documents", params(("id" = String, Path)),
    responses((status = OK, body = Rdf, content_type = "text/turtle")))]
pub async fn find_document(
    app: State<App>,
    selected: Selected,
    Path(id): Path<String>,
    conditional: Conditional,
    headers: HeaderMap,
) -> Reply {
    let latest = selected
        .0
        .repository
        .documents
        .get(DocumentId::parse(&id)?)?
        .revisions;
    find_revision(app, selected, Path((id, latest)), conditional, headers).await
}

/// Delete a document with its triples and its revisions
#[utoipa::path(delete, path = "/api/documents/{id}", tag = "documents",
    params(("id" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn delete_document(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Path(id): Path<String>,
) -> Reply {
    app.registry
        .delete_document(snapshot.id(), DocumentId::parse(&id)?)
        .await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// List the revisions of a document, oldest first
#[utoipa::path(get, path = "/api/documents/{id}/revisions", tag = "documents",
    params(("id" = String, Path), Paging), responses((status = OK, body = Vec<Revision>)))]
pub async fn list_revisions(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Path(id): Path<String>,
    page: Page,
) -> Reply {
    let document = snapshot.repository.documents.get(DocumentId::parse(&id)?)?;
    let revisions = app.registry.revisions(snapshot.id(), document.id).await?;
    page.reply(revisions, |(number, revision)| {
        Revision::new(number, &revision)
    })
}

/// Fetch one revision: its bytes as sent, or another syntax by `Accept`
#[utoipa::path(get, path = "/api/documents/{id}/revisions/{revision}", tag = "documents",
    params(("id" = String, Path), ("revision" = u32, Path)),
    responses((status = OK, body = Rdf, content_type = "text/turtle")))]
pub async fn find_revision(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Path((id, number)): Path<(String, u32)>,
    conditional: Conditional,
    headers: HeaderMap,
) -> Reply {
    let document = snapshot.repository.documents.get(DocumentId::parse(&id)?)?;
    let (revision, bytes) = app
        .registry
        .original(snapshot.id(), document.id, number)
        .await?;
    let offers: Vec<_> = [revision.syntax].into_iter().chain(Syntax::ALL).collect();
    let syntax = negotiate::choose(&headers, &offers, Syntax::media_type).ok_or_else(|| {
        let offered = Syntax::ALL.map(Syntax::media_type).join(", ");
        Code::NotAcceptable.because(format!("a document is available as {offered}"))
    })?;
    let response = if syntax == revision.syntax {
        conditional.bytes(&revision.content_type(), bytes)
    } else {
        let converted = Registry::convert(snapshot, revision, bytes, syntax).await?;
        conditional.bytes(
            &format!("{}; charset=UTF-8", syntax.media_type()),
            converted.into(),
        )
    };
    // A browser would run the scripts in uploaded XML with this origin's rights.
    let guards = [(CONTENT_SECURITY_POLICY, "sandbox")];
    Ok(([(VARY, "Accept")], guards, response).into_response())
}

pub(super) fn location(id: DocumentId) -> String {
    format!("/api/documents/{id}")
}

impl Document {
    fn new(document: &repository::Document, things: &Things) -> Self {
        let [modules, capabilities, skills] =
            [&things.modules, &things.capabilities, &things.skills]
                .map(|iris| iris.iter().map(ToString::to_string).collect());
        Self {
            id: Some(document.id.to_string()),
            graph: Some(document.id.graph_iri()),
            created_at: document.created.to_string(),
            modified: document.modified,
            latest: Revision::new(document.revisions, &document.latest),
            modules,
            capabilities,
            skills,
        }
    }
}

impl Revision {
    fn new(number: u32, revision: &repository::Revision) -> Self {
        Self {
            revision: number,
            uploaded_at: revision.uploaded.to_string(),
            media_type: revision.syntax.media_type(),
            encoding: revision.encoding.clone(),
            base_iri: revision.base.clone(),
            size: revision.size,
            sha256: revision.sha256.clone(),
        }
    }
}

impl Receipt {
    fn new(receipt: registry::UploadResult) -> Self {
        let warnings = receipt.warnings.into_iter();
        Self {
            document: Document::new(&receipt.document, &receipt.things),
            triples: receipt.triples,
            replaces: receipt.replaced.iter().map(ToString::to_string).collect(),
            warnings: warnings
                .map(|w| Warning {
                    code: w.code,
                    message: w.message,
                })
                .collect(),
        }
    }
}
