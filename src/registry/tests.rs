//! Whatever is done to a registry, it equals one that is built afresh from what it holds.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config as TestConfig, RngAlgorithm, TestRng, TestRunner};

use super::*;
use crate::catalog::Catalog;
use crate::repository::RepositoryError;
use crate::store::{Quad, TermId};
use crate::vocabulary::State;
use crate::vocabulary::{InferredStore, namespace, term};

#[derive(Clone, Debug)]
enum Step {
    Upload(String),
    Replace(usize, String),
    DeleteDocument(usize),
    DeleteThing(Kind, &'static str),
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

fn statement() -> impl Strategy<Value = String> {
    use proptest::sample::select;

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
    use proptest::sample::select;

    let text = || proptest::collection::vec(statement(), 1..12).prop_map(|all| all.concat());
    let axioms = &[
        "rdfs:subClassOf",
        "owl:equivalentClass",
        "rdfs:subPropertyOf",
        "owl:inverseOf",
        "a",
    ];
    prop_oneof![
        6 => text().prop_map(Step::Upload),
        1 => (0..3_usize, text()).prop_map(|(place, text)| Step::Replace(place, text)),
        2 => (0..3_usize).prop_map(Step::DeleteDocument),
        3 => (select(&Kind::MOST_SPECIFIC_FIRST[..]), select(NODES)).prop_map(|(k, n)| Step::DeleteThing(k, n)),
        3 => text().prop_map(|text| Step::Update(format!("INSERT DATA {{ {text} }}"))),
        1 => text().prop_map(|text| Step::Update(format!("DROP SILENT GRAPH :g ; INSERT DATA {{ GRAPH :g {{ {text} }} }}"))),
        1 => select(NODES).prop_map(|node| Step::Update(format!("DELETE WHERE {{ {node} ?p ?o }}"))),
        2 => select(&axioms[..]).prop_map(|p| Step::Update(format!("DELETE WHERE {{ ?s {p} ?o }}"))),
        3 => (select(NODES), select(State::ALL)).prop_map(|(node, state)| Step::Report(node, state)),
    ]
}

fn prefixed(text: &str) -> String {
    let prefixes = namespace::PREFIXES.iter().chain(&[("", "urn:x:")]);
    prefixes
        .map(|(name, iri)| format!("PREFIX {name}: <{iri}>\n"))
        .collect::<String>()
        + text
}

fn open(folder: &Path) -> Registry {
    let patience = Duration::from_secs(600);
    let http = outbound::Client {
        policy: Arc::default(),
        reply_timeout: patience,
    };
    Registry::open(
        folder,
        Options {
            query_timeout: patience,
            plan_timeout: patience,
            store_timeout: patience,
            http,
        },
    )
    .unwrap()
}

async fn take(registry: &Registry, step: Step) -> Result<(), RegistryError> {
    let id = RepositoryId::first();
    let body = |text: &str| Body {
        bytes: prefixed(text).into(),
        content_type: None,
        base: None,
    };
    let iri = |node: &str| Iri::from(format!("urn:x{node}").as_str());
    let snapshot = registry.selected()?;
    let document = |place| {
        let found = snapshot
            .repository
            .documents
            .iter()
            .nth(place)
            .map(|document| document.id);
        found.ok_or(RepositoryError::NoDocument(String::new()))
    };
    match step {
        Step::Upload(text) => registry
            .register(&id, body(&text), DocumentRule::AnyRdf)
            .await
            .map(drop),
        Step::Replace(place, text) => registry
            .register(&id, body(&text), DocumentRule::Replaces(document(place)?))
            .await
            .map(drop),
        Step::DeleteDocument(place) => registry.delete_document(&id, document(place)?).await,
        Step::DeleteThing(kind, node) => registry.delete_thing(&id, kind, iri(node)).await,
        Step::Update(text) => {
            registry
                .update(&id, crate::sparql::Operation::new(prefixed(&text)))
                .await
        }
        Step::Report(node, state) => registry.report_state(&id, iri(node), state).await,
    }
}

#[derive(Debug, PartialEq)]
struct Contents {
    quads: BTreeSet<String>,
    /// Only what an empty repository lacks, and a count of the rest, to keep a failure readable.
    triples: (BTreeSet<String>, usize),
    catalog: String,
    terms: usize,
}

fn contents(inferred_store: &InferredStore, catalog: &Catalog) -> Contents {
    let (store, empty) = (&inferred_store.store, InferredStore::with_ontology().store);
    let show = |triple| store.resolve_triple(triple).unwrap().to_string();
    let quads = own_quads(inferred_store)
        .map(|q| format!("{} {:?}", show(q.triple), store.terms.get(q.graph)));
    let new = store
        .merge
        .matching([None; 3])
        .filter(|triple| !empty.merge.contains(*triple));
    Contents {
        quads: quads.collect(),
        triples: (
            new.map(show).collect(),
            store.merge.matching([None; 3]).count(),
        ),
        catalog: catalog.contents(),
        terms: store.terms.len(),
    }
}

fn own_quads(inferred_store: &InferredStore) -> impl Iterator<Item = Quad> {
    let graphs = inferred_store
        .store
        .graphs()
        .filter(|graph| *graph != term::ONTOLOGY_GRAPH);
    graphs.flat_map(|graph| inferred_store.store.quads_in(graph))
}

fn rebuilt(inferred_store: &InferredStore) -> Contents {
    let mut fresh = InferredStore::with_ontology();
    let copy = |quad: Quad| {
        let name = inferred_store.store.terms.get(quad.graph).cloned();
        let graph = name.map_or(TermId::UNNAMED_GRAPH, |name| fresh.store.terms.intern(name));
        let triple = inferred_store.store.resolve_triple(quad.triple).unwrap();
        Quad {
            graph,
            triple: fresh.store.intern_triple(triple),
        }
    };
    let quads: Vec<_> = own_quads(inferred_store).map(copy).collect();
    fresh.restore(&quads);
    contents(&fresh, &Catalog::build(&fresh))
}

fn current(registry: &Registry) -> (Contents, Vec<Arc<crate::repository::Document>>) {
    let snapshot = registry.selected().unwrap();
    let documents = snapshot.repository.documents.iter().cloned().collect();
    (
        contents(&snapshot.repository.inferred_store, &snapshot.catalog),
        documents,
    )
}

#[test]
fn catalog_and_inferences_equal_those_rebuilt_from_scratch() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let cases = std::env::var("PROPTEST_CASES").map_or(24, |cases| cases.parse().unwrap());
    let config = TestConfig {
        cases,
        failure_persistence: None,
        ..TestConfig::default()
    };
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]));
    let outcome = runner.run(&proptest::collection::vec(step(), 1..25), |steps| {
        let folder = tempfile::tempdir().unwrap();
        let registry = open(folder.path());
        let mut before = current(&registry);
        for step in steps {
            let outcome = runtime.block_on(take(&registry, step));
            let after = current(&registry);
            match outcome {
                Ok(()) => prop_assert_eq!(
                    &after.0,
                    &rebuilt(&registry.selected().unwrap().repository.inferred_store)
                ),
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
        prop_assert_eq!(current(&open(folder.path())), before);
        Ok(())
    });
    outcome.unwrap();
}

#[tokio::test]
async fn churn_leaves_the_memory_and_the_record_level() {
    let folder = tempfile::tempdir().unwrap();
    let registry = open(folder.path());
    take(&registry, Step::Upload(":a a CSS:Skill .".to_owned()))
        .await
        .unwrap();
    let mut terms = BTreeSet::new();
    for round in 0..300 {
        let update = format!("DELETE WHERE {{ :b :p ?old }} ; INSERT DATA {{ :b :p '{round}' }}");
        take(&registry, Step::Update(update)).await.unwrap();
        take(
            &registry,
            Step::Report(":a", State::ALL[round % State::ALL.len()]),
        )
        .await
        .unwrap();
        terms.insert(
            registry
                .selected()
                .unwrap()
                .repository
                .inferred_store
                .store
                .terms
                .len(),
        );
    }
    assert_eq!(terms.len(), 1);
    let record = rusqlite::Connection::open(folder.path().join("registry.sqlite")).unwrap();
    let chunks: u32 = record
        .query_row("SELECT count(*) FROM chunks", [], |row| row.get(0))
        .unwrap();
    assert!(chunks < 100, "{chunks}");
}

#[tokio::test]
async fn a_write_that_the_record_refuses_is_not_seen() {
    let folder = tempfile::tempdir().unwrap();
    let registry = open(folder.path());
    let record = rusqlite::Connection::open(folder.path().join("registry.sqlite")).unwrap();
    let failing =
        "CREATE TRIGGER failing BEFORE INSERT ON chunks BEGIN SELECT RAISE(FAIL, 'full'); END";
    record.execute(failing, []).unwrap();
    let before = current(&registry);
    let upload = Step::Upload(":a a CSS:Skill .".to_owned());
    assert!(matches!(
        take(&registry, upload.clone()).await,
        Err(RegistryError::Record(_))
    ));
    assert_eq!(current(&registry), before);

    record.execute("DROP TRIGGER failing", []).unwrap();
    take(&registry, upload).await.unwrap();
    drop(registry);
    assert_eq!(current(&open(folder.path())).1.len(), 1);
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
