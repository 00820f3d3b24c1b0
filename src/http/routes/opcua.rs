//! `/api/opcua`: the connections to OPC UA servers, and the certificates of both sides.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::app::App;
use crate::http::extract::Json;
use crate::http::paging::{Page, Paging};
use crate::http::reply::{Conditional, Reply};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OpcUaServer {
    endpoints: Vec<String>,
    security_mode: String,
    security_policy: String,
    /// Null for an anonymous login.
    user: Option<String>,
    connected: bool,
    /// Why the latest attempt to connect failed.
    error: Option<String>,
    pinned_sha256: Option<String>,
    /// A changed certificate that waits for an operator.
    refused_sha256: Option<String>,
}

/// List the OPC UA servers that skills use, with their connections and certificates
#[utoipa::path(
    get,
    path = "/api/opcua/servers",
    tag = "opcua",
    params(Paging),
    responses((status = OK, body = Vec<OpcUaServer>))
)]
pub async fn list_servers(State(app): State<App>, page: Page) -> Reply {
    let servers = &app.executor.opc_ua;
    page.reply(servers.report(), |report| {
        // A server may have several URLs. The first that has a fingerprint counts.
        let mut pinned_sha256 = None;
        let mut refused_sha256 = None;
        for url in &report.access.urls {
            let fingerprints = servers.trust.fingerprints(url);
            pinned_sha256 = pinned_sha256.or(fingerprints.pinned);
            refused_sha256 = refused_sha256.or(fingerprints.refused);
        }

        OpcUaServer {
            pinned_sha256,
            refused_sha256,
            security_mode: format!("{:?}", report.access.mode),
            security_policy: format!("{:?}", report.access.policy),
            endpoints: report.access.urls.into_iter().collect(),
            user: report.access.login.map(|login| login.user),
            connected: report.is_connected,
            error: report.error,
        }
    })
}

#[derive(Deserialize, ToSchema)]
pub struct Acceptance {
    endpoint: String,
    /// The fingerprint of the refused certificate.
    sha256: String,
}

/// Pin a server's changed certificate in place of the earlier one
#[utoipa::path(
    post,
    path = "/api/opcua/accept-certificate",
    tag = "opcua",
    request_body = Acceptance,
    responses((status = NO_CONTENT))
)]
pub async fn accept_certificate(
    State(app): State<App>,
    Json(acceptance): Json<Acceptance>,
) -> Reply {
    app.executor
        .opc_ua
        .accept_certificate(&acceptance.endpoint, &acceptance.sha256)
        .await?;
    tracing::warn!(
        "the certificate {:?} of {:?} was accepted",
        acceptance.sha256,
        acceptance.endpoint
    );
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// Fetch the registry's own certificate, for a controller's trust list
#[utoipa::path(
    get,
    path = "/api/opcua/client-certificate",
    tag = "opcua",
    responses((status = OK, body = Vec<u8>, content_type = "application/pkix-cert"))
)]
pub async fn find_client_certificate(State(app): State<App>, conditional: Conditional) -> Reply {
    let certificate = app.executor.opc_ua.trust.client_certificate().await?;
    Ok(conditional.bytes("application/pkix-cert", certificate.to_vec().into()))
}
