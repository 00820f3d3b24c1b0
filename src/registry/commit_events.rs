//! Turns a finished transaction into the events that clients are sent.

use std::collections::BTreeSet;

use crate::catalog::Change;
use crate::events::EventKind;
use crate::repository::Commit;

/// `changes` is what the commit has changed in the catalog.
///
/// A device that repeats its state or its description is announced too, although nothing has
/// changed. A client may be waiting for just that event.
pub fn events_of(commit: &Commit, changes: Vec<Change>) -> Vec<EventKind> {
    let mut events = Vec::new();
    let mut newly_listed = BTreeSet::new();
    for change in changes {
        match change {
            Change::Listed(kind, iri) => {
                newly_listed.insert((kind, iri.clone()));
                events.push(EventKind::Registered {
                    kind,
                    iri,
                    is_new: true,
                });
            }
            Change::Unlisted(kind, iri) => events.push(EventKind::Deleted { kind, iri }),
            // A report is announced below.
            Change::State(..) if commit.notes.report.is_some() => {}
            Change::State(skill, state) => events.push(EventKind::State { skill, state }),
        }
    }

    for (kind, iri) in commit.notes.described.iter() {
        if !newly_listed.contains(&(kind, iri.clone())) {
            events.push(EventKind::Registered {
                kind,
                iri: iri.clone(),
                is_new: false,
            });
        }
    }
    if let Some((skill, state)) = commit.notes.report.clone() {
        events.push(EventKind::State { skill, state });
    }
    events
}
