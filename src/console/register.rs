//! The page on which a description is checked before it is registered.
//!
//! The preview stores nothing. When the person confirms, `actions.js` sends the file to the API.

use std::sync::Arc;

use askama::Template;
use axum::extract::State;

use super::documents::{DocumentLine, ThingList};
use super::page::{Page, Viewer, html};
use crate::auth::Right;
use crate::catalog::warnings::Warning;
use crate::http::extract::SelectedRepository;
use crate::http::{App, guard};
use crate::rdf::{self, Excerpt};
use crate::registry::{Body, DocumentRule, RegistryError};

#[derive(Template)]
#[template(path = "register.html")]
struct RegisterPage;

/// What would happen if a file were registered.
#[derive(Template)]
#[template(path = "parts/preview.html")]
enum Preview<'a> {
    #[template(block = "valid")]
    Valid {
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

pub async fn show(viewer: Viewer) -> Page {
    guard::require_without_audit(Right::Edit)?;
    viewer.page("Documents", "Register", RegisterPage)
}

/// Replies with a fragment of HTML, which the script puts into the page.
pub async fn preview(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    body: Body,
) -> Page {
    guard::require_without_audit(Right::Edit)?;
    let bytes = body.bytes.clone();
    let content_type = body.content_type.clone();
    let outcome = app
        .registry
        .dry_run(Arc::clone(&snapshot), body, DocumentRule::AnyRdf)
        .await;

    match outcome {
        Ok(receipt) => {
            let replaced = receipt
                .replaced
                .iter()
                .filter_map(|id| snapshot.repository.documents.get(*id).ok())
                .map(|document| DocumentLine::new(&snapshot, document))
                .collect();
            html(Preview::Valid {
                things: ThingList::new(&snapshot, &receipt.things),
                triples: receipt.triples,
                replaced,
                warnings: receipt.warnings,
            })
        }
        Err(error) => html(Preview::Refused {
            reason: error.to_string(),
            excerpt: excerpt_at_error(&error, &bytes, content_type.as_deref()),
        }),
    }
}

/// The line of the file that a syntax error points to.
fn excerpt_at_error(
    error: &RegistryError,
    bytes: &[u8],
    content_type: Option<&str>,
) -> Option<Excerpt> {
    let RegistryError::Rdf(error) = error else {
        return None;
    };
    let position = error.position()?;
    let decoded = rdf::decode(bytes, content_type).ok()?;
    Some(position.excerpt(&decoded.text))
}
