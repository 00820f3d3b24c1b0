//! `/api/finales`: the capabilities and tenants of a laboratory. The fields are those of its files.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::auth::AuthError;
use crate::catalog::pull::{Method, Schema, Tenant};
use crate::http::compat::finales::{Capability, Limitations, TenantInfo};
use crate::http::extract::{Json, Path, Selected};
use crate::http::reply::{Page, Paging, Reply};
use crate::http::{App, guard};
use crate::registry::NewOffer;

#[derive(Serialize, ToSchema)]
pub struct Enrolled {
    /// Of the capability, or of the tenant's module.
    iri: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    tenant_uuid: Option<String>,
}

/// List the capabilities that can be requested of tenants, inactive ones too
#[utoipa::path(get, path = "/api/finales/capabilities", tag = "finales", params(Paging), responses((status = OK, body = Vec<Capability>)))]
pub async fn list_methods(Selected(snapshot): Selected, page: Page) -> Reply {
    page.reply(snapshot.catalog.methods(), |(_, method)| Capability {
        is_active: Some(method.is_active),
        ..Capability::new(method)
    })
}

/// Add a capability from its FINALES file
#[utoipa::path(post, path = "/api/finales/capabilities", tag = "finales", request_body = Capability, responses((status = CREATED, body = Enrolled)))]
pub async fn add_method(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Json(new): Json<Capability>,
) -> Reply {
    guard::note(format!("{} by {}", new.quantity, new.method));
    let [parameters, result] = [
        new.json_schema_specifications,
        new.json_schema_result_output,
    ]
    .map(Schema::new);
    let method = Method {
        quantity: new.quantity,
        name: new.method,
        parameters,
        result,
        is_active: new.is_active != Some(false),
    };
    let iri = app
        .registry
        .add_method(snapshot.id(), method)
        .await?
        .to_string();
    Ok((
        StatusCode::CREATED,
        axum::Json(Enrolled {
            iri,
            tenant_uuid: None,
        }),
    )
        .into_response())
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Activation {
    is_active: bool,
}

/// Deactivate a capability, or activate it again. Its open requests stay
#[utoipa::path(patch, path = "/api/finales/capabilities/{quantity}/{method}", tag = "finales", params(("quantity" = String, Path), ("method" = String, Path)),
    request_body = Activation, responses((status = NO_CONTENT)))]
pub async fn change_method(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Path((quantity, method)): Path<(String, String)>,
    Json(change): Json<Activation>,
) -> Reply {
    app.registry
        .set_method_active(snapshot.id(), [&quantity, &method], change.is_active)
        .await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// List the tenants, inactive ones too
#[utoipa::path(get, path = "/api/finales/tenants", tag = "finales", params(Paging), responses((status = OK, body = Vec<TenantInfo>)))]
pub async fn list_tenants(Selected(snapshot): Selected, page: Page) -> Reply {
    page.reply(snapshot.catalog.tenants(), |tenant| {
        TenantInfo::new(&snapshot.catalog, tenant)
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
#[utoipa::path(post, path = "/api/finales/tenants", tag = "finales", request_body = NewTenant, responses((status = CREATED, body = Enrolled)))]
pub async fn add_tenant(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Json(new): Json<NewTenant>,
) -> Reply {
    let NewTenant {
        name,
        contact_person,
        limitations,
        tenant_uuid,
        user,
        is_active,
    } = new;
    guard::note(&name);
    check_user(&app, user.as_deref())?;
    let id = tenant_uuid.unwrap_or_else(Uuid::now_v7);
    let tenant = Tenant {
        id,
        name,
        contact_person,
        user: user.filter(|name| !name.is_empty()),
        is_active: is_active != Some(false),
    };
    let offer = |Limitations {
                     quantity,
                     method,
                     limitations,
                 }| NewOffer {
        quantity,
        method,
        limitations,
    };
    let iri = app
        .registry
        .add_tenant(
            snapshot.id(),
            tenant,
            limitations.into_iter().map(offer).collect(),
        )
        .await?;
    Ok((
        StatusCode::CREATED,
        axum::Json(Enrolled {
            iri: iri.to_string(),
            tenant_uuid: Some(id.to_string()),
        }),
    )
        .into_response())
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TenantChange {
    is_active: Option<bool>,
    /// An empty name unbinds it.
    user: Option<String>,
}

/// Deactivate or activate a tenant, or bind it to a user
#[utoipa::path(patch, path = "/api/finales/tenants/{tenant_uuid}", tag = "finales", params(("tenant_uuid" = String, Path)),
    request_body = TenantChange, responses((status = NO_CONTENT)))]
pub async fn change_tenant(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Path(id): Path<Uuid>,
    Json(change): Json<TenantChange>,
) -> Reply {
    check_user(&app, change.user.as_deref())?;
    let apply = |tenant: &mut Tenant| {
        tenant.is_active = change.is_active.unwrap_or(tenant.is_active);
        tenant.user = change
            .user
            .or(tenant.user.take())
            .filter(|name| !name.is_empty());
    };
    app.registry.change_tenant(snapshot.id(), id, apply).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

fn check_user(app: &App, name: Option<&str>) -> Result<(), AuthError> {
    let name = name.filter(|name| !name.is_empty() && app.access.has_users());
    name.map_or(Ok(()), |name| app.access.accounts.user(name).map(drop))
}
