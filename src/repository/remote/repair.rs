//! Makes the two graphs that queries read agree with what all other graphs assert.
//!
//! A repair is needed when a store is first used, when other software has written to it, when the
//! built-in vocabulary has changed, and after two edits at once. It is planned while writes go on,
//! and then carried out as ordinary writes to the log.

use std::collections::{BTreeSet, HashSet};
use std::sync::LazyLock;

use oxrdf::Term;
use sha2::{Digest, Sha256};

use super::connection::Remote;
use super::dialect::Dialect;
use super::error::RemoteError;
use super::layout::{self, EXPLICIT, IMPLICIT, NOT_DATA, QueryGraph};
use super::log_entry::ReplicaChange;
use super::position::Position;
use super::read::Scope;
use super::replica::{Replica, intern};
use super::terms;
use super::update_builder::{PreparedWrite, UpdateBuilder, pattern_in};
use crate::hex::hex;
use crate::sparql::template;
use crate::store::{Quad, Store, Triple};
use crate::vocabulary::{InferredStore, Need, Secrets, is_named_like_a_url};

const TRIPLES_PER_WRITE: usize = 10_000;
const VOCABULARY_HASH_BYTES: usize = 8;

/// Identifies this build's ontology, together with what is inferred from it.
static VOCABULARY_HASH: LazyLock<String> = LazyLock::new(|| {
    let store = InferredStore::with_ontology().store;
    let triples: BTreeSet<_> = store
        .merged
        .matching([None; 3])
        .map(|triple| terms::triple_to_sparql(&store, triple))
        .collect();
    let digest = Sha256::digest(terms::join(triples, "\n"));
    hex(&digest[..VOCABULARY_HASH_BYTES])
});

/// A planned repair: what is left to write.
pub struct Repair {
    /// Knows the terms of the faults.
    terms: Store,
    /// Faults are taken from the end. The surplus triples are there, and so are removed first,
    /// because a store may take one of them for a triple that is missing.
    faults: Vec<Fault>,
    /// How many quads the store has beyond what the log accounts for.
    drift: i64,
    position_at_start: Position,
    replica_at_start: Store,
}

/// A triple that one of the two query graphs lacks, or should not have.
struct Fault {
    triple: Triple,
    graph: QueryGraph,
    is_missing: bool,
}

impl Repair {
    /// Drops the faults that the write from [`Remote::prepare_repair`] has mended.
    pub fn mark_written(&mut self) {
        let remaining = self.faults.len().saturating_sub(TRIPLES_PER_WRITE);
        self.faults.truncate(remaining);
    }

    pub fn is_done(&self) -> bool {
        self.faults.is_empty()
    }

    /// Forgets the collisions that are mended. Those since the start are left for the next repair.
    pub fn finish(self, position: &mut Position) {
        let mended = self.position_at_start.collisions;
        position.collisions = position.collisions.saturating_sub(mended);
    }

    /// Whether the fault's triple belongs into its graph now.
    /// Writes have gone on since the plan, and a triple that they have moved is where they put it.
    fn is_wanted(&self, fault: &Fault, replica: &Store) -> bool {
        let triple = self.terms.resolve_triple(fault.triple);
        let graph_in = |store: &Store| QueryGraph::of(store, store.find_triple(triple.clone()?)?);
        let graph_now = graph_in(replica);
        if graph_in(&self.replica_at_start) == graph_now {
            fault.is_missing
        } else {
            graph_now == Some(fault.graph)
        }
    }
}

impl Position {
    /// Whether the inferences in the store were made with another vocabulary than this build's.
    pub fn has_other_vocabulary(&self) -> bool {
        self.vocabulary != *VOCABULARY_HASH
    }
}

impl Remote {
    /// How many quads the store has beyond what the log accounts for.
    /// `None` if edits have come between.
    pub fn drift<E: From<RemoteError>>(
        &self,
        end_of_log: impl Fn() -> Result<Position, E>,
    ) -> Result<Option<i64>, E> {
        let expected = end_of_log()?.quads;
        let found = self.count(&[layout::STATES])?;
        if end_of_log()?.quads != expected {
            return Ok(None);
        }
        Ok(Some(found.saturating_sub(expected)))
    }

    /// Whether the store gives devices other addresses than the replica does.
    ///
    /// An edit that keeps the count escapes [`Self::drift`]. One that moves a device must not.
    pub fn has_other_addresses<E: From<RemoteError>>(
        &self,
        current_replica: impl Fn() -> Result<Replica, E>,
    ) -> Result<bool, E> {
        let before = Addresses::of(current_replica()?);
        let needs: Vec<_> = before.properties.into_iter().map(Need::Predicate).collect();
        let in_store: HashSet<_> = self.fetch(&needs)?.into_iter().collect();
        if in_store == before.quads {
            return Ok(false);
        }
        // The difference may come from a write that is in the log.
        Ok(Addresses::of(current_replica()?).quads == before.quads)
    }

    /// Finds all faults. This takes long, and holds up no write.
    ///
    /// The query graphs are read before their sources, so a write that comes between seems at worst
    /// to need doing again.
    pub fn plan_repair(&self, replica: Replica, drift: i64) -> Result<Repair, RemoteError> {
        let mut wanted = InferredStore::with_ontology();
        self.load_axioms(&mut wanted)?;

        // Triples from which nothing is inferred, and that hold no password, need not be read.
        let mut to_compare = Vec::new();
        let mut to_copy = Vec::new();
        for predicate in self.predicates()? {
            let is_in_vocabulary = wanted.store.terms.find(&predicate).is_some();
            if is_in_vocabulary || Secrets::is_named_like_a_secret(terms::text(Some(&predicate))) {
                to_compare.push(terms::to_sparql(&predicate));
            } else {
                to_copy.push(terms::to_sparql(&predicate));
            }
        }
        self.copy_to_explicit_graph(&to_copy)?;

        let found = self.quads_in_query_graphs(&to_compare)?;
        let mut scopes = Scope::for_values("?p", &to_compare);
        scopes.push(Scope::foreign_blanks());
        let asserted = intern(&mut wanted, self.asserted_quads(&scopes)?);
        wanted.restore(&asserted);
        let found = intern(&mut wanted, found);

        Ok(Repair {
            faults: find_faults(&wanted.store, &found),
            terms: wanted.store,
            drift,
            position_at_start: replica.position,
            replica_at_start: replica.repository.inferred_store.store,
        })
    }

    /// The next write of the repair, or `None` if another node has done it all meanwhile.
    pub fn prepare_repair(
        &self,
        replica: &Replica,
        repair: &Repair,
    ) -> Result<Option<PreparedWrite>, RemoteError> {
        if replica.position.last_repair != repair.position_at_start.last_repair {
            return Ok(None);
        }
        let mut change = ReplicaChange::default();
        let is_last_write = repair.faults.len() <= TRIPLES_PER_WRITE;
        if is_last_write {
            change.growth = repair.drift;
            change.needs_reload = true;
            change.repaired = Some(VOCABULARY_HASH.clone());
        }

        let mut update = UpdateBuilder::new(self.dialect(), replica.position.next_entry(change))?;
        for fault in repair.faults.iter().rev().take(TRIPLES_PER_WRITE) {
            let triple = terms::triple_to_sparql(&repair.terms, fault.triple);
            if repair.is_wanted(fault, replica.repository.store()) {
                update.add(fault.graph.name(), triple);
            } else {
                update.remove(fault.graph.name(), triple);
            }
        }
        Ok(Some(update.finish()))
    }

    /// Every predicate in the data or in the query graphs.
    fn predicates(&self) -> Result<Vec<Term>, RemoteError> {
        let excluded = NOT_DATA
            .iter()
            .filter(|graph| ![EXPLICIT, IMPLICIT].contains(graph));
        let query = template!(
            "predicates",
            hidden = terms::join(excluded, ", "),
            or_default = self.union_with_no_graph()
        );
        self.select_terms(&query, "p")
    }

    /// Has the store itself copy the asserted triples with these predicates.
    fn copy_to_explicit_graph(&self, predicates: &[String]) -> Result<(), RemoteError> {
        for clause in terms::values_clauses("?p", predicates) {
            self.update(&[template!(
                "copy-asserted",
                choice = clause,
                hidden = terms::join(NOT_DATA, ", "),
                or_default = self.union_with_no_graph(),
                is_foreign_blank = template!("is-foreign-blank"),
            )])?;
        }
        Ok(())
    }

    /// What the two query graphs hold with these predicates, or with a foreign blank node.
    fn quads_in_query_graphs(
        &self,
        predicates: &[String],
    ) -> Result<Vec<oxrdf::Quad>, RemoteError> {
        let graphs = [EXPLICIT, IMPLICIT];
        let rows: Vec<_> = predicates
            .iter()
            .flat_map(|predicate| graphs.map(|graph| format!("{graph} {predicate}")))
            .collect();
        let mut scopes = Scope::for_values("?g ?p", &rows);
        scopes.push(Scope::foreign_blanks());

        let mut quads = self.quads_in_graphs(&scopes, &[layout::RECORD])?;
        let graph_names = graphs.map(oxrdf::GraphNameRef::from);
        quads.retain(|quad| graph_names.contains(&quad.graph_name.as_ref()));
        Ok(quads)
    }

    /// The text that extends a pattern over named graphs to the triples in no named graph.
    fn union_with_no_graph(&self) -> String {
        let pattern = match self.dialect() {
            Dialect::Standard => pattern_in(None),
            Dialect::Union => pattern_in(Some(&layout::NIL.to_string())),
            Dialect::Virtuoso => return String::new(),
        };
        format!("UNION {{ {pattern} }}")
    }
}

/// Compares the quads found in the query graphs with the wanted ones. The missing ones come first.
fn find_faults(wanted: &Store, found: &[Quad]) -> Vec<Fault> {
    let graph_for = |is_explicit| {
        if is_explicit {
            QueryGraph::Explicit
        } else {
            QueryGraph::Implicit
        }
    };
    let mut present = BTreeSet::new();
    for quad in found {
        let is_explicit = wanted.terms.iri(quad.graph) == Some(EXPLICIT.as_str());
        present.insert((quad.triple, graph_for(is_explicit)));
    }
    let secrets = Secrets::of(wanted);
    let mut expected = BTreeSet::new();
    for triple in wanted.merged.matching([None; 3]) {
        let is_explicit = wanted.merged.is_asserted(triple);
        expected.insert((secrets.mask(triple), graph_for(is_explicit)));
    }

    let missing = expected.difference(&present).map(|&(triple, graph)| Fault {
        triple,
        graph,
        is_missing: true,
    });
    let surplus = present.difference(&expected).map(|&(triple, graph)| Fault {
        triple,
        graph,
        is_missing: false,
    });
    missing.chain(surplus).collect()
}

/// The addresses of devices, as a replica has them.
struct Addresses {
    /// The properties whose values are addresses.
    properties: Vec<Term>,
    quads: HashSet<oxrdf::Quad>,
}

impl Addresses {
    fn of(replica: Replica) -> Self {
        let inferred_store = replica.repository.inferred_store;
        let store = &inferred_store.store;
        let mut properties = inferred_store.essential_terms().properties;
        properties.retain(|property| is_named_like_a_url(terms::text(Some(property))));
        let quads = properties
            .iter()
            .filter_map(|property| store.terms.find(property))
            .flat_map(|property| store.merged.matching([None, Some(property), None]))
            .flat_map(|triple| store.assertions(triple))
            .filter_map(|quad| store.resolve_quad(quad))
            .collect();
        Self { properties, quads }
    }
}
