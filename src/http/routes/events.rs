//! `/api/events`: a stream of what happens in the registry, as server-sent events.

use std::convert::Infallible;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::sse::{self, KeepAlive};
use axum::response::{IntoResponse, Sse};
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use utoipa::IntoParams;

use crate::events::Delivery;
use crate::http::app::App;
use crate::http::extract::Query;
use crate::http::guard::RequestContext;
use crate::http::problem::{Code, Problem};
use crate::http::reply::Reply;
use crate::http::wire::event::{Event, TYPES};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase")]
pub struct EventFilter {
    /// Some of registration, deletion, state, run, order, reachability and selection, with commas between.
    #[serde(alias = "types")]
    r#type: Option<String>,
    /// Only events about this skill, its runs included.
    #[serde(alias = "skill")]
    skill_iri: Option<String>,
    run_id: Option<String>,
    order_id: Option<String>,
    repository: Option<String>,
    /// For clients that cannot set the header `Last-Event-ID`.
    last_event_id: Option<String>,
}

impl EventFilter {
    fn check_types(&self) -> Result<(), Problem> {
        let Some(types) = &self.r#type else {
            return Ok(());
        };
        for name in types.split(',') {
            if !TYPES.contains(&name) {
                let detail = format!("{name:?} is no event type; there are {TYPES:?}");
                return Err(Code::InvalidRequest.because(detail));
            }
        }
        Ok(())
    }

    fn matches(&self, event: &Event) -> bool {
        let type_matches = match &self.r#type {
            Some(types) => types.split(',').any(|name| name == event.r#type),
            None => true,
        };
        type_matches
            && field_matches(&self.skill_iri, &event.skill_iri)
            && field_matches(&self.run_id, &event.run_id)
            && field_matches(&self.order_id, &event.order_id)
            && field_matches(&self.repository, &event.repository)
    }

    /// The events of a delivery that the client is sent.
    fn apply(&self, delivery: Delivery) -> Vec<Event> {
        match delivery {
            Delivery::Missed(id) => vec![Event::missed(id)],
            Delivery::Events(events) => events
                .iter()
                .map(|event| Event::new(event))
                .filter(|event| self.matches(event))
                .collect(),
        }
    }
}

fn field_matches(wanted: &Option<String>, actual: &Option<String>) -> bool {
    wanted.is_none() || wanted == actual
}

/// Follow what happens, as server-sent events
///
/// An event of the type `missed` passes every filter. It says that events were lost, so the
/// listings should be read again.
#[utoipa::path(
    get,
    path = "/api/events",
    tag = "events",
    params(
        EventFilter,
        ("Last-Event-ID" = Option<u64>, Header, description = "Resume after this event")
    ),
    responses((status = OK, body = Event, content_type = "text/event-stream"))
)]
pub async fn follow_events(
    State(app): State<App>,
    Query(filter): Query<EventFilter>,
    headers: HeaderMap,
) -> Reply {
    filter.check_types()?;
    let subscription = app
        .registry
        .events
        .subscribe(resume_after(&headers, &filter));

    let deliveries = stream::unfold(subscription, async |mut subscription| {
        let delivery = subscription.next().await?;
        Some((delivery, subscription))
    });
    let event_frames = deliveries
        .flat_map(move |delivery| stream::iter(filter.apply(delivery)))
        .map(to_frame);

    // Some clients and proxies pass nothing on until the body has begun.
    let first_frame = sse::Event::default().comment("connected");
    let frames = stream::iter([first_frame])
        .chain(event_frames)
        .map(Ok::<_, Infallible>)
        .take_until(app.stopping.clone().cancelled_owned())
        .take_until(RequestContext::current()?.until_revoked());

    let no_proxy_buffering = [("x-accel-buffering", "no")];
    let body = Sse::new(frames).keep_alive(KeepAlive::default());
    Ok((no_proxy_buffering, body).into_response())
}

/// The id of the last event that the client has seen. The header outranks the query parameter.
fn resume_after(headers: &HeaderMap, filter: &EventFilter) -> Option<u64> {
    // An id that was never given out is treated like one that is too old.
    const TOO_OLD: u64 = 0;

    let text = match headers.get("last-event-id").map(|header| header.to_str()) {
        Some(Ok(text)) => text,
        Some(Err(_)) => return Some(TOO_OLD),
        None => filter.last_event_id.as_deref()?,
    };
    if text.is_empty() {
        return None;
    }
    Some(text.parse().unwrap_or(TOO_OLD))
}

fn to_frame(event: Event) -> sse::Event {
    sse::Event::default()
        .id(event.id.to_string())
        .event(event.r#type)
        .data(serde_json::to_string(&event).unwrap_or_default())
}
