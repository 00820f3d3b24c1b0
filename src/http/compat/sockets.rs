//! SkillMEx's WebSockets, on a listener of their own.
//!
//! `/modules`, `/capabilities` and `/skills` each tell what happens to things of that kind in the
//! selected repository.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::routing::get;
use imbl::OrdMap;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::time::timeout;

use crate::events::{Delivery, Event, EventKind, Subscription};
use crate::http::app::App;
use crate::http::extract::Plant;
use crate::http::guard::{self, RequestContext};
use crate::http::reply::Reply;
use crate::rdf::Iri;
use crate::repository::{RepositoryId, ThingKind};
use crate::vocabulary;

/// Clients have nothing to say on these sockets.
const MAX_INCOMING_BYTES: usize = 64 * 1024;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

pub fn router(app: App) -> Router {
    let socket_for = |kind| {
        get(move |State(app): State<App>, upgrade: WebSocketUpgrade| accept(app, kind, upgrade))
    };
    let router = Router::new()
        .route("/modules", socket_for(ThingKind::Module))
        .route("/capabilities", socket_for(ThingKind::Capability))
        .route("/skills", socket_for(ThingKind::Skill));

    let router = guard::protect_routes(router, &app).with_state(app.clone());
    guard::protect_listener(router, &app)
}

async fn accept(app: App, kind: ThingKind, upgrade: WebSocketUpgrade) -> Reply {
    // The Camunda plug-in sends Start as soon as the handshake ends, and must miss nothing. So the
    // subscription begins before the handshake is answered.
    let subscription = app.registry.events.subscribe(None);
    let context = RequestContext::current()?;

    let response = upgrade
        .max_message_size(MAX_INCOMING_BYTES)
        .max_frame_size(MAX_INCOMING_BYTES)
        .on_upgrade(move |socket| forward_events(app, context, kind, subscription, socket));
    Ok(response)
}

/// Sends messages until either side closes the socket.
async fn forward_events(
    app: App,
    context: Arc<RequestContext>,
    kind: ThingKind,
    mut subscription: Subscription,
    mut socket: WebSocket,
) {
    const STOPPING: &str = "the registry is stopping";
    const REVOKED: &str = "the login is no longer valid";
    const TOO_SLOW: &str = "this client read too slowly, and has missed events";

    let mut revoked = std::pin::pin!(context.until_revoked());
    let close_frame = loop {
        let events = tokio::select! {
            () = app.stopping.cancelled() => break close_frame(close_code::AWAY, STOPPING),
            () = &mut revoked => break close_frame(close_code::POLICY, REVOKED),
            incoming = socket.recv() => match incoming {
                Some(Ok(_)) => continue,
                _ => return,
            },
            delivery = subscription.next() => match delivery {
                Some(Delivery::Events(events)) => events,
                _ => break close_frame(close_code::AGAIN, TOO_SLOW),
            },
        };

        for message in messages(&app, kind, &events) {
            let sending = socket.send(Message::text(message.to_string()));
            let Ok(Ok(())) = timeout(app.client_timeout, sending).await else {
                return;
            };
        }
    };
    let _ = timeout(CLOSE_TIMEOUT, socket.send(close_frame)).await;
}

fn close_frame(code: u16, reason: &str) -> Message {
    Message::Close(Some(CloseFrame {
        code,
        reason: reason.into(),
    }))
}

fn messages(app: &App, kind: ThingKind, events: &[Arc<Event>]) -> Vec<Value> {
    let Ok(plant) = Plant::selected(app) else {
        return Vec::new();
    };
    notifications(plant.snapshot.id(), kind, events)
        .into_iter()
        .map(|notification| notification.encode(&plant, kind))
        .collect()
}

/// What one message tells the client.
enum Notification<'a> {
    Added(BTreeSet<&'a Iri>),
    /// The message holds all things that are left, and the client replaces its list by them.
    Deleted,
    StateChanged {
        skill: &'a Iri,
        state: vocabulary::State,
    },
}

/// What the socket for `socket_kind` says about the events.
///
/// The things of one registration come in one message, and so do those of one deletion.
fn notifications<'a>(
    selected: &RepositoryId,
    socket_kind: ThingKind,
    events: &'a [Arc<Event>],
) -> Vec<Notification<'a>> {
    let mut notifications = Vec::new();
    for event in events {
        let is_wanted = |kind: ThingKind| kind == socket_kind && event.repository == *selected;
        match &event.kind {
            EventKind::Registered { kind, iri, is_new } if *is_new && is_wanted(*kind) => {
                push_added(&mut notifications, iri);
            }
            EventKind::Deleted { kind, .. } if is_wanted(*kind) => push_deleted(&mut notifications),
            // After a switch of the repository, the client must replace its list too.
            EventKind::Selected => push_deleted(&mut notifications),
            EventKind::State { skill, state } if is_wanted(ThingKind::Skill) => {
                notifications.push(Notification::StateChanged {
                    skill,
                    state: *state,
                });
            }
            _ => {}
        }
    }
    notifications
}

fn push_added<'a>(notifications: &mut Vec<Notification<'a>>, iri: &'a Iri) {
    if let Some(Notification::Added(iris)) = notifications.last_mut() {
        iris.insert(iri);
    } else {
        notifications.push(Notification::Added(BTreeSet::from([iri])));
    }
}

fn push_deleted(notifications: &mut Vec<Notification<'_>>) {
    if !matches!(notifications.last(), Some(Notification::Deleted)) {
        notifications.push(Notification::Deleted);
    }
}

impl Notification<'_> {
    fn encode(self, plant: &Plant, kind: ThingKind) -> Value {
        match self {
            Self::Added(iris) => {
                let added = encode_things(plant, kind, Some(iris));
                json!({ "type": "added", "body": added })
            }
            Self::Deleted => {
                let remaining = tokio::task::block_in_place(|| encode_things(plant, kind, None));
                json!({ "type": "deleted", "body": remaining })
            }
            Self::StateChanged { skill, state } => {
                let body = json!({ "skillIri": skill, "newStateTypeIri": state.iri() });
                json!({ "type": "StateChanged", "body": body })
            }
        }
    }
}

/// A JSON array of those of `iris` that are still listed. Without `iris`, it has all of the kind.
fn encode_things(plant: &Plant, kind: ThingKind, iris: Option<BTreeSet<&Iri>>) -> Value {
    let catalog = &plant.snapshot.catalog;
    let view = plant.view();
    match kind {
        ThingKind::Module => encode_entries(&catalog.modules, iris, |module| view.module(module)),
        ThingKind::Capability => encode_entries(&catalog.capabilities, iris, |capability| {
            view.capability(capability)
        }),
        ThingKind::Skill => encode_entries(&catalog.skills, iris, |skill| view.skill(skill)),
    }
}

fn encode_entries<'a, T, W: Serialize>(
    all: &'a OrdMap<Iri, T>,
    iris: Option<BTreeSet<&Iri>>,
    encode: impl Fn(&'a T) -> W,
) -> Value {
    let chosen: Vec<_> = match iris {
        Some(iris) => iris.into_iter().filter_map(|iri| all.get(iri)).collect(),
        None => all.values().collect(),
    };
    chosen
        .into_iter()
        .map(|entry| json!(encode(entry)))
        .collect()
}
