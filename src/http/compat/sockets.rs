//! SkillMEx's WebSockets: `/modules`, `/capabilities` and `/skills`, for the selected repository.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::routing::get;
use serde_json::{Value, json};
use tokio::time::timeout;

use crate::events::{Delivery, Event, EventKind, Subscription};
use crate::http::App;
use crate::http::extract::Plant;
use crate::http::guard::{self, RequestContext};
use crate::http::problem::Problem;
use crate::rdf::Iri;
use crate::repository::Kind;

/// Clients have nothing to say on these sockets.
const MAX_INCOMING_BYTES: usize = 64 * 1024;

pub fn router(app: App) -> Router {
    let socket = |kind| {
        get(
            move |State(app): State<App>, upgrade: WebSocketUpgrade| async move {
                // The Camunda plug-in sends Start as soon as the handshake ends, and must miss nothing.
                let subscription = app.registry.events.subscribe(None);
                let upgrade = upgrade
                    .max_message_size(MAX_INCOMING_BYTES)
                    .max_frame_size(MAX_INCOMING_BYTES);
                let visit = RequestContext::current()?;
                Ok::<_, Problem>(
                    upgrade.on_upgrade(move |socket| serve(app, visit, kind, subscription, socket)),
                )
            },
        )
    };
    let router = Router::new()
        .route("/modules", socket(Kind::Module))
        .route("/capabilities", socket(Kind::Capability))
        .route("/skills", socket(Kind::Skill));
    guard::listener(guard::routes(router, &app).with_state(app.clone()), &app)
}

async fn serve(
    app: App,
    visit: Arc<RequestContext>,
    kind: Kind,
    mut subscription: Subscription,
    mut socket: WebSocket,
) {
    let mut revoked = std::pin::pin!(visit.until_revoked());
    let (code, reason) = loop {
        let events = tokio::select! {
            () = app.stopping.cancelled() => break (close_code::AWAY, "the registry is stopping"),
            () = &mut revoked => break (close_code::POLICY, "the login is no longer valid"),
            incoming = socket.recv() => match incoming {
                Some(Ok(_)) => continue,
                _ => return,
            },
            delivery = subscription.next() => match delivery {
                Some(Delivery::Events(events)) => events,
                _ => break (close_code::AGAIN, "this client read too slowly, and has missed events"),
            },
        };
        for message in messages(&app, kind, &events) {
            let sending = socket.send(Message::text(message.to_string()));
            if !matches!(timeout(app.client_timeout, sending).await, Ok(Ok(()))) {
                return;
            }
        }
    };
    let farewell = Message::Close(Some(CloseFrame {
        code,
        reason: reason.into(),
    }));
    let _ = timeout(Duration::from_secs(1), socket.send(farewell)).await;
}

enum News<'a> {
    Added(BTreeSet<&'a Iri>),
    Deleted,
    Other(Value),
}

/// The things of one registration come in one message, and so do those of one deletion.
fn messages(app: &App, kind: Kind, events: &[Arc<Event>]) -> Vec<Value> {
    let Ok(plant) = Plant::selected(app) else {
        return Vec::new();
    };
    let mut news = Vec::new();
    for event in events {
        let is_selected = event.repository == *plant.snapshot.id();
        match (&event.event_kind, news.last_mut()) {
            (
                EventKind::Registered {
                    kind: own,
                    iri,
                    is_new: true,
                },
                last,
            ) if is_selected && *own == kind => match last {
                Some(News::Added(iris)) => drop(iris.insert(iri)),
                _ => news.push(News::Added(BTreeSet::from([iri]))),
            },
            (EventKind::Deleted { .. } | EventKind::Selected, Some(News::Deleted)) => {}
            (EventKind::Deleted { kind: own, .. }, _) if is_selected && *own == kind => {
                news.push(News::Deleted)
            }
            // A client replaces its list by the one in `deleted`, which is what a switch needs.
            (EventKind::Selected, _) => news.push(News::Deleted),
            (EventKind::State { skill, state }, _) if is_selected && kind == Kind::Skill => {
                let body = json!({ "skillIri": skill, "newStateTypeIri": state.iri() });
                news.push(News::Other(json!({ "type": "StateChanged", "body": body })));
            }
            _ => {}
        }
    }
    let encode = |news| match news {
        News::Added(iris) => json!({ "type": "added", "body": items(&plant, kind, Some(iris)) }),
        News::Deleted => {
            let all = tokio::task::block_in_place(|| items(&plant, kind, None));
            json!({ "type": "deleted", "body": all })
        }
        News::Other(message) => message,
    };
    news.into_iter().map(encode).collect()
}

/// Those of `iris` that are still listed, or all.
fn items(plant: &Plant, kind: Kind, iris: Option<BTreeSet<&Iri>>) -> Value {
    fn choose<'a, T>(
        all: &'a imbl::OrdMap<Iri, T>,
        iris: Option<BTreeSet<&Iri>>,
    ) -> impl Iterator<Item = &'a T> {
        let chosen: Option<Vec<_>> =
            iris.map(|iris| iris.into_iter().filter_map(|iri| all.get(iri)).collect());
        chosen.unwrap_or_else(|| all.values().collect()).into_iter()
    }

    let (catalog, view) = (&plant.snapshot.catalog, plant.view());
    match kind {
        Kind::Module => choose(&catalog.modules, iris)
            .map(|one| json!(view.module(one)))
            .collect(),
        Kind::Capability => choose(&catalog.capabilities, iris)
            .map(|one| json!(view.capability(one)))
            .collect(),
        Kind::Skill => choose(&catalog.skills, iris)
            .map(|one| json!(view.skill(one)))
            .collect(),
    }
}
