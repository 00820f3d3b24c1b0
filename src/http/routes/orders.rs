//! `/api/orders`: work of several steps, which is planned from a requirement or listed by hand.

use std::collections::BTreeMap;

use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_SECURITY_POLICY, CONTENT_TYPE, LOCATION};
use axum::response::IntoResponse;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::filters::{HistoryFilter, StatusFilter};
use super::plans::{self, PlanOptions};
use super::runs::RunOptions;
use crate::http::app::App;
use crate::http::body;
use crate::http::extract::{self, Json, OptionalJson, Path, Query, SelectedRepository};
use crate::http::guard::RequestContext;
use crate::http::paging::{Page, Paging};
use crate::http::problem::{Code, Problem};
use crate::http::reply::{Conditional, Reply};
use crate::http::wire::order::{Attachments, NewOrder, Order};
use crate::orders::{self, AttachedFile, Finding, OrderError, Status};
use crate::rdf;
use crate::registry::Body;
use crate::values::Values;

const ESCAPED_IN_FILE_NAMES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.');

/// Place an order; it is answered with its plan or its reasons, and nothing moves
///
/// As a form, the part `order` is the JSON, `requirement` may be an RDF file, and every other
/// part is a file to attach.
#[utoipa::path(
    post,
    path = "/api/orders",
    tag = "orders",
    params(PlanOptions),
    request_body(content((NewOrder = "application/json"), (String = "multipart/form-data"))),
    responses((status = CREATED, body = Order))
)]
pub async fn create_order(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Query(options): Query<PlanOptions>,
    request: Request,
) -> Reply {
    let OrderForm {
        mut order,
        attachments,
    } = OrderForm::read(&app, request).await?;
    order.max_steps = order.max_steps.or(options.max_steps);
    let inquiry = order.decode(attachments)?;

    let created = app.orders.create(snapshot, inquiry).await?;
    let location = [(LOCATION, format!("/api/orders/{}", created.id))];
    Ok((StatusCode::CREATED, location, order_reply(created)?).into_response())
}

/// The body of a new order.
#[derive(Default)]
struct OrderForm {
    order: NewOrder,
    attachments: Attachments,
}

impl OrderForm {
    /// Reads a multipart form, or plain JSON, which has no attachments.
    async fn read(app: &App, request: Request) -> Result<Self, Problem> {
        let mut form = Self::default();
        if !body::is_multipart(&request) {
            form.order = Json::<NewOrder>::from_request(request, app).await?.0;
            return Ok(form);
        }

        let mut parts = body::read_multipart(request, app.client_timeout).await?;
        while let Some(part) = parts.next_field().await? {
            let name = part.name().unwrap_or_default().to_owned();
            let file_name = part.file_name().map(str::to_owned);
            let content = Body {
                content_type: part.content_type().map(str::to_owned),
                bytes: part.bytes().await?,
                base: None,
            };
            form.add_part(&name, file_name, content)?;
        }
        Ok(form)
    }

    fn add_part(
        &mut self,
        name: &str,
        file_name: Option<String>,
        content: Body,
    ) -> Result<(), Problem> {
        if name == "order" {
            let text = rdf::decode(&content.bytes, None)?.text;
            self.order = extract::parse_json(&text)?;
        } else if name == "requirement" {
            self.attachments.requirement = Some(plans::parse_requirement(content)?);
        } else if let Some(file_name) = file_name {
            self.attachments.files.push(AttachedFile {
                name: file_name,
                bytes: content.bytes,
            });
        } else {
            return Err(Code::InvalidRequest.because(format!(
                "the part {name:?} is no file, and neither order nor requirement"
            )));
        }
        Ok(())
    }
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
#[utoipa::path(
    get,
    path = "/api/orders",
    tag = "orders",
    params(StatusFilter, OrderFilter, Paging),
    responses((status = OK, body = Vec<Order>))
)]
pub async fn list_orders(
    State(app): State<App>,
    Query(statuses): Query<StatusFilter>,
    mut page: Page,
) -> Reply {
    let statuses = statuses.decode(&Status::ALL, Status::name)?;
    let query: OrderFilter = page.filters(&["status"])?;
    let history = HistoryFilter {
        skill_iri: None,
        repository: query.repository,
        since: query.since,
        until: query.until,
    };
    let filter = history.for_page(&mut page)?;

    let found = app.executor.journal.orders(&statuses, filter).await?;
    page.reply_with(found.items, found.total, Order::from)
}

/// Fetch an order
#[utoipa::path(
    get,
    path = "/api/orders/{id}",
    tag = "orders",
    params(("id" = String, Path)),
    responses((status = OK, body = Order))
)]
pub async fn find_order(
    State(app): State<App>,
    Path(id): Path<String>,
    conditional: Conditional,
) -> Reply {
    let order = app.orders.find(parse_order_id(&id)?).await?;
    conditional.json(&Order::from(order))
}

/// Delete an order that is not running, with its files; its runs stay
#[utoipa::path(
    delete,
    path = "/api/orders/{id}",
    tag = "orders",
    params(("id" = String, Path)),
    responses((status = NO_CONTENT))
)]
pub async fn delete_order(State(app): State<App>, Path(id): Path<String>) -> Reply {
    app.orders.delete(parse_order_id(&id)?).await?;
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
#[utoipa::path(
    post,
    path = "/api/orders/{id}/start",
    tag = "orders",
    params(("id" = String, Path), RunOptions),
    request_body = Option<OrderStart>,
    responses((status = OK, body = Order))
)]
pub async fn start_order(
    State(app): State<App>,
    Path(id): Path<String>,
    Query(options): Query<RunOptions>,
    OptionalJson(start): OptionalJson<OrderStart>,
) -> Reply {
    let id = parse_order_id(&id)?;
    let user = RequestContext::current_user();
    let order = app.orders.start(id, start.defaults, user).await?;
    started_order_reply(&app, order, options).await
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
#[utoipa::path(
    post,
    path = "/api/orders/{id}/resume",
    tag = "orders",
    params(("id" = String, Path), RunOptions),
    request_body = Option<Resumption>,
    responses((status = OK, body = Order))
)]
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
    let id = parse_order_id(&id)?;
    let user = RequestContext::current_user();
    let order = app.orders.resume(id, finding, user).await?;
    started_order_reply(&app, order, options).await
}

/// Cancel an order for good. Answers when its runs have been stopped
#[utoipa::path(
    post,
    path = "/api/orders/{id}/cancel",
    tag = "orders",
    params(("id" = String, Path)),
    responses((status = OK, body = Order))
)]
pub async fn cancel_order(State(app): State<App>, Path(id): Path<String>) -> Reply {
    let order = app.orders.cancel(parse_order_id(&id)?).await?;
    order_reply(order)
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
#[utoipa::path(
    post,
    path = "/api/orders/{id}/steps/{name}/confirm",
    tag = "orders",
    params(("id" = String, Path), ("name" = String, Path)),
    request_body = Option<Confirmation>,
    responses((status = OK, body = Order))
)]
pub async fn confirm_step(
    State(app): State<App>,
    Path((id, name)): Path<(String, String)>,
    OptionalJson(confirmation): OptionalJson<Confirmation>,
) -> Reply {
    let id = parse_order_id(&id)?;
    let Confirmation { piece, outputs } = confirmation;
    let order = app.orders.confirm(id, &name, piece, outputs).await?;
    order_reply(order)
}

/// Attach a file to an order that has not been started
#[utoipa::path(
    put,
    path = "/api/orders/{id}/files/{name}",
    tag = "orders",
    params(("id" = String, Path), ("name" = String, Path)),
    request_body(content = Vec<u8>, content_type = "application/octet-stream"),
    responses((status = OK, body = Order))
)]
pub async fn attach_file(
    State(app): State<App>,
    Path((id, name)): Path<(String, String)>,
    body: Body,
) -> Reply {
    let order = app
        .orders
        .attach(parse_order_id(&id)?, name, body.bytes)
        .await?;
    order_reply(order)
}

/// Download a file of an order
#[utoipa::path(
    get,
    path = "/api/orders/{id}/files/{name}",
    tag = "orders",
    params(("id" = String, Path), ("name" = String, Path)),
    responses((status = OK, body = Vec<u8>, content_type = "application/octet-stream"))
)]
pub async fn download_file(
    State(app): State<App>,
    Path((id, name)): Path<(String, String)>,
) -> Reply {
    let journal = &app.executor.journal;
    let Some(bytes) = journal
        .order_file(parse_order_id(&id)?, name.clone())
        .await?
    else {
        return Err(OrderError::NotFound(format!("file {name:?} of order {id}")).into());
    };

    let encoded_name = utf8_percent_encode(&name, ESCAPED_IN_FILE_NAMES);
    let disposition = format!("attachment; filename*=UTF-8''{encoded_name}");
    let headers = [
        (CONTENT_TYPE, "application/octet-stream"),
        (CONTENT_DISPOSITION, &disposition),
        (CONTENT_SECURITY_POLICY, "sandbox"),
    ];
    Ok((headers, bytes).into_response())
}

/// Answers with the order as it stands, or with `?wait=true` as it has ended.
async fn started_order_reply(app: &App, mut order: orders::Order, options: RunOptions) -> Reply {
    if options.wait == Some(true) {
        order = app.orders.wait(order.id).await?;
    }
    order_reply(order)
}

fn order_reply(order: orders::Order) -> Reply {
    Ok(axum::Json(Order::from(order)).into_response())
}

/// A text that is no UUID names no order, so it gives 404 too.
fn parse_order_id(text: &str) -> Result<Uuid, OrderError> {
    text.parse()
        .map_err(|_| OrderError::NotFound(format!("order {text}")))
}
