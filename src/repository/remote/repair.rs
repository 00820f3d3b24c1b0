//! Makes the two graphs that queries read agree with what all other graphs assert.
//!
//! That is needed when a store is first used, when other software has written to it, when the
//! built-in vocabulary has changed, and after two edits at once.

use std::collections::{BTreeSet, HashSet};
use std::sync::LazyLock;

use oxrdf::{NamedNodeRef, Term};
use sha2::{Digest, Sha256};

use super::layout::{self, EXPLICIT, IMPLICIT, NOT_DATA};
use super::log::News;
use super::read::{Scope, is_valid};
use super::replica::intern;
use super::request::{Request, pattern_in};
use super::write::{place, triple_text};
use super::{Dialect, Position, Prepared, Remote, RemoteError, Replica, rows};
use crate::sparql::template;
use crate::store::{Store, Triple};
use crate::vocabulary::{InferredStore, Need, Secrets, is_named_like_a_url};

const TRIPLES_PER_REQUEST: usize = 10_000;

static VOCABULARY: LazyLock<String> = LazyLock::new(|| {
    let store = InferredStore::with_ontology().store;
    let triples = BTreeSet::from_iter(
        store
            .merge
            .matching([None; 3])
            .map(|t| triple_text(&store, t)),
    );
    let digest = Sha256::digest(layout::list(triples, "\n"));
    crate::hex::hex(&digest[..8])
});

/// What is left to write.
pub struct Repair {
    terms: Store,
    /// Taken from the end. The surplus goes first, as a store may take it for what is missing.
    faults: Vec<Fault>,
    drift: i64,
    begun: Position,
    held: Store,
}

struct Fault {
    triple: Triple,
    graph: NamedNodeRef<'static>,
    is_missing: bool,
}

impl Repair {
    /// Notes that the next write has been made, and returns whether it was the last.
    pub fn advance(&mut self) -> bool {
        self.faults
            .truncate(self.faults.len().saturating_sub(TRIPLES_PER_REQUEST));
        self.faults.is_empty()
    }

    /// The collisions since it began are left for the next one.
    pub fn close(self, position: &mut Position) {
        position.collisions = position.collisions.saturating_sub(self.begun.collisions);
    }
}

impl Position {
    pub fn has_other_vocabulary(&self) -> bool {
        self.vocabulary != *VOCABULARY
    }

    /// A store that has been emptied has a log again, but no ontology.
    pub fn needs_repair(&self) -> bool {
        self.vocabulary.is_empty() || self.collisions > 0
    }
}

impl Remote {
    /// How many quads the store has beyond what the log accounts for, or `None` if edits came
    /// between. `now` gives the end of the log.
    pub fn drift<E: From<RemoteError>>(
        &self,
        now: impl Fn() -> Result<Position, E>,
    ) -> Result<Option<i64>, E> {
        let expected = now()?.quads;
        let found = self.count(&[layout::STATES])?;
        Ok((now()?.quads == expected).then_some(found.saturating_sub(expected)))
    }

    /// An edit that keeps the count escapes [`Self::drift`]. One that moves a device must not.
    pub fn has_other_addresses<E: From<RemoteError>>(
        &self,
        now: impl Fn() -> Result<Replica, E>,
    ) -> Result<bool, E> {
        let held = || -> Result<(Vec<Need>, HashSet<_>), E> {
            let inferred_store = now()?.repository.inferred_store;
            let (store, [mut names, _]) = (&inferred_store.store, inferred_store.essential_terms());
            names.retain(|name| is_named_like_a_url(rows::text(Some(name))));
            let properties = names.iter().filter_map(|name| store.terms.find(name));
            let triples =
                properties.flat_map(|property| store.merge.matching([None, Some(property), None]));
            let quads = triples
                .flat_map(|triple| store.assertions(triple))
                .filter_map(|quad| store.resolve_quad(quad))
                .collect();
            Ok((names.into_iter().map(Need::Predicate).collect(), quads))
        };
        let (needs, before) = held()?;
        let found = HashSet::from_iter(self.fetch(&needs)?);
        Ok(found != before && held()?.1 == before)
    }

    /// Takes long, and holds up no write. The copies are read before their sources, so a write that
    /// comes between seems at worst to need doing again.
    pub fn survey(&self, replica: Replica, drift: i64) -> Result<Repair, RemoteError> {
        let mut inferred_store = InferredStore::with_ontology();
        self.add_axioms(&mut inferred_store)?;
        let (active, inert): (Vec<_>, Vec<_>) =
            self.predicates()?.into_iter().partition(|predicate| {
                inferred_store.store.terms.find(predicate).is_some()
                    || Secrets::is_named_like_one(rows::text(Some(predicate)))
            });
        let [active, inert] =
            [active, inert].map(|all| Vec::from_iter(all.iter().map(layout::stored)));
        for choice in layout::choices("?p", &inert) {
            self.update(&[template!(
                "copy-asserted",
                choice = choice,
                hidden = layout::list(NOT_DATA, ", "),
                or_default = self.or_default(),
                is_foreign_blank = template!("is-foreign-blank"),
            )])?;
        }

        let copies = active
            .iter()
            .flat_map(|predicate| [EXPLICIT, IMPLICIT].map(|graph| format!("{graph} {predicate}")));
        let mut scopes = Scope::each("?g ?p", &Vec::from_iter(copies));
        scopes.push(Scope::foreign_blanks());
        let mut copied = self.in_graphs(&scopes, &[layout::RECORD])?;
        copied.retain(|quad| {
            [EXPLICIT, IMPLICIT]
                .iter()
                .any(|graph| quad.graph_name.as_ref() == (*graph).into())
        });
        let mut scopes = Scope::each("?p", &active);
        scopes.push(Scope::foreign_blanks());
        let asserted = self.asserted(&scopes)?;
        let asserted = intern(&mut inferred_store, asserted);
        inferred_store.restore(&asserted);

        let copied = intern(&mut inferred_store, copied);
        let (wanted, secrets) = (&inferred_store.store, Secrets::of(&inferred_store.store));
        let found = copied.iter().map(|quad| {
            (
                quad.triple,
                wanted.terms.iri(quad.graph) == Some(EXPLICIT.as_str()),
            )
        });
        let found = BTreeSet::from_iter(found);
        let right = BTreeSet::from_iter(
            wanted
                .merge
                .matching([None; 3])
                .map(|t| (secrets.mask(t), wanted.merge.is_asserted(t))),
        );
        let fault = |is_missing| {
            move |&(triple, is_asserted): &(Triple, bool)| Fault {
                triple,
                graph: if is_asserted { EXPLICIT } else { IMPLICIT },
                is_missing,
            }
        };
        let faults = right
            .difference(&found)
            .map(fault(true))
            .chain(found.difference(&right).map(fault(false)))
            .collect();
        let (begun, held) = (replica.position, replica.repository.inferred_store.store);
        Ok(Repair {
            terms: inferred_store.store,
            faults,
            drift,
            begun,
            held,
        })
    }

    /// The next write of the repair, or `None` if another node has done it all meanwhile.
    pub fn prepare_repair(
        &self,
        replica: &Replica,
        repair: &Repair,
    ) -> Result<Option<Prepared>, RemoteError> {
        if replica.position.last_repair != repair.begun.last_repair {
            return Ok(None);
        }
        let news = match repair.faults.len() <= TRIPLES_PER_REQUEST {
            true => News {
                growth: repair.drift,
                needs_reload: true,
                repaired: Some(VOCABULARY.clone()),
                ..News::default()
            },
            false => News::default(),
        };
        let entry = replica.position.next(news);
        let mut request = Request::new(self.dialect(), &entry)?;
        for &Fault {
            triple,
            graph,
            mut is_missing,
        } in repair.faults.iter().rev().take(TRIPLES_PER_REQUEST)
        {
            // Writes have gone on since the survey, and what they have moved is where they put it.
            let resolved = repair.terms.resolve_triple(triple);
            let [then, now] = [&repair.held, &replica.repository.inferred_store.store]
                .map(|store| place(store, store.find_triple(resolved.clone()?)?));
            if then != now {
                is_missing = now == Some(graph);
            }
            let text = triple_text(&repair.terms, triple);
            if is_missing {
                request.add(graph, text)
            } else {
                request.remove(graph, text)
            }
        }
        Ok(Some(Prepared {
            entry,
            update: request.finish(),
        }))
    }

    fn predicates(&self) -> Result<Vec<Term>, RemoteError> {
        let hidden = NOT_DATA
            .iter()
            .filter(|graph| ![EXPLICIT, IMPLICIT].contains(graph));
        let query = template!(
            "predicates",
            hidden = layout::list(hidden, ", "),
            or_default = self.or_default()
        );
        Ok(self
            .select(&query, ["p"])?
            .into_iter()
            .filter_map(|[predicate]| predicate)
            .filter(is_valid)
            .collect())
    }

    fn or_default(&self) -> String {
        match self.dialect() {
            Dialect::Standard => format!("UNION {{ {} }}", pattern_in(None)),
            Dialect::Union => format!("UNION {{ {} }}", pattern_in(Some(&layout::NIL.to_string()))),
            Dialect::Virtuoso => String::new(),
        }
    }
}
