//! Tests of the whole write path. Whatever is done to a registry, it must equal one that is built
//! afresh from the quads that it holds.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config as TestConfig, RngAlgorithm, TestRng, TestRunner};
use tokio::runtime::Runtime;

use super::{Body, ConfigChange, DocumentRule, Options, Registry, RegistryError};
use crate::catalog::Catalog;
use crate::outbound;
use crate::rdf::Iri;
use crate::repository::{Document, DocumentId, RepositoryError, RepositoryId, ThingKind, record};
use crate::sparql::Operation;
use crate::store::{Quad, TermId};
use crate::vocabulary::{InferredStore, State, namespace, term};

/// One write. A document is given by its index among all documents.
#[derive(Clone, Debug)]
enum Step {
    Upload(String),
    Replace(usize, String),
    DeleteDocument(usize),
    DeleteThing(ThingKind, &'static str),
    Update(String),
    Report(&'static str, State),
}

const NODES: &[&str] = &[":a", ":b", ":c", ":d", ":e"];
const CLASSES: &[&str] = &[
    ":K",
    ":L",
    "VDI2206:Module",
    "CSS:Resource",
    "CSS:Skill",
    "Cap:RestSkill",
    "CaSkMan:JavaSkill",
    "Cap:Capability",
    "CaSk:RequiredCapability",
    "DIN8580:Saegen",
    "ISA88:Idle",
    "PackML:Held",
    "CaSkMan:OpcUaMethodSkillInterface",
    "WADL:POST",
    "CaSk:Start",
    "CaSk:SkillOutput",
];
const LINKS: &[&str] = &[
    ":p",
    ":q",
    "CSS:providesSkill",
    "Cap:providesRestSkill",
    "Cap:hasCapability",
    "CSS:isRealizedBy",
    "CSS:isRealizedBySkill",
    "CSS:accessibleThrough",
    "CaSkMan:accessibleThroughRestInterface",
    "CSS:hasParameter",
    "Cap:hasCurrentState",
    "CSS:behaviorConformsTo",
    "ISA88:hasState",
    "VDI2206:isPartOf",
    "VDI3682:hasInput",
    "DINEN61360:has_Data_Element",
    "WADL:hasResource",
    "DINEN61360:is_Instance_Description_of_Data_Element",
    "DINEN61360:has_Type_Description",
    "WADL:hasMethod",
    "OpcUa:containsNode",
];
const TEXTS: &[&str] = &[
    "CaSk:hasVariableName",
    "WADL:hasBase",
    "DINEN61360:Code",
    ":p",
];

/// A random triple, as Turtle.
fn statement() -> impl Strategy<Value = String> {
    let join = |(s, p, o): (&str, &str, &str)| format!("{s} {p} {o} . ");
    let class_axioms = &["rdfs:subClassOf", "owl:equivalentClass"][..];
    let link_axioms = &[
        "rdfs:subPropertyOf",
        "owl:equivalentProperty",
        "owl:inverseOf",
    ][..];
    let values = &[
        "'x'",
        "'http://127.0.0.1:1/'",
        "1.50",
        "CaSkMan:MTP_Command_Stop",
    ][..];
    prop_oneof![
        6 => (select(NODES), Just("a"), select(CLASSES)).prop_map(join),
        2 => (select(NODES), Just("a"), select(&CLASSES[..2])).prop_map(join),
        10 => (select(NODES), select(LINKS), select(NODES)).prop_map(join),
        2 => (select(NODES), select(&LINKS[..2]), select(NODES)).prop_map(join),
        3 => (select(NODES), select(TEXTS), select(values)).prop_map(join),
        1 => (select(NODES), select(LINKS), Just("[ a :K ]")).prop_map(join),
        2 => (select(&CLASSES[..5]), select(class_axioms), select(CLASSES)).prop_map(join),
        2 => (select(&LINKS[..3]), select(link_axioms), select(LINKS)).prop_map(join),
    ]
}

fn step() -> impl Strategy<Value = Step> {
    let text = || proptest::collection::vec(statement(), 1..12).prop_map(|all| all.concat());
    let kinds = &ThingKind::MOST_SPECIFIC_FIRST[..];
    let axioms = &[
        "rdfs:subClassOf",
        "owl:equivalentClass",
        "rdfs:subPropertyOf",
        "owl:inverseOf",
        "a",
    ];
    let insert = |text: String| format!("INSERT DATA {{ {text} }}");
    let replace_graph =
        |text: String| format!("DROP SILENT GRAPH :g ; INSERT DATA {{ GRAPH :g {{ {text} }} }}");
    let delete_subject = |node: &str| format!("DELETE WHERE {{ {node} ?p ?o }}");
    let delete_predicate = |predicate: &str| format!("DELETE WHERE {{ ?s {predicate} ?o }}");
    prop_oneof![
        6 => text().prop_map(Step::Upload),
        1 => (0..3_usize, text()).prop_map(|(index, text)| Step::Replace(index, text)),
        2 => (0..3_usize).prop_map(Step::DeleteDocument),
        3 => (select(kinds), select(NODES)).prop_map(|(kind, iri)| Step::DeleteThing(kind, iri)),
        3 => text().prop_map(insert).prop_map(Step::Update),
        1 => text().prop_map(replace_graph).prop_map(Step::Update),
        1 => select(NODES).prop_map(delete_subject).prop_map(Step::Update),
        2 => select(&axioms[..]).prop_map(delete_predicate).prop_map(Step::Update),
        3 => (select(NODES), select(State::ALL)).prop_map(|(iri, state)| Step::Report(iri, state)),
    ]
}

fn with_prefixes(text: &str) -> String {
    let prefixes = namespace::PREFIXES.iter().chain(&[("", "urn:x:")]);
    let declarations: String = prefixes
        .map(|(name, iri)| format!("PREFIX {name}: <{iri}>\n"))
        .collect();
    declarations + text
}

fn open(folder: &Path) -> Registry {
    let timeout = Duration::from_secs(600);
    let options = Options {
        query_timeout: timeout,
        plan_timeout: timeout,
        store_timeout: timeout,
        http: outbound::Client {
            policy: Arc::default(),
            reply_timeout: timeout,
        },
    };
    Registry::open(folder, options).unwrap()
}

fn open_sqlite(folder: &Path) -> rusqlite::Connection {
    rusqlite::Connection::open(folder.join(record::FILE_NAME)).unwrap()
}

async fn run_step(registry: &Registry, step: Step) -> Result<(), RegistryError> {
    let id = RepositoryId::first();
    let iri = |node: &str| Iri::from(format!("urn:x{node}").as_str());
    match step {
        Step::Upload(text) => upload(registry, &text, DocumentRule::AnyRdf).await,
        Step::Replace(index, text) => {
            let rule = DocumentRule::Replaces(nth_document(registry, index)?);
            upload(registry, &text, rule).await
        }
        Step::DeleteDocument(index) => {
            let document = nth_document(registry, index)?;
            registry.delete_document(&id, document).await
        }
        Step::DeleteThing(kind, node) => registry.delete_thing(&id, kind, iri(node)).await,
        Step::Update(text) => {
            let update = Operation::new(with_prefixes(&text));
            registry.update(&id, update).await
        }
        Step::Report(node, state) => registry.report_state(&id, iri(node), state).await,
    }
}

async fn upload(
    registry: &Registry,
    turtle: &str,
    rule: DocumentRule,
) -> Result<(), RegistryError> {
    let body = Body {
        bytes: with_prefixes(turtle).into(),
        content_type: None,
        base: None,
    };
    registry
        .register(&RepositoryId::first(), body, rule)
        .await?;
    Ok(())
}

fn nth_document(registry: &Registry, index: usize) -> Result<DocumentId, RepositoryError> {
    let snapshot = registry.selected().unwrap();
    let document = snapshot.repository.documents.iter().nth(index);
    let id = document.map(|document| document.id);
    id.ok_or(RepositoryError::NoDocument(String::new()))
}

/// A store and its catalog, in a form that does not depend on the ids of terms.
#[derive(Debug, PartialEq)]
struct Contents {
    quads: BTreeSet<String>,
    /// Only the triples that an empty repository lacks, to keep a failure readable.
    new_triples: BTreeSet<String>,
    triple_count: usize,
    catalog: String,
    term_count: usize,
}

impl Contents {
    fn of(inferred_store: &InferredStore, catalog: &Catalog) -> Self {
        let store = &inferred_store.store;
        let empty = InferredStore::with_ontology().store;
        let show = |triple| store.resolve_triple(triple).unwrap().to_string();
        let quads = data_quads(inferred_store)
            .map(|quad| format!("{} {:?}", show(quad.triple), store.terms.get(quad.graph)));
        let triples = || store.merged.matching([None; 3]);
        let new_triples = triples().filter(|triple| !empty.merged.contains(*triple));
        Self {
            quads: quads.collect(),
            new_triples: new_triples.map(show).collect(),
            triple_count: triples().count(),
            catalog: catalog.contents(),
            term_count: store.terms.len(),
        }
    }

    /// What a new store and a new catalog make of the selected repository's quads.
    fn rebuilt(registry: &Registry) -> Self {
        let snapshot = registry.selected().unwrap();
        let store = snapshot.repository.store();
        let mut fresh = InferredStore::with_ontology();
        let mut quads = Vec::new();
        for quad in data_quads(&snapshot.repository.inferred_store) {
            let graph = match store.terms.get(quad.graph) {
                Some(name) => fresh.store.terms.intern(name.clone()),
                None => TermId::UNNAMED_GRAPH,
            };
            let triple = store.resolve_triple(quad.triple).unwrap();
            let triple = fresh.store.intern_triple(triple);
            quads.push(Quad { graph, triple });
        }
        fresh.restore(&quads);
        Self::of(&fresh, &Catalog::build(&fresh))
    }
}

fn data_quads(inferred_store: &InferredStore) -> impl Iterator<Item = Quad> {
    let store = &inferred_store.store;
    store
        .graphs()
        .filter(|graph| *graph != term::ONTOLOGY_GRAPH)
        .flat_map(|graph| store.quads_in(graph))
}

/// All that readers can see of the selected repository.
#[derive(Debug, PartialEq)]
struct Visible {
    contents: Contents,
    documents: Vec<Arc<Document>>,
}

fn visible(registry: &Registry) -> Visible {
    let snapshot = registry.selected().unwrap();
    Visible {
        contents: Contents::of(&snapshot.repository.inferred_store, &snapshot.catalog),
        documents: snapshot.repository.documents.iter().cloned().collect(),
    }
}

/// A step that succeeds leaves what a rebuild gives. One that is refused changes nothing.
/// A restart changes nothing either.
fn check_history(runtime: &Runtime, steps: Vec<Step>) -> Result<(), TestCaseError> {
    let folder = tempfile::tempdir().unwrap();
    let registry = open(folder.path());
    let mut before = visible(&registry);
    for step in steps {
        let outcome = runtime.block_on(run_step(&registry, step));
        let after = visible(&registry);
        match outcome {
            Ok(()) => prop_assert_eq!(&after.contents, &Contents::rebuilt(&registry)),
            Err(RegistryError::Repository(
                RepositoryError::Overlap { .. }
                | RepositoryError::SharedInterface { .. }
                | RepositoryError::NoThing(..)
                | RepositoryError::NoDocument(_),
            )) => prop_assert_eq!(&after, &before),
            Err(error) => prop_assert!(false, "{error}"),
        }
        before = after;
    }
    drop(registry);
    prop_assert_eq!(visible(&open(folder.path())), before);
    Ok(())
}

#[test]
fn catalog_and_inferences_equal_those_rebuilt_from_scratch() {
    let runtime = Runtime::new().unwrap();
    let config = TestConfig {
        cases: std::env::var("PROPTEST_CASES").map_or(24, |cases| cases.parse().unwrap()),
        failure_persistence: None,
        ..TestConfig::default()
    };
    let random = TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]);
    let histories = proptest::collection::vec(step(), 1..25);
    TestRunner::new_with_rng(config, random)
        .run(&histories, |steps| check_history(&runtime, steps))
        .unwrap();
}

#[tokio::test]
async fn repeated_changes_grow_neither_the_memory_nor_the_record() {
    let folder = tempfile::tempdir().unwrap();
    let registry = open(folder.path());
    let upload = Step::Upload(":a a CSS:Skill .".to_owned());
    run_step(&registry, upload).await.unwrap();

    let mut term_counts = BTreeSet::new();
    for round in 0..300 {
        let update = format!("DELETE WHERE {{ :b :p ?old }} ; INSERT DATA {{ :b :p '{round}' }}");
        run_step(&registry, Step::Update(update)).await.unwrap();
        let state = State::ALL[round % State::ALL.len()];
        run_step(&registry, Step::Report(":a", state))
            .await
            .unwrap();
        let snapshot = registry.selected().unwrap();
        term_counts.insert(snapshot.repository.store().terms.len());
    }

    assert_eq!(term_counts.len(), 1);
    let chunks: u32 = open_sqlite(folder.path())
        .query_row("SELECT count(*) FROM chunks", [], |row| row.get(0))
        .unwrap();
    assert!(chunks < 100, "{chunks}");
}

#[tokio::test]
async fn a_write_that_the_record_refuses_is_not_seen() {
    let folder = tempfile::tempdir().unwrap();
    let registry = open(folder.path());
    let sqlite = open_sqlite(folder.path());
    let failing =
        "CREATE TRIGGER failing BEFORE INSERT ON chunks BEGIN SELECT RAISE(FAIL, 'full'); END";
    sqlite.execute(failing, []).unwrap();
    let before = visible(&registry);

    let upload = Step::Upload(":a a CSS:Skill .".to_owned());
    let outcome = run_step(&registry, upload.clone()).await;
    assert!(matches!(outcome, Err(RegistryError::Record(_))));
    assert_eq!(visible(&registry), before);

    sqlite.execute("DROP TRIGGER failing", []).unwrap();
    run_step(&registry, upload).await.unwrap();
    drop(registry);
    assert_eq!(visible(&open(folder.path())).documents.len(), 1);
}

#[tokio::test]
async fn sending_back_the_shown_config_keeps_the_password() {
    let folder = tempfile::tempdir().unwrap();
    let registry = Arc::new(open(folder.path()));
    for password in ["opensesame", ""] {
        let change = ConfigChange {
            password: Some(password.to_owned()),
            ..ConfigChange::default()
        };
        registry.configure(change).await.unwrap();
    }
    drop(registry);
    assert_eq!(open(folder.path()).snapshot().config.password, "opensesame");
}
