//! A repository in memory that takes Turtle and SPARQL, for the unit tests of several modules.

use super::document::Document;
use super::error::RepositoryError;
use super::ids::{DocumentId, RepositoryId};
use super::model::{Repository, RepositoryInfo, RepositoryKind};
use super::things::ThingKind;
use super::transaction::Transaction;
use super::upload::Upload;
use crate::rdf::{DEFAULT_BASE, Iri};
use crate::sparql::testing::{TIMEOUT, answer};
use crate::sparql::{self, Operation};
use crate::vocabulary::term;

pub const DRILL: &str = include_str!("../../fixtures/demo/drill.ttl");

/// Valid in Turtle and in SPARQL. The namespaces at `hsu-ifa.de` are of an older generation than
/// those of [`DRILL`], so the tests also cross generations.
const PREFIXES: &str = "PREFIX : <http://example.org/plant#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
PREFIX CSS: <http://www.w3id.org/hsu-aut/css#>
PREFIX CaSk: <http://www.w3id.org/hsu-aut/cask#>
PREFIX CaSkMan: <http://www.w3id.org/hsu-aut/caskman#>
PREFIX VDI3682: <http://www.w3id.org/hsu-aut/VDI3682#>
PREFIX OpcUa: <http://www.w3id.org/hsu-aut/OpcUa#>
PREFIX DIN: <http://www.w3id.org/hsu-aut/DINEN61360#>
PREFIX VDI2206: <http://www.hsu-ifa.de/ontologies/VDI2206#>
PREFIX WADL: <http://www.hsu-ifa.de/ontologies/WADL#>
PREFIX ISA88: <http://www.hsu-ifa.de/ontologies/ISA-TR88#>
";

/// The IRI that the tests write as `:name`.
pub fn iri(name: &str) -> Iri {
    Iri::from(format!("http://example.org/plant#{name}").as_str())
}

/// Reads Turtle that may use the usual prefixes without declaring them.
pub fn upload_of(turtle: &str) -> Upload {
    let text = format!("{PREFIXES}{turtle}");
    Upload::new(text.into(), None, DEFAULT_BASE).unwrap()
}

/// Each change is a transaction of its own, and is stored nowhere.
pub struct TestRepository {
    pub repository: Repository,
}

impl TestRepository {
    pub fn new() -> Self {
        let repository = Repository::new(RepositoryInfo {
            id: RepositoryId::first(),
            title: String::new(),
            kind: RepositoryKind::Registry,
        });
        Self { repository }
    }

    pub fn try_add(&mut self, turtle: &str) -> Result<DocumentId, RepositoryError> {
        let upload = upload_of(turtle);
        let mut transaction = self.begin();
        let summary = transaction.summarize(upload.parsed.quads.clone())?;
        let stored = transaction.store_upload(&upload, &summary, None)?;
        self.commit(transaction);
        Ok(stored.id)
    }

    #[track_caller]
    pub fn add(&mut self, turtle: &str) -> DocumentId {
        self.try_add(turtle).unwrap()
    }

    #[track_caller]
    pub fn delete(&mut self, kind: ThingKind, name: &str) {
        let mut transaction = self.begin();
        transaction.delete_thing(kind, &iri(name)).unwrap();
        self.commit(transaction);
    }

    #[track_caller]
    pub fn update(&mut self, text: &str) {
        let update = Operation::new(format!("{PREFIXES}{text}"));
        let mut transaction = self.begin();
        sparql::update(&mut transaction, &update, TIMEOUT).unwrap();
        self.commit(transaction);
    }

    pub fn begin(&self) -> Transaction {
        Transaction::new(self.repository.clone())
    }

    fn commit(&mut self, transaction: Transaction) {
        self.repository = transaction.finish().unwrap().tidy_repository();
    }

    /// The documents, oldest first.
    pub fn documents(&self) -> Vec<&Document> {
        let documents = self.repository.documents.iter();
        documents.map(AsRef::as_ref).collect()
    }

    /// The sorted local names of all things of this kind.
    pub fn names(&self, kind: ThingKind) -> Vec<String> {
        let store = self.repository.store();
        let mut names: Vec<_> = store
            .merged
            .subjects(term::TYPE, kind.class())
            .filter_map(|node| store.terms.iri(node))
            .map(|text| Iri::from(text).local_name().to_owned())
            .collect();
        names.sort();
        names
    }

    /// How many matches the SPARQL pattern has.
    #[track_caller]
    pub fn count(&self, pattern: &str) -> usize {
        let query = format!("{PREFIXES}SELECT * {{ {pattern} }}");
        let answer = answer(&self.repository.inferred_store, &query).unwrap();
        answer["results"]["bindings"].as_array().unwrap().len()
    }

    /// Whether the SPARQL pattern has a match.
    #[track_caller]
    pub fn holds(&self, pattern: &str) -> bool {
        self.count(pattern) > 0
    }
}
