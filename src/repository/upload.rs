//! Stores an upload as a document, new or in place of earlier ones.

use std::collections::BTreeSet;

use bytes::Bytes;
use jiff::Timestamp;
use sha2::{Digest, Sha256};

use super::transaction::Step;
use super::{Document, DocumentId, Kind, RepositoryError, Revision, Things, Transaction, identity};
use crate::rdf::{self, Iri, Parsed, RdfError};
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{Changes, InferredStore, term};

/// Bytes that have been read as RDF. Making one is the slow part, and needs no repository.
#[derive(Clone)]
pub struct Upload {
    pub parsed: Parsed,
    pub revision: Revision,
    bytes: Bytes,
}

impl Upload {
    pub fn new(bytes: Bytes, content_type: Option<&str>, base: &str) -> Result<Self, RdfError> {
        let parsed = rdf::parse(&bytes, content_type, base)?;
        let revision = Revision {
            uploaded: Timestamp::now(),
            syntax: parsed.syntax,
            encoding: parsed.encoding.name().to_owned(),
            base: base.to_owned(),
            size: bytes.len() as u64,
            sha256: crate::hex::hex(&Sha256::digest(&bytes)),
        };
        Ok(Self {
            parsed,
            revision,
            bytes,
        })
    }
}

/// What an upload says by itself, read with the repository's vocabulary.
#[derive(Default)]
pub struct UploadSummary {
    pub triples: BTreeSet<Triple>,
    /// All that it makes a module, capability or skill, if only by a link.
    pub defines: Things,
    /// Those of them that it says more about than their links and labels.
    pub describes: Things,
    /// Each module with a capability or skill that it provides.
    pub provisions: Vec<(Iri, Kind, Iri)>,
    /// The kinds of which it has members without an IRI.
    pub unnamed: Vec<Kind>,
    pub(super) bases: BTreeSet<Triple>,
    pub(super) skills_with_state: Vec<TermId>,
}

pub struct Stored {
    pub id: DocumentId,
    pub replaced: Vec<DocumentId>,
}

impl Transaction {
    pub fn survey(&mut self, quads: Vec<oxrdf::Quad>) -> Result<UploadSummary, RepositoryError> {
        let store = &mut self.repository.inferred_store.store;
        let triples: BTreeSet<_> = quads
            .into_iter()
            .map(|quad| store.intern_triple(quad.into()))
            .collect();
        if !self.repository.inferred_store.infers() {
            return Ok(UploadSummary {
                triples,
                ..UploadSummary::default()
            });
        }
        let mut scratch = self.repository.inferred_store.clone();
        let axioms = triples
            .iter()
            .filter(|triple| InferredStore::is_axiom(**triple));
        let axioms = axioms.map(|&triple| Quad {
            graph: TermId::UNNAMED_GRAPH,
            triple,
        });
        scratch.apply(&[], &axioms.collect::<Vec<_>>(), &mut Changes::default())?;
        Ok(UploadSummary::new(&scratch, triples))
    }

    /// With a `target`, replaces that document; otherwise whichever ones the upload supersedes.
    pub fn store(
        &mut self,
        upload: &Upload,
        survey: &UploadSummary,
        target: Option<DocumentId>,
    ) -> Result<Stored, RepositoryError> {
        let replaced = match target {
            Some(id) => identity::check_replacement(&self.repository, survey, id)?,
            None => identity::superseded(&self.repository, survey, &upload.revision)?,
        };
        self.displace_loose_descriptions(survey)?;
        let mut document = Document {
            id: DocumentId::generate(),
            created: upload.revision.uploaded,
            revisions: 0,
            latest: upload.revision.clone(),
            modified: false,
            defines: survey.defines.clone(),
            describes: survey.describes.clone(),
        };
        let is_repeat = self.inherit_revisions(&mut document, &replaced)?;
        let (id, number) = (document.id, document.revisions + u32::from(!is_repeat));
        document.revisions = number;
        if self
            .repository
            .documents
            .get(id)
            .ok()
            .is_none_or(|earlier| **earlier != document)
        {
            self.save(document);
        }
        if !is_repeat {
            let (revision, bytes) = (upload.revision.clone(), upload.bytes.clone());
            self.steps.push(Step::AddRevision {
                document: id,
                number,
                revision,
                bytes,
            });
        }
        self.set_graph(id, &survey.triples)?;
        // These go last, so that what the upload repeats from them never leaves the merge.
        replaced
            .iter()
            .skip(1)
            .try_for_each(|&absorbed| self.delete_document(absorbed))?;
        identity::check_interfaces(&self.repository, survey, id)?;
        survey
            .skills_with_state
            .iter()
            .try_for_each(|&skill| self.reset_state(skill))?;
        self.notes.described = survey.describes.clone();
        Ok(Stored { id, replaced })
    }

    /// The first replaced document lives on, and takes over the revisions of the others.
    /// Returns whether the upload only repeats its latest revision, as a device does at each boot.
    fn inherit_revisions(
        &mut self,
        document: &mut Document,
        replaced: &[DocumentId],
    ) -> Result<bool, RepositoryError> {
        let Some((&first, others)) = replaced.split_first() else {
            return Ok(false);
        };
        let earlier = self.repository.documents.get(first)?;
        (document.id, document.created) = (first, earlier.created);
        document.revisions = earlier.revisions;
        let content = |revision: &Revision| (revision.sha256.clone(), revision.base.clone());
        if others.is_empty() && content(&earlier.latest) == content(&document.latest) {
            document.latest = earlier.latest.clone();
            return Ok(true);
        }
        for &from in others {
            let after = document.revisions;
            self.steps.push(Step::MoveRevisions {
                from,
                to: first,
                after,
            });
            document.revisions += self.repository.documents.get(from)?.revisions;
        }
        Ok(false)
    }

    fn set_graph(
        &mut self,
        id: DocumentId,
        triples: &BTreeSet<Triple>,
    ) -> Result<(), RepositoryError> {
        let earlier = id.quads(&self.repository.inferred_store);
        let remove: Vec<_> = earlier
            .filter(|quad| !triples.contains(&quad.triple))
            .collect();
        let store = &mut self.repository.inferred_store.store;
        let graph = store.terms.intern_iri(&id.graph_iri());
        let add = triples.iter().map(|&triple| Quad { graph, triple });
        let add: Vec<_> = add.filter(|quad| !store.contains(*quad)).collect();
        self.apply(&remove, &add)
    }
}

impl UploadSummary {
    fn new(inferred_store: &InferredStore, triples: BTreeSet<Triple>) -> Self {
        let store = &inferred_store.store;
        let mut survey = Self::default();
        let mut described = BTreeSet::new();
        for &triple in &triples {
            let implied = inferred_store.with_consequences(triple);
            if !implied.iter().any(is_link_or_label) {
                described.insert(triple[0]);
            }
            implied
                .into_iter()
                .for_each(|implied| survey.note(store, implied));
        }
        survey.describes = survey.defines.filter(|_, iri| {
            store
                .terms
                .find_iri(iri.as_str())
                .is_some_and(|node| described.contains(&node))
        });
        Self { triples, ..survey }
    }

    fn note(&mut self, store: &Store, [subject, predicate, object]: Triple) {
        let iri = |node| store.terms.iri(node).map(Iri::from);
        let provided = match predicate {
            term::PROVIDES_SKILL => Kind::Skill,
            term::PROVIDES_CAPABILITY => Kind::Capability,
            term::HAS_CURRENT_STATE => return self.skills_with_state.push(subject),
            term::HAS_BASE | term::HAS_ENDPOINT_URL => {
                return self.bases.extend([[subject, predicate, object]]);
            }
            term::TYPE => {
                match Kind::of_class(object).map(|kind| (kind, iri(subject))) {
                    Some((kind, Some(iri))) => self.defines.insert(kind, iri),
                    Some((kind, None)) if !self.unnamed.contains(&kind) => self.unnamed.push(kind),
                    _ => {}
                }
                return;
            }
            _ => return,
        };
        if let (Some(module), Some(thing)) = (iri(subject), iri(object)) {
            self.provisions.push((module, provided, thing));
        }
    }
}

/// Such a triple is how one document refers to a thing that another one describes.
fn is_link_or_label(&[_, predicate, object]: &Triple) -> bool {
    let links = [
        term::PROVIDES_SKILL,
        term::PROVIDES_CAPABILITY,
        term::IS_REALIZED_BY,
    ];
    links.contains(&predicate)
        || [term::LABEL, term::COMMENT].contains(&predicate)
        || [predicate, object] == [term::TYPE, term::NAMED_INDIVIDUAL]
}
