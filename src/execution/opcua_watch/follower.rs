//! The task that follows one OPC UA server: it subscribes on each new session, and notes whether
//! the server's skills are reachable.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::MissedTickBehavior;
use tokio_util::task::AbortOnDropHandle;

use super::subscription::{Skills, Subscription};
use crate::catalog::opcua::Access;
use crate::execution::drivers::opcua::{Link, Server, ServerStatus};
use crate::execution::executor::Executor;
use crate::execution::machine::SkillKey;

/// Missing items are tried again this often, because a controller that has just started may not
/// have all its nodes yet.
const TICK: Duration = Duration::from_secs(1);
/// The states are read once in this many ticks of [`TICK`].
const TICKS_PER_CHECK: u64 = 5;
/// How long a change that the read has found may merely be on its way. Some servers publish only
/// once a second.
const TICKS_FOR_A_CHANGE: u64 = 2;

/// The handle of the task for one server. Dropping it ends the task.
pub struct Follower {
    skills: watch::Sender<Skills>,
    _task: AbortOnDropHandle<()>,
}

impl Follower {
    pub fn spawn(executor: &Arc<Executor>, access: &Access) -> Self {
        let (skills, receiver) = watch::channel(Skills::new());
        let server = executor.opc_ua.get(access);
        let task = tokio::spawn(follow_server(Arc::clone(executor), server, receiver));
        Self {
            skills,
            _task: AbortOnDropHandle::new(task),
        }
    }

    /// Wakes the task only if the skills differ from those that it has.
    pub fn set_skills(&self, skills: Skills) {
        self.skills.send_if_modified(|known| {
            let has_changed = *known != skills;
            *known = skills;
            has_changed
        });
    }
}

/// Starts over whenever the status of the connection changes.
async fn follow_server(
    executor: Arc<Executor>,
    server: Arc<Server>,
    mut skills: watch::Receiver<Skills>,
) {
    let mut status = server.status.clone();
    loop {
        let current = status.borrow_and_update().clone();
        tokio::select! {
            () = follow_status(&executor, current, &mut skills) => return,
            changed = status.changed() => if changed.is_err() { return },
        }
    }
}

/// Returns only when nobody sends `skills` any more.
async fn follow_status(
    executor: &Executor,
    status: ServerStatus,
    skills: &mut watch::Receiver<Skills>,
) {
    match status {
        ServerStatus::Connecting => std::future::pending().await,
        ServerStatus::Up(link) => follow_session(executor, link, skills).await,
        ServerStatus::Down(_) => loop {
            note_reachability(executor, &skills.borrow_and_update(), None);
            if skills.changed().await.is_err() {
                return;
            }
        },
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
    let mut ticks = tokio::time::interval(TICK);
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

/// `link` is `None` while the server is down.
fn note_reachability(executor: &Executor, skills: &Skills, link: Option<&Link>) {
    let is_reachable = link.is_some_and(Link::is_running);
    for SkillKey { repository, iri } in skills.keys() {
        executor.reachability.note(repository, iri, is_reachable);
    }
}
