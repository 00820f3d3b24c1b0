//! Keeps the OPC UA skills of the selected repository connected, and their states current.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{MissedTickBehavior, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::link::Link;
use super::servers::{Server, Status};
use super::subscription::{Skills, Subscription, Watched};
use crate::catalog::opcua::Access;
use crate::events::{Delivery, EventKind};
use crate::execution::Executor;
use crate::execution::machine::SkillKey;
use crate::rdf::Iri;
use crate::repository::Kind;

/// An update can change a skill's endpoint without an event, and a controller that has just started
/// may not have all its nodes yet.
const LOOK_AGAIN: Duration = Duration::from_secs(1);
/// The states are read once in this many ticks of [`LOOK_AGAIN`].
const TICKS_PER_CHECK: u64 = 5;
/// How long a change that the read has found may merely be on its way. Some servers publish only
/// once a second.
const TICKS_FOR_A_CHANGE: u64 = 2;

pub async fn watch_forever(executor: Arc<Executor>) {
    let mut events = executor.registry.events.subscribe(None);
    let mut followers = HashMap::<Access, (watch::Sender<Skills>, AbortOnDropHandle<()>)>::new();
    let mut registrations = HashMap::<Iri, u64>::new();
    let (mut seen, mut is_stale) = (imbl::OrdMap::new(), true);
    loop {
        let snapshot = executor.registry.selected().ok();
        if snapshot.is_none() {
            followers.clear();
        }
        if let Some(snapshot) = &snapshot
            && (is_stale || !seen.ptr_eq(&snapshot.catalog.opc_ua_skills))
        {
            seen = snapshot.catalog.opc_ua_skills.clone();
            registrations.retain(|iri, _| seen.contains_key(iri));
            let mut wanted = HashMap::<&Access, Skills>::new();
            for skill in seen.values() {
                let Some(interface) = skill.driven_opc_ua() else {
                    continue;
                };
                let Some(access) = &interface.access else {
                    continue;
                };
                let registration = registrations.get(&skill.iri).copied().unwrap_or(0);
                let watched = Watched {
                    variable: interface.state.clone(),
                    registration,
                };
                let key = SkillKey {
                    repository: snapshot.id().clone(),
                    iri: skill.iri.clone(),
                };
                wanted.entry(access).or_default().insert(key, watched);
            }
            followers.retain(|access, _| wanted.contains_key(access));
            for (access, skills) in wanted {
                let (sender, _) = followers.entry(access.clone()).or_insert_with(|| {
                    let (sender, receiver) = watch::channel(Skills::new());
                    let following =
                        follow(Arc::clone(&executor), executor.opc_ua.get(access), receiver);
                    (sender, AbortOnDropHandle::new(tokio::spawn(following)))
                });
                sender.send_if_modified(|known| std::mem::replace(known, skills) != *known);
            }
        }
        drop(snapshot);
        executor.opc_ua.close_unused();
        is_stale = false;
        let news = async {
            while !is_stale && let Some(delivery) = events.next().await {
                let Delivery::Events(batch) = delivery else {
                    return is_stale = true;
                };
                for event in batch {
                    match &event.event_kind {
                        EventKind::Registered {
                            kind: Kind::Skill,
                            iri,
                            ..
                        } => {
                            registrations.insert(iri.clone(), event.id);
                        }
                        EventKind::Deleted {
                            kind: Kind::Skill, ..
                        }
                        | EventKind::Selected => {}
                        _ => continue,
                    }
                    is_stale = true;
                }
            }
        };
        let _ = timeout(LOOK_AGAIN, news).await;
    }
}

/// For as long as the server has skills: subscribes on each new session, and tells who is reachable.
async fn follow(executor: Arc<Executor>, server: Arc<Server>, mut skills: watch::Receiver<Skills>) {
    let mut status = server.status.clone();
    loop {
        let current = status.borrow_and_update().clone();
        let while_it_lasts = async {
            match current {
                Status::Connecting => std::future::pending().await,
                Status::Up(link) => follow_session(&executor, link, &mut skills).await,
                Status::Down(_) => loop {
                    note_reachability(&executor, &skills.borrow_and_update(), None);
                    if skills.changed().await.is_err() {
                        return;
                    }
                },
            }
        };
        tokio::select! {
            () = while_it_lasts => return,
            changed = status.changed() => if changed.is_err() { return },
        }
    }
}

/// Returns only when nobody sends `skills` any more.
async fn follow_session(
    executor: &Executor,
    link: Arc<Link>,
    skills: &mut watch::Receiver<Skills>,
) {
    let mut subscription = Subscription::new(Arc::clone(&link));
    let mut server_state = link.server_state.subscribe();
    let mut ticks = tokio::time::interval(LOOK_AGAIN);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut tick = 0;
    let mut wanted = skills.borrow_and_update().clone();
    loop {
        tokio::select! {
            Some(change) = subscription.next_change() => subscription.apply(change, executor).await,
            Ok(()) = server_state.changed() => note_reachability(executor, &wanted, Some(&link)),
            changed = skills.changed() => {
                if changed.is_err() {
                    return;
                }
                wanted = skills.borrow_and_update().clone();
                note_reachability(executor, &wanted, Some(&link));
                subscription.update(&wanted).await;
            }
            _ = ticks.tick() => {
                if tick == 0 {
                    note_reachability(executor, &wanted, Some(&link));
                    subscription.find_missed_changes(executor).await;
                } else if tick == TICKS_FOR_A_CHANGE {
                    subscription.remove_stalled_items().await;
                }
                subscription.update(&wanted).await;
                tick = (tick + 1) % TICKS_PER_CHECK;
            }
        }
    }
}

fn note_reachability(executor: &Executor, skills: &Skills, link: Option<&Link>) {
    let is_reachable = link.is_some_and(Link::is_running);
    for SkillKey { repository, iri } in skills.keys() {
        executor.reachability.note(repository, iri, is_reachable);
    }
}
