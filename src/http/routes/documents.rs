//! `/api/documents`: the uploaded RDF files that a repository is made of, with their revisions.

use std::collections::BTreeSet;

use axum::extract::State;
use axum::http::header::{CONTENT_SECURITY_POLICY, LOCATION, VARY};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::registration::{Rdf, document_path, note_things};
use crate::auth::Right;
use crate::http::app::App;
use crate::http::extract::{BaseOption, Path, Query, SelectedRepository};
use crate::http::guard::RequestContext;
use crate::http::negotiate;
use crate::http::paging::{Page, Paging};
use crate::http::problem::{Code, Problem};
use crate::http::reply::{Conditional, Reply};
use crate::rdf::{Iri, Syntax};
use crate::registry::{self, Body, DocumentRule, Registry};
use crate::repository::{self, DocumentId, RevisionContent, Things};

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
    // The body's extractor reads `base`. It is listed here so that it is not unknown.
    #[serde(rename = "base")]
    #[param(ignore)]
    _base: Option<String>,
}

/// List the documents, oldest first
#[utoipa::path(
    get,
    path = "/api/documents",
    tag = "documents",
    params(Paging),
    responses((status = OK, body = Vec<Document>))
)]
pub async fn list_documents(SelectedRepository(snapshot): SelectedRepository, page: Page) -> Reply {
    let store = &snapshot.repository.inferred_store.store;
    page.reply(snapshot.repository.documents.iter(), |document| {
        Document::new(document, &document.things(store))
    })
}

/// Upload any RDF; it replaces the documents that it supersedes
#[utoipa::path(
    post,
    path = "/api/documents",
    tag = "documents",
    params(UploadOptions, BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses(
        (status = CREATED, body = Receipt),
        (status = OK, description = "A dry run", body = Receipt)
    )
)]
pub async fn create_document(
    State(app): State<App>,
    selected: SelectedRepository,
    Query(options): Query<UploadOptions>,
    body: Body,
) -> Reply {
    // A device may register modules, capabilities and skills, but no other RDF.
    let rule = if RequestContext::current()?.may(Right::Edit) {
        DocumentRule::AnyRdf
    } else {
        DocumentRule::AnyThing
    };
    upload(&app, selected, &options, body, rule, StatusCode::CREATED).await
}

/// Replace a document
#[utoipa::path(
    put,
    path = "/api/documents/{id}",
    tag = "documents",
    params(("id" = String, Path), UploadOptions, BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = OK, body = Receipt))
)]
pub async fn replace_document(
    State(app): State<App>,
    selected: SelectedRepository,
    Path(id): Path<String>,
    Query(options): Query<UploadOptions>,
    body: Body,
) -> Reply {
    let rule = DocumentRule::Replaces(DocumentId::parse(&id)?);
    upload(&app, selected, &options, body, rule, StatusCode::OK).await
}

/// Stores the body and answers with `status`. A dry run only checks the body, and answers 200.
async fn upload(
    app: &App,
    SelectedRepository(snapshot): SelectedRepository,
    options: &UploadOptions,
    body: Body,
    rule: DocumentRule,
    status: StatusCode,
) -> Reply {
    if options.dry_run == Some(true) {
        let upload = app.registry.dry_run(snapshot, body, rule).await?;
        return Ok(axum::Json(Receipt::for_dry_run(upload)).into_response());
    }

    let upload = app.registry.register(snapshot.id(), body, rule).await?;
    note_things(&upload.things);
    let location = [(LOCATION, document_path(upload.document.id))];
    Ok((status, location, axum::Json(Receipt::new(upload))).into_response())
}

/// Fetch the latest upload: its bytes as sent, or another syntax by `Accept`
#[utoipa::path(
    get,
    path = "/api/documents/{id}",
    tag = "documents",
    params(("id" = String, Path)),
    responses((status = OK, body = Rdf, content_type = "text/turtle"))
)]
pub async fn find_document(
    app: State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path(id): Path<String>,
    conditional: Conditional,
    headers: HeaderMap,
) -> Reply {
    let document = snapshot.repository.documents.get(DocumentId::parse(&id)?)?;
    // Revisions count from 1, so their count is the number of the latest.
    let path = Path((id, document.revisions));
    find_revision(
        app,
        SelectedRepository(snapshot),
        path,
        conditional,
        headers,
    )
    .await
}

/// Delete a document with its triples and its revisions
#[utoipa::path(
    delete,
    path = "/api/documents/{id}",
    tag = "documents",
    params(("id" = String, Path)),
    responses((status = NO_CONTENT))
)]
pub async fn delete_document(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path(id): Path<String>,
) -> Reply {
    let id = DocumentId::parse(&id)?;
    app.registry.delete_document(snapshot.id(), id).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// List the revisions of a document, oldest first
#[utoipa::path(
    get,
    path = "/api/documents/{id}/revisions",
    tag = "documents",
    params(("id" = String, Path), Paging),
    responses((status = OK, body = Vec<Revision>))
)]
pub async fn list_revisions(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path(id): Path<String>,
    page: Page,
) -> Reply {
    let document = snapshot.repository.documents.get(DocumentId::parse(&id)?)?;
    let revisions = app.registry.revisions(snapshot.id(), document.id).await?;
    page.reply(revisions, |numbered| {
        Revision::new(numbered.number, &numbered.revision)
    })
}

/// Fetch one revision: its bytes as sent, or another syntax by `Accept`
#[utoipa::path(
    get,
    path = "/api/documents/{id}/revisions/{revision}",
    tag = "documents",
    params(("id" = String, Path), ("revision" = u32, Path)),
    responses((status = OK, body = Rdf, content_type = "text/turtle"))
)]
pub async fn find_revision(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path((id, number)): Path<(String, u32)>,
    conditional: Conditional,
    headers: HeaderMap,
) -> Reply {
    let document = snapshot.repository.documents.get(DocumentId::parse(&id)?)?;
    let RevisionContent { revision, bytes } = app
        .registry
        .original_revision(snapshot.id(), document.id, number)
        .await?;

    let syntax = choose_syntax(&headers, revision.syntax)?;
    let response = if syntax == revision.syntax {
        conditional.bytes(&revision.content_type(), bytes)
    } else {
        let converted = Registry::convert(snapshot, revision, bytes, syntax).await?;
        conditional.rdf(syntax, converted.into())
    };

    // A browser would run the scripts in uploaded XML with this origin's rights.
    let sandbox = [(CONTENT_SECURITY_POLICY, "sandbox")];
    Ok(([(VARY, "Accept")], sandbox, response).into_response())
}

/// The syntax that `Accept` asks for. Of equally good ones, the `uploaded` one is preferred.
fn choose_syntax(headers: &HeaderMap, uploaded: Syntax) -> Result<Syntax, Problem> {
    let mut offers = vec![uploaded];
    offers.extend(Syntax::ALL);
    negotiate::choose(headers, &offers, Syntax::media_type).ok_or_else(|| {
        let offered = Syntax::ALL.map(Syntax::media_type).join(", ");
        Code::NotAcceptable.because(format!("a document is available as {offered}"))
    })
}

fn to_strings(iris: &BTreeSet<Iri>) -> Vec<String> {
    iris.iter().map(ToString::to_string).collect()
}

impl Document {
    fn new(document: &repository::Document, things: &Things) -> Self {
        Self {
            id: Some(document.id.to_string()),
            graph: Some(document.id.graph_iri()),
            created_at: document.created.to_string(),
            modified: document.modified,
            latest: Revision::new(document.revisions, &document.latest),
            modules: to_strings(&things.modules),
            capabilities: to_strings(&things.capabilities),
            skills: to_strings(&things.skills),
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
    fn new(upload: registry::UploadResult) -> Self {
        let warnings = upload.warnings.into_iter().map(|warning| Warning {
            code: warning.code,
            message: warning.message,
        });
        Self {
            document: Document::new(&upload.document, &upload.things),
            triples: upload.triples,
            replaces: upload.replaced.iter().map(ToString::to_string).collect(),
            warnings: warnings.collect(),
        }
    }

    /// A document that a dry run would create has no id yet, and so no graph.
    fn for_dry_run(upload: registry::UploadResult) -> Self {
        let mut receipt = Self::new(upload);
        if receipt.replaces.is_empty() {
            receipt.document.id = None;
            receipt.document.graph = None;
        }
        receipt
    }
}
