//! Deletes a module, capability or skill together with its parts, and nothing that is shared.

use std::collections::{BTreeMap, BTreeSet};

use super::{DocumentId, Kind, Repository, RepositoryError, Transaction, UploadSummary};
use crate::rdf::Iri;
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{InferredStore, namespace, term};

impl Transaction {
    pub fn delete_thing(&mut self, kind: Kind, iri: &Iri) -> Result<(), RepositoryError> {
        let Repository {
            inferred_store,
            documents,
            ..
        } = &self.repository;
        let store = &inferred_store.store;
        let node = kind.find(store, iri).filter(|_| inferred_store.infers());
        let node = node.ok_or_else(|| kind.missing(iri))?;

        let roots = roots(store, kind, node);
        let (graphs, doomed) = self.repository.with_parts(&roots);
        let affected = graphs
            .iter()
            .filter_map(|graph| documents.of_graph(store, *graph));
        let affected: Vec<_> = affected.map(|document| document.id).collect();
        self.edit(mentions(store, &doomed).collect(), Vec::new())?;
        for id in affected {
            if holds_only_a_header(&self.repository.inferred_store, id) {
                self.delete_document(id)?;
            }
        }
        Ok(())
    }

    /// An upload also takes the place of what is said of its skills outside any document, as in
    /// a store that SkillMEx has filled. Otherwise a command could go to the old address.
    pub(super) fn displace_loose_descriptions(
        &mut self,
        survey: &UploadSummary,
    ) -> Result<(), RepositoryError> {
        let (repository, store) = (&self.repository, &self.repository.inferred_store.store);
        let kind = survey
            .describes
            .most_specific_kind()
            .filter(|kind| *kind != Kind::Module);
        let Some(kind) = kind else { return Ok(()) };
        let things = survey
            .describes
            .of(kind)
            .iter()
            .filter_map(|iri| kind.find(store, iri));
        let is_loose = |node: &TermId| {
            let typings = store.merge.matching([Some(*node), Some(term::TYPE), None]);
            let typings = typings.filter(|&[.., class]| {
                class == kind.class()
                    || store
                        .merge
                        .contains([class, term::SUB_CLASS_OF, kind.class()])
            });
            typings
                .flat_map(|triple| store.assertions(triple))
                .any(|quad| repository.is_loose(quad.graph))
        };
        let roots = BTreeSet::from_iter(things.filter(is_loose));
        let (_, doomed) = repository.with_parts(&roots);
        let names_a_module = survey
            .provisions
            .iter()
            .any(|(_, provided, _)| *provided == kind);
        let stays = |triple| {
            let implied = repository.inferred_store.with_consequences(triple);
            implied.iter().any(|&[_, link, _]| match link {
                term::PROVIDES_SKILL | term::PROVIDES_CAPABILITY => !names_a_module,
                other => other == term::IS_REALIZED_BY,
            })
        };
        let outdated = mentions(store, &doomed)
            .filter(|quad| repository.is_loose(quad.graph) && !stays(quad.triple));
        self.apply(&Vec::from_iter(outdated), &[])
    }
}

impl Repository {
    /// Whether the graph holds data, and belongs to no document.
    pub(super) fn is_loose(&self, graph: TermId) -> bool {
        ![term::ONTOLOGY_GRAPH, term::STATES_GRAPH].contains(&graph)
            && self
                .documents
                .of_graph(&self.inferred_store.store, graph)
                .is_none()
    }

    pub(super) fn skills_typed_in(&self, graph: TermId) -> impl Iterator<Item = TermId> {
        let store = &self.inferred_store.store;
        let typed = store
            .matching_in(graph, [None, Some(term::TYPE), None])
            .map(|[node, ..]| node);
        typed.filter(|node| Kind::Skill.includes(store, *node))
    }

    /// The graphs that mention the roots, and the roots with all that hangs on them alone.
    fn with_parts(&self, roots: &BTreeSet<TermId>) -> (BTreeSet<TermId>, BTreeSet<TermId>) {
        let (inferred_store, store) = (&self.inferred_store, &self.inferred_store.store);
        let graphs: BTreeSet<_> = mentions(store, roots).map(|quad| quad.graph).collect();
        let is_root = |iri: &Iri| {
            store
                .terms
                .find_iri(iri.as_str())
                .is_some_and(|n| roots.contains(&n))
        };
        let skills_remain =
            graphs
                .iter()
                .any(|&graph| match self.documents.of_graph(store, graph) {
                    Some(document) => !document
                        .remaining(store, Kind::Skill, &document.defines)
                        .all(is_root),
                    None => {
                        self.is_loose(graph)
                            && self
                                .skills_typed_in(graph)
                                .any(|skill| !roots.contains(&skill))
                    }
                });
        let doomed = Parts {
            inferred_store,
            store,
            roots,
            graphs: &graphs,
            skills_remain,
        }
        .doomed();
        (graphs, doomed)
    }
}

fn roots(store: &Store, kind: Kind, node: TermId) -> BTreeSet<TermId> {
    let merge = &store.merge;
    let mut roots = BTreeSet::from([node]);
    if kind == Kind::Module {
        roots.extend(merge.objects(node, term::PROVIDES_SKILL));
        roots.extend(
            merge
                .objects(node, term::PROVIDES_CAPABILITY)
                .filter(|capability| {
                    merge
                        .subjects(term::PROVIDES_CAPABILITY, *capability)
                        .all(|module| module == node)
                }),
        );
    }
    roots.retain(|root| *root == node || !root.is_literal());
    roots
}

fn mentions<'a>(store: &'a Store, nodes: &'a BTreeSet<TermId>) -> impl Iterator<Item = Quad> {
    let triples = nodes.iter().flat_map(|node| store.merge.around(*node));
    let quads = triples.flat_map(|triple| store.assertions(triple));
    quads.filter(|quad| quad.graph != term::ONTOLOGY_GRAPH)
}

/// An ontology header and bare declarations say nothing that is worth a document.
fn holds_only_a_header(inferred_store: &InferredStore, id: DocumentId) -> bool {
    let store = &inferred_store.store;
    let is_built_in = |node| store.terms.iri(node).is_some_and(namespace::is_built_in);
    id.quads(inferred_store).all(
        |Quad {
             triple: [subject, _, _],
             ..
         }| {
            is_built_in(subject) || store.merge.contains([subject, term::TYPE, term::ONTOLOGY])
        },
    )
}

/// Finds what hangs on the roots: interfaces, parameters, state machines, inputs and the like.
struct Parts<'a> {
    inferred_store: &'a InferredStore,
    store: &'a Store,
    roots: &'a BTreeSet<TermId>,
    /// The graphs that mention a root. A node that any other graph mentions is shared.
    graphs: &'a BTreeSet<TermId>,
    /// An OPC UA node set lists the nodes of all skills on its server, and then outlives one.
    skills_remain: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Part,
    /// Another thing, or a node that other graphs use: it stays, and so does what it needs.
    Survivor,
    /// Vocabulary and literals, which neither go nor keep anything.
    Term,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    /// It speaks of something that stays, but has no claim on the roots' own parts.
    Refers,
    Needed,
}

impl Parts<'_> {
    fn doomed(&self) -> BTreeSet<TermId> {
        let mut roles: BTreeMap<_, _> = self.roots.iter().map(|root| (*root, Role::Part)).collect();
        let connected = self.reach(&mut roles, true);
        let owned = self.reach(&mut roles, false);
        connected
            .iter()
            .for_each(|node| self.inferred_store.need_around(*node));

        let mut pending = Vec::new();
        for &part in connected.difference(self.roots) {
            for link @ [from, _, to] in self.links(part) {
                if self.is_listing(link) {
                    pending.extend((!connected.contains(&to)).then_some((part, Reason::Needed)));
                } else if roles.get(&from) == Some(&Role::Survivor) {
                    pending.push((part, Reason::Needed));
                } else if roles.get(&to) == Some(&Role::Survivor) && !owned.contains(&part) {
                    pending.push((part, Reason::Refers));
                }
            }
        }
        let mut kept = BTreeSet::new();
        while let Some((node, reason)) = pending.pop() {
            if !connected.contains(&node)
                || self.roots.contains(&node)
                || !kept.insert((node, reason))
            {
                continue;
            }
            for link @ [from, _, to] in self.links(node) {
                if from == node {
                    let may_keep = reason == Reason::Needed || !owned.contains(&to);
                    pending.extend((may_keep && !self.is_listing(link)).then_some((to, reason)));
                } else if self.is_listing(link) || self.is_server_of(from, node) {
                    pending.push((from, Reason::Needed));
                } else if !owned.contains(&from) {
                    pending.push((from, Reason::Refers));
                }
            }
        }
        &connected - &kept.into_iter().map(|(node, _)| node).collect()
    }

    /// The roots and the parts that their links lead to.
    fn reach(&self, roles: &mut BTreeMap<TermId, Role>, also_backwards: bool) -> BTreeSet<TermId> {
        let mut reached = self.roots.clone();
        let mut pending = Vec::from_iter(self.roots.iter().copied());
        while let Some(node) = pending.pop() {
            for link @ [from, _, to] in self.links(node) {
                let (next, is_open) = if from == node {
                    (to, !self.is_listing(link))
                } else {
                    (from, also_backwards)
                };
                let mut role = || *roles.entry(next).or_insert_with(|| self.role(next));
                if is_open && role() == Role::Part && reached.insert(next) {
                    pending.push(next);
                }
            }
        }
        reached
    }

    /// The asserted links by which a description is put together.
    fn links(&self, node: TermId) -> impl Iterator<Item = Triple> {
        let store = self.store;
        let is_plant_term = |term| store.terms.iri(term).and_then(namespace::twins).is_some();
        store
            .merge
            .around(node)
            .filter(move |&link @ [_, predicate, to]| {
                let is_structural = || {
                    to.is_blank()
                        || [term::FIRST, term::REST].contains(&predicate)
                        || is_plant_term(predicate)
                        || store
                            .merge
                            .objects(predicate, term::SUB_PROPERTY_OF)
                            .any(is_plant_term)
                };
                !to.is_literal() && store.merge.is_asserted(link) && is_structural()
            })
    }

    fn is_listing(&self, [from, _, to]: Triple) -> bool {
        self.skills_remain && self.store.merge.contains([from, term::CONTAINS_NODE, to])
    }

    fn is_server_of(&self, server: TermId, node_set: TermId) -> bool {
        self.store
            .merge
            .contains([server, term::HAS_NODE_SET, node_set])
    }

    fn role(&self, node: TermId) -> Role {
        let (store, merge) = (self.store, &self.store.merge);
        let is_type_description = merge.contains([node, term::TYPE, term::TYPE_DESCRIPTION])
            || [term::HAS_TYPE_DESCRIPTION, term::INSTANCE_HAS_TYPE]
                .iter()
                .any(|&link| merge.subjects(link, node).next().is_some());
        let is_class = merge.subjects(term::TYPE, node).next().is_some() && node.is_iri();
        if is_type_description
            || is_class
            || store.terms.iri(node).is_some_and(namespace::is_built_in)
        {
            return Role::Term;
        }
        let is_thing = Kind::MOST_SPECIFIC_FIRST
            .iter()
            .any(|kind| kind.includes(store, node));
        let mut quads = merge
            .around(node)
            .flat_map(|triple| store.assertions(triple));
        match is_thing || quads.any(|quad| !self.graphs.contains(&quad.graph)) {
            true => Role::Survivor,
            false => Role::Part,
        }
    }
}
