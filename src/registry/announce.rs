//! Turns a finished transaction into events.

use std::collections::BTreeSet;

use crate::catalog::Change;
use crate::events::Happening;
use crate::repository::Commit;

/// A device that repeats its state or its description is announced too, although nothing changed:
/// a client may be waiting for just that word.
pub fn happenings(commit: &Commit, changes: Vec<Change>) -> Vec<Happening> {
    let mut happenings = Vec::new();
    let mut listed = BTreeSet::new();
    for change in changes {
        happenings.push(match change {
            Change::Listed(kind, iri) => {
                listed.insert((kind, iri.clone()));
                Happening::Registered {
                    kind,
                    iri,
                    is_new: true,
                }
            }
            Change::Unlisted(kind, iri) => Happening::Deleted { kind, iri },
            Change::State(..) if commit.notes.report.is_some() => continue,
            Change::State(skill, state) => Happening::State { skill, state },
        });
    }
    for (kind, iri) in commit
        .notes
        .described
        .iter()
        .map(|(kind, iri)| (kind, iri.clone()))
    {
        if !listed.contains(&(kind, iri.clone())) {
            happenings.push(Happening::Registered {
                kind,
                iri,
                is_new: false,
            });
        }
    }
    let report = commit.notes.report.clone();
    happenings.extend(report.map(|(skill, state)| Happening::State { skill, state }));
    happenings
}
