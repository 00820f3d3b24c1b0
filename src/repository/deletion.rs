//! Deletes a module, capability or skill together with its parts, and nothing that is shared.
//!
//! A deletion starts from its roots: the thing, and for a module what only it provides. The file
//! `parts` works out which other nodes go with the roots.

use std::collections::BTreeSet;

use super::error::RepositoryError;
use super::ids::DocumentId;
use super::model::Repository;
use super::parts;
use super::things::ThingKind;
use super::transaction::Transaction;
use super::upload_summary::UploadSummary;
use crate::rdf::Iri;
use crate::store::{Quad, Store, TermId};
use crate::vocabulary::{InferredStore, namespace, term};

impl Transaction {
    /// Deletes the thing and its parts, and each document of which only a header is left then.
    pub fn delete_thing(&mut self, kind: ThingKind, iri: &Iri) -> Result<(), RepositoryError> {
        let repository = &self.repository;
        let store = repository.store();
        if !repository.inferred_store.infers() {
            return Err(kind.missing(iri));
        }
        let node = kind.find(store, iri).ok_or_else(|| kind.missing(iri))?;

        let extent = parts::find(repository, &roots(store, kind, node));
        let affected_documents: Vec<_> = extent
            .graphs
            .iter()
            .filter_map(|graph| repository.document_of_graph(*graph))
            .map(|document| document.id)
            .collect();
        let remove = parts::mentions(store, &extent.nodes).collect();
        self.edit(remove, Vec::new())?;

        for id in affected_documents {
            if holds_only_a_header(&self.repository.inferred_store, id) {
                self.delete_document(id)?;
            }
        }
        Ok(())
    }

    /// Removes what is said outside any document about an upload's skills or capabilities.
    ///
    /// A store that SkillMEx has filled holds such descriptions. If they stayed beside the upload,
    /// a command could go to the old address.
    pub(super) fn remove_loose_descriptions(
        &mut self,
        summary: &UploadSummary,
    ) -> Result<(), RepositoryError> {
        let kind = match summary.describes.most_specific_kind() {
            None | Some(ThingKind::Module) => return Ok(()),
            Some(kind) => kind,
        };
        let repository = &self.repository;
        let store = repository.store();
        let roots = summary
            .describes
            .of(kind)
            .iter()
            .filter_map(|iri| kind.find(store, iri))
            .filter(|node| is_typed_in_loose_graph(repository, kind, *node))
            .collect();
        let extent = parts::find(repository, &roots);

        // A link to a capability stays. A link from a module stays unless the upload has its own.
        let names_a_module = summary.provisions_of(kind).next().is_some();
        let is_kept_link = |triple| {
            let implied = repository.inferred_store.with_consequences(triple);
            implied.iter().any(|&[_, predicate, _]| match predicate {
                term::PROVIDES_SKILL | term::PROVIDES_CAPABILITY => !names_a_module,
                other => other == term::IS_REALIZED_BY,
            })
        };
        let outdated: Vec<_> = parts::mentions(store, &extent.nodes)
            .filter(|quad| repository.is_loose(quad.graph) && !is_kept_link(quad.triple))
            .collect();
        self.apply(&outdated, &[])
    }
}

/// Whether a graph that belongs to no document says that the node is of this kind.
fn is_typed_in_loose_graph(repository: &Repository, kind: ThingKind, node: TermId) -> bool {
    let store = repository.store();
    let merge = &store.merged;
    let is_of_kind =
        |class| class == kind.class() || merge.contains([class, term::SUB_CLASS_OF, kind.class()]);
    merge
        .matching([Some(node), Some(term::TYPE), None])
        .filter(|&[_, _, class]| is_of_kind(class))
        .flat_map(|triple| store.assertions(triple))
        .any(|quad| repository.is_loose(quad.graph))
}

/// The thing itself. A module takes along its skills, and the capabilities that only it provides.
fn roots(store: &Store, kind: ThingKind, node: TermId) -> BTreeSet<TermId> {
    let merge = &store.merged;
    let mut roots = BTreeSet::from([node]);
    if kind == ThingKind::Module {
        roots.extend(merge.objects(node, term::PROVIDES_SKILL));
        for capability in merge.objects(node, term::PROVIDES_CAPABILITY) {
            let mut providers = merge.subjects(term::PROVIDES_CAPABILITY, capability);
            if providers.all(|module| module == node) {
                roots.insert(capability);
            }
        }
    }
    roots.retain(|root| *root == node || !root.is_literal());
    roots
}

/// An ontology header and bare declarations say nothing that is worth a document.
fn holds_only_a_header(inferred_store: &InferredStore, id: DocumentId) -> bool {
    let store = &inferred_store.store;
    let is_header = |quad: Quad| {
        let [subject, ..] = quad.triple;
        store.terms.iri(subject).is_some_and(namespace::is_built_in)
            || store.merged.contains([subject, term::TYPE, term::ONTOLOGY])
    };
    id.quads(inferred_store).all(is_header)
}
