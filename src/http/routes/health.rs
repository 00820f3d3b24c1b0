//! `/health`

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
pub struct Health {
    status: &'static str,
    version: &'static str,
}

/// Answers once the data is loaded
#[utoipa::path(get, path = "/health", tag = "health", responses((status = OK, body = Health)))]
pub async fn check_health() -> Json<Health> {
    Json(Health { status: "ok", version: env!("CARGO_PKG_VERSION") })
}
