//! Turns a finished transaction into events.

use std::collections::BTreeSet;

use crate::catalog::Change;
use crate::events::EventKind;
use crate::repository::Commit;

/// A device that repeats its state or its description is announced too, although nothing changed:
/// a client may be waiting for just that word.
pub fn event_kinds(commit: &Commit, changes: Vec<Change>) -> Vec<EventKind> {
    let mut event_kinds = Vec::new();
    let mut listed = BTreeSet::new();
    for change in changes {
        event_kinds.push(match change {
            Change::Listed(kind, iri) => {
                listed.insert((kind, iri.clone()));
                EventKind::Registered {
                    kind,
                    iri,
                    is_new: true,
                }
            }
            Change::Unlisted(kind, iri) => EventKind::Deleted { kind, iri },
            Change::State(..) if commit.notes.report.is_some() => continue,
            Change::State(skill, state) => EventKind::State { skill, state },
        });
    }
    for (kind, iri) in commit
        .notes
        .described
        .iter()
        .map(|(kind, iri)| (kind, iri.clone()))
    {
        if !listed.contains(&(kind, iri.clone())) {
            event_kinds.push(EventKind::Registered {
                kind,
                iri,
                is_new: false,
            });
        }
    }
    let report = commit.notes.report.clone();
    event_kinds.extend(report.map(|(skill, state)| EventKind::State { skill, state }));
    event_kinds
}
