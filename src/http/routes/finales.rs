//! `/api/finales`: manages the capabilities and tenants that the FINALES listener serves.
//!
//! The fields are those of the files with which FINALES itself is set up.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::auth::AuthError;
use crate::catalog::pull::{Method, Schema, Tenant};
use crate::http::app::App;
use crate::http::compat::finales::{Capability, Limitations, TenantInfo};
use crate::http::extract::{Json, Path, SelectedRepository};
use crate::http::guard;
use crate::http::paging::{Page, Paging};
use crate::http::reply::Reply;
use crate::registry::NewOffer;

#[derive(Serialize, ToSchema)]
pub struct Enrolled {
    /// Of the capability, or of the tenant's module.
    iri: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    tenant_uuid: Option<String>,
}

/// List the capabilities that can be requested of tenants, inactive ones too
#[utoipa::path(
    get,
    path = "/api/finales/capabilities",
    tag = "finales",
    params(Paging),
    responses((status = OK, body = Vec<Capability>))
)]
pub async fn list_methods(SelectedRepository(snapshot): SelectedRepository, page: Page) -> Reply {
    page.reply(snapshot.catalog.methods(), |(_, method)| Capability {
        is_active: Some(method.is_active),
        ..Capability::new(method)
    })
}

/// Add a capability from its FINALES file
#[utoipa::path(
    post,
    path = "/api/finales/capabilities",
    tag = "finales",
    request_body = Capability,
    responses((status = CREATED, body = Enrolled))
)]
pub async fn add_method(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Json(new): Json<Capability>,
) -> Reply {
    guard::note_subject(format!("{} by {}", new.quantity, new.method));
    let method = Method {
        quantity: new.quantity,
        name: new.method,
        parameters: Schema::new(new.json_schema_specifications),
        result: Schema::new(new.json_schema_result_output),
        is_active: new.is_active.unwrap_or(true),
    };
    let iri = app.registry.add_method(snapshot.id(), method).await?;

    let enrolled = Enrolled {
        iri: iri.to_string(),
        tenant_uuid: None,
    };
    Ok((StatusCode::CREATED, axum::Json(enrolled)).into_response())
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Activation {
    is_active: bool,
}

/// Deactivate a capability, or activate it again. Its open requests stay
#[utoipa::path(
    patch,
    path = "/api/finales/capabilities/{quantity}/{method}",
    tag = "finales",
    params(("quantity" = String, Path), ("method" = String, Path)),
    request_body = Activation,
    responses((status = NO_CONTENT))
)]
pub async fn change_method(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path((quantity, method)): Path<(String, String)>,
    Json(change): Json<Activation>,
) -> Reply {
    app.registry
        .set_method_active(snapshot.id(), &quantity, &method, change.is_active)
        .await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// List the tenants, inactive ones too
#[utoipa::path(
    get,
    path = "/api/finales/tenants",
    tag = "finales",
    params(Paging),
    responses((status = OK, body = Vec<TenantInfo>))
)]
pub async fn list_tenants(SelectedRepository(snapshot): SelectedRepository, page: Page) -> Reply {
    page.reply(snapshot.catalog.tenants(), |(iri, tenant)| {
        TenantInfo::new(&snapshot.catalog, iri, tenant)
    })
}

#[derive(Deserialize, ToSchema)]
pub struct NewTenant {
    name: String,
    #[serde(default)]
    contact_person: String,
    limitations: Vec<Limitations>,
    /// The id that it has from another broker. Without it, it gets a new one.
    #[schema(value_type = Option<String>)]
    tenant_uuid: Option<Uuid>,
    /// The user that it logs in as, who is then offered only what this user's tenants can serve.
    user: Option<String>,
    /// True if it is left out.
    is_active: Option<bool>,
}

/// Add a tenant from its FINALES file
#[utoipa::path(
    post,
    path = "/api/finales/tenants",
    tag = "finales",
    request_body = NewTenant,
    responses((status = CREATED, body = Enrolled))
)]
pub async fn add_tenant(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Json(new): Json<NewTenant>,
) -> Reply {
    guard::note_subject(&new.name);
    check_user_exists(&app, new.user.as_deref())?;

    let id = new.tenant_uuid.unwrap_or_else(Uuid::now_v7);
    let tenant = Tenant {
        id,
        name: new.name,
        contact_person: new.contact_person,
        user: new.user.filter(|name| !name.is_empty()),
        is_active: new.is_active.unwrap_or(true),
    };
    let offers = new.limitations.into_iter().map(to_offer).collect();
    let iri = app
        .registry
        .add_tenant(snapshot.id(), tenant, offers)
        .await?;

    let enrolled = Enrolled {
        iri: iri.to_string(),
        tenant_uuid: Some(id.to_string()),
    };
    Ok((StatusCode::CREATED, axum::Json(enrolled)).into_response())
}

fn to_offer(entry: Limitations) -> NewOffer {
    NewOffer {
        quantity: entry.quantity,
        method: entry.method,
        limitations: entry.limitations,
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TenantChange {
    is_active: Option<bool>,
    /// An empty name unbinds it.
    user: Option<String>,
}

impl TenantChange {
    fn apply_to(self, tenant: &mut Tenant) {
        if let Some(is_active) = self.is_active {
            tenant.is_active = is_active;
        }
        if let Some(user) = self.user {
            tenant.user = Some(user);
        }
        if tenant.user.as_deref() == Some("") {
            tenant.user = None;
        }
    }
}

/// Deactivate or activate a tenant, or bind it to a user
#[utoipa::path(
    patch,
    path = "/api/finales/tenants/{tenant_uuid}",
    tag = "finales",
    params(("tenant_uuid" = String, Path)),
    request_body = TenantChange,
    responses((status = NO_CONTENT))
)]
pub async fn change_tenant(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path(id): Path<Uuid>,
    Json(change): Json<TenantChange>,
) -> Reply {
    check_user_exists(&app, change.user.as_deref())?;
    let apply = |tenant: &mut Tenant| change.apply_to(tenant);
    app.registry.change_tenant(snapshot.id(), id, apply).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// In a registry without users, a tenant may be bound to any name.
fn check_user_exists(app: &App, name: Option<&str>) -> Result<(), AuthError> {
    if let Some(name) = name
        && !name.is_empty()
        && app.access.has_users()
    {
        app.access.accounts.user(name)?;
    }
    Ok(())
}
