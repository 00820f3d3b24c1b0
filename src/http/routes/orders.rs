//! `/api/orders`

use std::collections::BTreeMap;

use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_SECURITY_POLICY, CONTENT_TYPE, LOCATION};
use axum::response::IntoResponse;
use bytes::Bytes;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::history::{History, StatusFilter};
use super::plans::{self, PlanOptions};
use super::runs::RunOptions;
use crate::http::extract::{self, Json, OptionalJson, Path, Query, Selected};
use crate::http::guard::RequestContext;
use crate::http::problem::{Code, Problem};
use crate::http::reply::{Conditional, Page, Paging, Reply};
use crate::http::wire::order::{NewOrder, Order};
use crate::http::{App, body};
use crate::orders::{self, Finding, OrderError, Status};
use crate::rdf;
use crate::registry::{Body, Requirement};
use crate::repository::record::Values;

const ESCAPED: &percent_encoding::AsciiSet = &NON_ALPHANUMERIC.remove(b'.');

/// Place an order; it is answered with its plan or its reasons, and nothing moves
///
/// As a form, the part `order` is the JSON, `requirement` may be an RDF file, and every other
/// part is a file to attach.
#[utoipa::path(post, path = "/api/orders", tag = "orders", params(PlanOptions),
    request_body(content((NewOrder = "application/json"), (String = "multipart/form-data"))),
    responses((status = CREATED, body = Order)))]
pub async fn create_order(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Query(options): Query<PlanOptions>,
    request: Request,
) -> Reply {
    let (mut new, requirement, files) = match body::is_form(&request) {
        true => read_form(&app, request).await?,
        false => (
            Json::<NewOrder>::from_request(request, &app).await?.0,
            None,
            Vec::new(),
        ),
    };
    new.max_steps = new.max_steps.or(options.max_steps);
    let inquiry = new.decode(requirement, files)?;
    let order = app.orders.create(snapshot, inquiry).await?;
    Ok((
        StatusCode::CREATED,
        [(LOCATION, format!("/api/orders/{}", order.id))],
        reply(order)?,
    )
        .into_response())
}

async fn read_form(
    app: &App,
    request: Request,
) -> Result<(NewOrder, Option<Requirement>, Vec<(String, Bytes)>), Problem> {
    let mut form = body::form(request, app.client_timeout).await?;
    let (mut order, mut requirement, mut files) = (NewOrder::default(), None, Vec::new());
    while let Some(field) = form.next_field().await? {
        let [name, file, content_type] = [field.name(), field.file_name(), field.content_type()]
            .map(|text| text.map(str::to_owned));
        let bytes = field.bytes().await?;
        match (name.as_deref(), file) {
            (Some("order"), _) => order = extract::json(&rdf::decode(&bytes, None)?.text)?,
            (Some("requirement"), _) => {
                requirement = Some(plans::requirement(Body {
                    bytes,
                    content_type,
                    base: None,
                })?)
            }
            (_, Some(file)) => files.push((file, bytes)),
            (other, None) => {
                return Err(Code::InvalidRequest.because(format!(
                    "the part {:?} is no file, and neither order nor requirement",
                    other.unwrap_or_default()
                )));
            }
        }
    }
    Ok((order, requirement, files))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct OrderFilter {
    repository: Option<String>,
    /// Created at or after this time (RFC 3339).
    since: Option<String>,
    /// Created before this time.
    until: Option<String>,
}

/// List the orders of all repositories, newest first
#[utoipa::path(get, path = "/api/orders", tag = "orders", params(StatusFilter, OrderFilter, Paging), responses((status = OK, body = Vec<Order>)))]
pub async fn list_orders(
    State(app): State<App>,
    Query(statuses): Query<StatusFilter>,
    page: Page,
) -> Reply {
    let statuses = statuses.decode(&Status::ALL, Status::name)?;
    let OrderFilter {
        repository,
        since,
        until,
    } = page.filters(&["status"])?;
    let (page, filter) = History {
        skill_iri: None,
        repository,
        since,
        until,
    }
    .decode(page)?;
    let found = app.executor.journal.orders(&statuses, filter).await?;
    page.reply_with(found.items, found.total, Order::from)
}

/// Fetch an order
#[utoipa::path(get, path = "/api/orders/{id}", tag = "orders", params(("id" = String, Path)), responses((status = OK, body = Order)))]
pub async fn find_order(
    State(app): State<App>,
    Path(id): Path<String>,
    conditional: Conditional,
) -> Reply {
    conditional.json(&Order::from(app.orders.find(order_id(&id)?).await?))
}

/// Delete an order that is not running, with its files; its runs stay
#[utoipa::path(delete, path = "/api/orders/{id}", tag = "orders", params(("id" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn delete_order(State(app): State<App>, Path(id): Path<String>) -> Reply {
    app.orders.delete(order_id(&id)?).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct OrderStart {
    /// Further values for the parameters that the steps leave open.
    #[schema(value_type = Object)]
    defaults: Values,
}

/// Start an order: each step becomes a run
#[utoipa::path(post, path = "/api/orders/{id}/start", tag = "orders", params(("id" = String, Path), RunOptions),
    request_body = Option<OrderStart>, responses((status = OK, body = Order)))]
pub async fn start_order(
    State(app): State<App>,
    Path(id): Path<String>,
    Query(options): Query<RunOptions>,
    OptionalJson(start): OptionalJson<OrderStart>,
) -> Reply {
    let order = app
        .orders
        .start(
            order_id(&id)?,
            start.defaults,
            RequestContext::current_user(),
        )
        .await?;
    reply(if options.wait == Some(true) {
        app.orders.wait(order.id).await?
    } else {
        order
    })
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Resumption {
    /// Needed if a step was interrupted.
    interrupted: Option<Interrupted>,
    /// Of the steps that are done, by their names, as far as later steps need them.
    #[schema(value_type = Object)]
    outputs: BTreeMap<String, Values>,
}

#[derive(serde::Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Interrupted {
    Repeat,
    Done,
}

/// Go on with a failed order, from the steps that have not succeeded
#[utoipa::path(post, path = "/api/orders/{id}/resume", tag = "orders", params(("id" = String, Path), RunOptions),
    request_body = Option<Resumption>, responses((status = OK, body = Order)))]
pub async fn resume_order(
    State(app): State<App>,
    Path(id): Path<String>,
    Query(options): Query<RunOptions>,
    OptionalJson(resumption): OptionalJson<Resumption>,
) -> Reply {
    let finding = resumption.interrupted.map(|finding| match finding {
        Interrupted::Repeat => Finding::Repeat,
        Interrupted::Done => Finding::Done(resumption.outputs),
    });
    let order = app
        .orders
        .resume(order_id(&id)?, finding, RequestContext::current_user())
        .await?;
    reply(if options.wait == Some(true) {
        app.orders.wait(order.id).await?
    } else {
        order
    })
}

/// Cancel an order for good. Answers when its runs have been stopped
#[utoipa::path(post, path = "/api/orders/{id}/cancel", tag = "orders", params(("id" = String, Path)), responses((status = OK, body = Order)))]
pub async fn cancel_order(State(app): State<App>, Path(id): Path<String>) -> Reply {
    reply(app.orders.cancel(order_id(&id)?).await?)
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Confirmation {
    /// From 1. Needed if the order has several pieces.
    piece: Option<u32>,
    /// As far as later steps need them.
    #[schema(value_type = Object)]
    outputs: Values,
}

/// Confirm that a manual step is done
#[utoipa::path(post, path = "/api/orders/{id}/steps/{name}/confirm", tag = "orders", params(("id" = String, Path), ("name" = String, Path)),
    request_body = Option<Confirmation>, responses((status = OK, body = Order)))]
pub async fn confirm_step(
    State(app): State<App>,
    Path((id, name)): Path<(String, String)>,
    OptionalJson(confirmation): OptionalJson<Confirmation>,
) -> Reply {
    reply(
        app.orders
            .confirm(
                order_id(&id)?,
                &name,
                confirmation.piece,
                confirmation.outputs,
            )
            .await?,
    )
}

/// Attach a file to an order that has not been started
#[utoipa::path(put, path = "/api/orders/{id}/files/{name}", tag = "orders", params(("id" = String, Path), ("name" = String, Path)),
    request_body(content = Vec<u8>, content_type = "application/octet-stream"), responses((status = OK, body = Order)))]
pub async fn attach_file(
    State(app): State<App>,
    Path((id, name)): Path<(String, String)>,
    body: Body,
) -> Reply {
    reply(app.orders.attach(order_id(&id)?, name, body.bytes).await?)
}

/// Download a file of an order
#[utoipa::path(get, path = "/api/orders/{id}/files/{name}", tag = "orders", params(("id" = String, Path), ("name" = String, Path)),
    responses((status = OK, body = Vec<u8>, content_type = "application/octet-stream")))]
pub async fn download_file(
    State(app): State<App>,
    Path((id, name)): Path<(String, String)>,
) -> Reply {
    let bytes = app
        .executor
        .journal
        .order_file(order_id(&id)?, name.clone())
        .await?;
    let bytes =
        bytes.ok_or_else(|| OrderError::NotFound(format!("file {name:?} of order {id}")))?;
    let disposition = format!(
        "attachment; filename*=UTF-8''{}",
        utf8_percent_encode(&name, ESCAPED)
    );
    let headers = [
        (CONTENT_TYPE, "application/octet-stream"),
        (CONTENT_DISPOSITION, &disposition),
        (CONTENT_SECURITY_POLICY, "sandbox"),
    ];
    Ok((headers, bytes).into_response())
}

fn reply(order: orders::Order) -> Reply {
    Ok(axum::Json(Order::from(order)).into_response())
}

pub fn order_id(text: &str) -> Result<Uuid, OrderError> {
    text.parse()
        .map_err(|_| OrderError::NotFound(format!("order {text}")))
}
