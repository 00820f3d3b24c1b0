//! Finds the nodes that are deleted with a thing: interfaces, parameters, state machines and so on.
//!
//! The search collects all parts that are connected to the roots of the deletion. It then takes
//! out again each part that a surviving node needs or is referred to by.

use std::collections::{BTreeMap, BTreeSet};

use super::model::Repository;
use super::things::ThingKind;
use crate::rdf::Iri;
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{InferredStore, namespace, term};

/// How far a deletion reaches.
pub struct Extent {
    /// The graphs that mention a root.
    pub graphs: BTreeSet<TermId>,
    /// The roots, and all that hangs on them alone.
    pub nodes: BTreeSet<TermId>,
}

pub fn find(repository: &Repository, roots: &BTreeSet<TermId>) -> Extent {
    let store = repository.store();
    let graphs: BTreeSet<_> = mentions(store, roots).map(|quad| quad.graph).collect();
    let skills_remain = graphs
        .iter()
        .any(|&graph| has_other_skills(repository, graph, roots));
    let search = PartSearch {
        inferred_store: &repository.inferred_store,
        store,
        roots,
        graphs: &graphs,
        skills_remain,
    };
    let nodes = search.nodes_to_delete();
    Extent { graphs, nodes }
}

/// The quads outside the ontology that have one of the nodes as their subject or object.
pub fn mentions<'a>(store: &'a Store, nodes: &'a BTreeSet<TermId>) -> impl Iterator<Item = Quad> {
    nodes
        .iter()
        .flat_map(|node| store.merged.around(*node))
        .flat_map(|triple| store.assertions(triple))
        .filter(|quad| quad.graph != term::ONTOLOGY_GRAPH)
}

/// Whether the graph defines a skill that is not among the roots.
fn has_other_skills(repository: &Repository, graph: TermId, roots: &BTreeSet<TermId>) -> bool {
    let store = repository.store();
    if let Some(document) = repository.document_of_graph(graph) {
        let is_root = |iri: &Iri| {
            let node = store.terms.find_iri(iri.as_str());
            node.is_some_and(|node| roots.contains(&node))
        };
        let mut skills = document.remaining(store, ThingKind::Skill, &document.defines);
        return !skills.all(is_root);
    }
    repository.is_loose(graph)
        && repository
            .skills_typed_in(graph)
            .any(|skill| !roots.contains(&skill))
}

struct PartSearch<'a> {
    inferred_store: &'a InferredStore,
    store: &'a Store,
    roots: &'a BTreeSet<TermId>,
    /// The graphs that mention a root. A node that any other graph mentions is shared.
    graphs: &'a BTreeSet<TermId>,
    /// Whether those graphs define further skills. An OPC UA node set lists the nodes of all
    /// skills on its server, and must then outlive the deleted one.
    skills_remain: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// A node that may be deleted with the roots.
    Part,
    /// Another thing, or a node that other graphs use. It stays, and so does what it needs.
    Survivor,
    /// Vocabulary, which is not deleted and keeps no part alive.
    Term,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forwards,
    BothWays,
}

/// Why a part is not deleted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum KeepReason {
    /// The part refers to something that stays. That gives it no claim on the roots' own parts.
    Refers,
    /// Something that stays needs the part, and so all that the part links to.
    Needed,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Kept {
    node: TermId,
    reason: KeepReason,
}

impl Kept {
    fn needed(node: TermId) -> Self {
        let reason = KeepReason::Needed;
        Self { node, reason }
    }

    fn referring(node: TermId) -> Self {
        let reason = KeepReason::Refers;
        Self { node, reason }
    }
}

/// The parts around the roots. Both sets include the roots.
struct Candidates {
    /// The parts that are reached along links in either direction.
    connected: BTreeSet<TermId>,
    /// The parts that are reached by following links forwards: the roots' own.
    owned: BTreeSet<TermId>,
    /// The role of each node that the search has met.
    roles: BTreeMap<TermId, Role>,
}

impl PartSearch<'_> {
    fn nodes_to_delete(&self) -> BTreeSet<TermId> {
        let candidates = self.candidates();
        for node in &candidates.connected {
            self.inferred_store.need_around(*node);
        }
        let directly_kept = self.directly_kept(&candidates);
        let kept = self.transitively_kept(&candidates, directly_kept);
        &candidates.connected - &kept
    }

    fn candidates(&self) -> Candidates {
        let mut roles = self.roots.iter().map(|root| (*root, Role::Part)).collect();
        let connected = self.reachable_parts(&mut roles, Direction::BothWays);
        let owned = self.reachable_parts(&mut roles, Direction::Forwards);
        Candidates {
            connected,
            owned,
            roles,
        }
    }

    /// The roots, and the parts that their links lead to.
    fn reachable_parts(
        &self,
        roles: &mut BTreeMap<TermId, Role>,
        direction: Direction,
    ) -> BTreeSet<TermId> {
        let mut reached = self.roots.clone();
        let mut pending: Vec<_> = self.roots.iter().copied().collect();
        while let Some(node) = pending.pop() {
            for link @ [from, _, to] in self.links(node) {
                let next = if from == node && !self.is_shared_listing(link) {
                    to
                } else if from != node && direction == Direction::BothWays {
                    from
                } else {
                    continue;
                };
                let role = *roles.entry(next).or_insert_with(|| self.role(next));
                if role == Role::Part && reached.insert(next) {
                    pending.push(next);
                }
            }
        }
        reached
    }

    /// The parts that have a link of their own to something that stays.
    fn directly_kept(&self, candidates: &Candidates) -> Vec<Kept> {
        let is_survivor = |node| candidates.roles.get(&node) == Some(&Role::Survivor);
        let mut kept = Vec::new();
        for &part in candidates.connected.difference(self.roots) {
            for link @ [from, _, to] in self.links(part) {
                if self.is_shared_listing(link) {
                    if !candidates.connected.contains(&to) {
                        kept.push(Kept::needed(part));
                    }
                } else if is_survivor(from) {
                    kept.push(Kept::needed(part));
                } else if is_survivor(to) && !candidates.owned.contains(&part) {
                    kept.push(Kept::referring(part));
                }
            }
        }
        kept
    }

    /// The pending parts, and all parts that these keep in turn. A root is never kept.
    fn transitively_kept(
        &self,
        candidates: &Candidates,
        mut pending: Vec<Kept>,
    ) -> BTreeSet<TermId> {
        let mut visited = BTreeSet::new();
        while let Some(kept @ Kept { node, reason }) = pending.pop() {
            let is_part = candidates.connected.contains(&node) && !self.roots.contains(&node);
            if !is_part || !visited.insert(kept) {
                continue;
            }
            for link @ [from, _, to] in self.links(node) {
                if from == node {
                    let may_keep = reason == KeepReason::Needed || !candidates.owned.contains(&to);
                    if may_keep && !self.is_shared_listing(link) {
                        pending.push(Kept { node: to, reason });
                    }
                } else if self.is_shared_listing(link) || self.is_server_of(from, node) {
                    pending.push(Kept::needed(from));
                } else if !candidates.owned.contains(&from) {
                    pending.push(Kept::referring(from));
                }
            }
        }
        visited.into_iter().map(|kept| kept.node).collect()
    }

    /// The asserted links from and to the node by which a description is put together.
    fn links(&self, node: TermId) -> impl Iterator<Item = Triple> {
        let store = self.store;
        store.merged.around(node).filter(move |&link @ [_, _, to]| {
            !to.is_literal() && store.merged.is_asserted(link) && is_structural(store, link)
        })
    }

    /// Whether the link only lists a node in an OPC UA node set that remaining skills may use.
    fn is_shared_listing(&self, [from, _, to]: Triple) -> bool {
        self.skills_remain && self.store.merged.contains([from, term::CONTAINS_NODE, to])
    }

    fn is_server_of(&self, server: TermId, node_set: TermId) -> bool {
        let merge = &self.store.merged;
        merge.contains([server, term::HAS_NODE_SET, node_set])
    }

    fn role(&self, node: TermId) -> Role {
        let store = self.store;
        if is_vocabulary(store, node) {
            return Role::Term;
        }
        let mut quads = store
            .merged
            .around(node)
            .flat_map(|triple| store.assertions(triple));
        if ThingKind::any_includes(store, node)
            || quads.any(|quad| !self.graphs.contains(&quad.graph))
        {
            Role::Survivor
        } else {
            Role::Part
        }
    }
}

/// Whether the link leads to a blank node, is part of a list, or uses the plant vocabulary.
fn is_structural(store: &Store, [_, predicate, object]: Triple) -> bool {
    let is_plant_term = |term| store.terms.iri(term).and_then(namespace::twins).is_some();
    object.is_blank()
        || [term::FIRST, term::REST].contains(&predicate)
        || is_plant_term(predicate)
        || store
            .merged
            .objects(predicate, term::SUB_PROPERTY_OF)
            .any(is_plant_term)
}

/// Whether the node is a type description, a class or a built-in term.
fn is_vocabulary(store: &Store, node: TermId) -> bool {
    let is_object_of = |predicate| store.merged.subjects(predicate, node).next().is_some();
    let is_type_description = store
        .merged
        .contains([node, term::TYPE, term::TYPE_DESCRIPTION])
        || is_object_of(term::HAS_TYPE_DESCRIPTION)
        || is_object_of(term::INSTANCE_HAS_TYPE);
    let is_class = is_object_of(term::TYPE) && node.is_iri();
    is_type_description || is_class || store.terms.iri(node).is_some_and(namespace::is_built_in)
}
