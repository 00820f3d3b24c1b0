//! `/api/events`

use std::convert::Infallible;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::sse::{self, KeepAlive};
use axum::response::{IntoResponse, Sse};
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use utoipa::IntoParams;

use crate::events::Delivery;
use crate::http::App;
use crate::http::extract::Query;
use crate::http::guard::RequestContext;
use crate::http::problem::Code;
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
    fn lets_through(&self, event: &Event) -> bool {
        let fits = |wanted: &Option<String>, found: Option<&str>| {
            wanted.is_none() || wanted.as_deref() == found
        };
        self.r#type
            .as_ref()
            .is_none_or(|types| types.split(',').any(|name| name == event.r#type))
            && fits(&self.skill_iri, event.skill_iri.as_deref())
            && fits(&self.run_id, event.run_id.as_deref())
            && fits(&self.order_id, event.order_id.as_deref())
            && fits(&self.repository, event.repository.as_deref())
    }
}

/// Follow what happens, as server-sent events
///
/// An event of the type `missed` passes every filter. It says that events were lost, so the
/// listings should be read again.
#[utoipa::path(get, path = "/api/events", tag = "events",
    params(EventFilter, ("Last-Event-ID" = Option<u64>, Header, description = "Resume after this event")),
    responses((status = OK, body = Event, content_type = "text/event-stream")))]
pub async fn follow_events(
    State(app): State<App>,
    Query(filter): Query<EventFilter>,
    headers: HeaderMap,
) -> Reply {
    let mut types = filter.r#type.iter().flat_map(|types| types.split(','));
    if let Some(unknown) = types.find(|name| !TYPES.contains(name)) {
        return Err(Code::InvalidRequest
            .because(format!("{unknown:?} is no event type; there are {TYPES:?}")));
    }
    let last_id = headers
        .get("last-event-id")
        .map(|value| value.to_str().unwrap_or("?"));
    let last_id = last_id
        .or(filter.last_event_id.as_deref())
        .filter(|text| !text.is_empty());
    // An id that we never gave out is as good as one that is too old.
    let subscription = app
        .registry
        .events
        .subscribe(last_id.map(|text| text.parse().unwrap_or(0)));

    let deliveries = stream::unfold(subscription, async |mut subscription| {
        Some((subscription.next().await?, subscription))
    });
    let events = deliveries.flat_map(move |delivery| {
        stream::iter(match delivery {
            Delivery::Missed(id) => vec![Event::missed(id)],
            Delivery::Events(events) => events
                .iter()
                .map(|event| Event::new(event))
                .filter(|e| filter.lets_through(e))
                .collect(),
        })
    });
    let frames = events.map(|event| {
        let frame = sse::Event::default()
            .id(event.id.to_string())
            .event(event.r#type);
        frame.data(serde_json::to_string(&event).unwrap_or_default())
    });
    // Some clients and proxies pass nothing on until the body has begun.
    let frames = stream::iter([sse::Event::default().comment("connected")]).chain(frames);
    let frames = frames
        .map(Ok::<_, Infallible>)
        .take_until(app.stopping.clone().cancelled_owned());
    let frames = frames.take_until(RequestContext::current()?.until_revoked());
    Ok((
        [("x-accel-buffering", "no")],
        Sse::new(frames).keep_alive(KeepAlive::default()),
    )
        .into_response())
}
