//! What only an external store has: other software's data, other nodes, outages.
//!
//! `.ci/run` also puts the registry's own tests, in `tests/api/`, on each of these stores.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::corpus;
use crate::support::mixer::{Mixer, START, mixing};
use crate::support::plant::{DRILL, check_end, fill_skill, mix_skill, path, prefixed};
use crate::support::store::{Product, Store};
use crate::support::{MockDevice, QUIET, TestApp, column, segment, wait_for};

/// Makes three tests of each function, one for each kind of store.
macro_rules! on_each_store {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use super::{Product, Store};

            #[test]
            fn oxigraph() {
                super::$test(Store::running(Product::Oxigraph));
            }

            #[test]
            fn virtuoso() {
                super::$test(Store::running(Product::Virtuoso));
            }

            #[test]
            fn skillgraph() {
                super::$test(Store::running(Product::Skillgraph));
            }
        }
    )*};
}

on_each_store!(
    real_files_list_and_infer_as_on_the_embedded_store,
    edits_have_the_effect_that_they_have_on_the_embedded_store,
    what_other_software_has_stored_is_listed_and_can_be_deleted,
    commands_follow_an_address_that_is_edited_in_the_store_or_registered_again,
    nodes_that_write_at_once_end_up_agreeing,
    an_outage_refuses_writes_but_not_commands_and_ends_by_itself,
    a_repository_moves_there_and_back_with_its_documents,
    of_two_nodes_that_start_one_machine_at_once_one_waits,
);

/// The triples that match, sorted. Stores spell blank nodes and literals their own way, so these
/// are given only by their kind.
fn triples(app: &TestApp, pattern: &str) -> Vec<String> {
    let query =
        format!("SELECT ?s ?p ?o {{ {pattern} FILTER(!STRSTARTS(STR(?p), 'urn:skillgraph:')) }}");
    let answer = app.query(&prefixed(&query)).expect(200).json();

    let mut triples = Vec::new();
    for row in answer["results"]["bindings"].as_array().unwrap() {
        let terms = ["s", "p", "o"].map(|variable| iri_or_kind(&row[variable]));
        triples.push(terms.join(" "));
    }
    triples.sort();
    // To some stores, 1.5 and 1.50 are one term.
    triples.dedup_by(|triple, previous| triple == previous && triple.ends_with("\"literal\""));
    triples
}

fn iri_or_kind(term: &Value) -> String {
    let field = if term["type"] == "uri" {
        "value"
    } else {
        "type"
    };
    term[field].to_string()
}

/// The listings as text, without what differs between two registries with the same data.
fn listing_text(app: &TestApp) -> String {
    let text = serde_json::to_string_pretty(&corpus::listings(app)).unwrap();
    let varying = ["\"_:", "\"lastSeen\"", "\"reachable\""];
    let is_stable = |line: &&str| !varying.iter().any(|part| line.contains(part));
    let lines: Vec<_> = text.lines().filter(is_stable).collect();
    lines.join("\n")
}

/// Asserts that two registries have the same listings, and the same triples about the plant.
#[track_caller]
fn check_same(app: &TestApp, reference: &TestApp, step: &str) {
    const PLANT_TRIPLES: &str =
        "?s ?p ?o FILTER(STRSTARTS(STR(?s), 'http://example.org/') || isBlank(?s))";

    assert_eq!(listing_text(app), listing_text(reference), "after {step}");

    let found = triples(app, PLANT_TRIPLES);
    let expected = triples(reference, PLANT_TRIPLES);
    let found_set: BTreeSet<_> = found.iter().collect();
    let expected_set: BTreeSet<_> = expected.iter().collect();
    let differing: Vec<_> = found_set
        .symmetric_difference(&expected_set)
        .take(10)
        .collect();
    assert!(
        found == expected,
        "after {step}: {} for {}: {differing:#?}",
        found.len(),
        expected.len()
    );
}

fn count_of_types(app: &TestApp) -> Value {
    let answer = app.query("SELECT (COUNT(*) AS ?n) { ?s a ?o }");
    answer.json()["results"].take()
}

/// For each document, whether it is marked as modified.
fn modified_marks(app: &TestApp) -> Vec<Value> {
    let documents = app.documents().into_iter();
    documents
        .map(|mut document| document["modified"].take())
        .collect()
}

fn real_files_list_and_infer_as_on_the_embedded_store(store: Store) {
    let mut node = store.node(&QUIET);
    let embedded = TestApp::start();
    let count_when_empty = count_of_types(&embedded);
    for (name, expected) in corpus::files() {
        if expected["accepted"] != true {
            continue;
        }
        for app in [&node, &embedded] {
            corpus::upload_prerequisites(app, &expected);
            app.upload(corpus::read(&name));
        }
        corpus::check_listing(&node, &expected);
        assert_eq!(count_of_types(&node), count_of_types(&embedded), "{name}");

        node.crash_and_restart();
        assert!(listing_text(&node) == listing_text(&embedded), "{name}");

        for app in [&node, &embedded] {
            if let Some(iri) = column(&app.fetch("/api/modules"), "iri").first() {
                app.delete(&format!("/api/modules/{}", segment(iri)))
                    .expect(204);
            }
        }
        assert!(listing_text(&node) == listing_text(&embedded), "{name}");
        assert_eq!(count_of_types(&node), count_of_types(&embedded), "{name}");

        for app in [&node, &embedded] {
            for id in column(&app.fetch("/api/documents"), "id") {
                app.delete(&format!("/api/documents/{id}")).expect(204);
            }
        }
        assert_eq!(count_of_types(&node), count_when_empty, "{name}");
    }
    assert_eq!(node.get("/repositories/default/size").text(), "0");
}

#[derive(Clone, Copy, Debug)]
enum Edit {
    Upload(&'static str),
    Update(&'static str),
    DeleteModule(&'static str),
}

impl Edit {
    fn apply_to(self, app: &TestApp) {
        match self {
            Self::Upload(turtle) => {
                app.add(turtle);
            }
            Self::Update(update) => {
                app.update(&prefixed(update)).expect(204);
            }
            Self::DeleteModule(name) => {
                app.delete(&path("modules", name)).expect(204);
            }
        }
    }
}

/// Most of these edits depend on triples that the node does not hold.
fn edits_have_the_effect_that_they_have_on_the_embedded_store(store: Store) {
    use Edit::{DeleteModule, Update, Upload};

    let node = store.node(&QUIET);
    let follower = store.node(&QUIET);
    let embedded = TestApp::start();
    let edits = [
        Upload(":A a :Press ; :offers :S . :x :p :y ; :q 1.50, [ :r 'deep' ] . :y :back :x ."),
        Upload(":x :p :y ; :q 1.5 . :S :note 'kept' ."),
        Upload(
            ":x :odd 'TRUE'^^xsd:boolean ; :lasts 'PT1S'^^xsd:duration ; :void ''^^xsd:double .",
        ),
        Update("DELETE WHERE { :x :odd ?o }"),
        Upload(
            ":Press rdfs:subClassOf VDI2206:Module .
             :offers rdfs:subPropertyOf CSS:providesSkill . :p owl:inverseOf :back .",
        ),
        Update("DELETE DATA { :x :p :y }"),
        Update("DELETE DATA { :x :q 1.50 }"),
        Update(
            "DELETE { ?s :q ?b . ?b :r ?v } INSERT { ?s :flat ?v }
             WHERE { ?s :q ?b . ?b :r ?v }",
        ),
        Update("DELETE WHERE { :offers ?p ?o }"),
        Update(
            "INSERT DATA {
                 GRAPH :g { :offers rdfs:subPropertyOf CSS:providesSkill . :z :sees :A } }",
        ),
        Update("DELETE WHERE { ?s :back ?o } ; INSERT { ?s :was ?o } WHERE { ?s :p ?o }"),
        DeleteModule("A"),
        Update("DROP ALL"),
    ];
    for edit in edits {
        edit.apply_to(&node);
        edit.apply_to(&embedded);

        let step = format!("{edit:?}");
        check_same(&node, &embedded, &step);
        wait_for(&step, || listing_text(&follower) == listing_text(&embedded));
        wait_for(&step, || {
            modified_marks(&follower) == modified_marks(&embedded)
        });
    }
}

fn what_other_software_has_stored_is_listed_and_can_be_deleted(store: Store) {
    // As SkillMEx leaves it: a graph for each registration, and states in no graph where it can.
    let state = match store.product {
        Product::Virtuoso => "GRAPH :states { :S CaSk:hasCurrentState :Idle }",
        _ => ":S CaSk:hasCurrentState :Idle",
    };
    let left = prefixed(&format!(
        "INSERT {{
           GRAPH :one {{ :M a VDI2206:Module ; CSS:providesSkill :S, :T . :Idle a ISA88:Idle .
               :S CSS:hasParameter [ CaSk:hasVariableName 'x' ; CaSk:hasDefaultValue 1.23456789e0 ] .
               :T CSS:hasParameter [ CaSk:hasVariableName 'y' ; CaSk:isRequired true ] }}
           GRAPH :two {{ :M a VDI2206:Module . :Oven :warmth 7 ; :part [ :warmth 8 ] }}
           GRAPH :three {{ :Login OpcUa:requiresPassword 'opensesame' }}
           {state}
         }} WHERE {{ }}"
    ));
    store.update(&left);
    let mut node = store.node(&QUIET);
    assert_eq!(node.names("skills"), ["S", "T"]);
    assert_eq!(node.state("S").unwrap(), "Idle");
    let default = &node.fetch(&path("skills", "S"))["skillParameterDtos"][0]["default"];
    assert_eq!(
        default.as_str().unwrap().parse::<f64>().unwrap(),
        1.234_567_89
    );
    assert_eq!(node.count("?m a CSS:Resource"), 1);
    assert_eq!(node.count("?x :warmth ?n"), 2);
    for pattern in ["?s ?p ?o", "GRAPH ?g { ?s ?p ?o }"] {
        let answer = node.query(&prefixed(&format!(
            "SELECT ?o {{ VALUES ?s {{ :Login }} {pattern} }}"
        )));
        assert!(!answer.expect(200).text().contains("opensesame"));
    }

    node.report("S", "Held").expect(200);
    node.delete(&path("skills", "T")).expect(204);
    node.crash_and_restart();
    assert_eq!(node.names("skills"), ["S"]);
    assert_eq!(node.state("S").unwrap(), "Held");
    assert_eq!(node.count("?p CaSk:hasVariableName ?name"), 1);
    assert_eq!(
        store.count("GRAPH :one { ?p CaSk:hasVariableName ?name }"),
        1
    );

    store.update(&prefixed(
        "DELETE DATA { GRAPH :two { :Oven :warmth 7 } } ;
         INSERT DATA { GRAPH :four { :N a VDI2206:Module ; :feeds :M } }",
    ));
    wait_for("the new module", || node.names("modules") == ["M", "N"]);
    assert!(node.holds(":N a CSS:Resource ; :feeds :M"));
    assert!(!node.holds(":Oven :warmth ?n"));
}

fn commands_follow_an_address_that_is_edited_in_the_store_or_registered_again(store: Store) {
    let devices = [(); 3].map(|()| MockDevice::start());
    let [first, second, third] = devices.each_ref().map(|device| device.url("/"));
    let typed = |url: &str| format!("'{url}'^^xsd:string");
    let description =
        mix_skill(std::slice::from_ref(&first)).replace(&format!("{first:?}"), &typed(&first));
    let lines = description.lines();
    let triples: Vec<_> = lines.filter(|line| !line.starts_with("PREFIX")).collect();
    let triples = triples.join("\n");
    store.update(&prefixed(&format!(
        "INSERT {{ GRAPH :left {{ {triples} }} }} WHERE {{ }}"
    )));
    let node = store.node(&QUIET);
    let stop_reaches = |index: usize| {
        node.command("Mix", "Stop", json!({})).expect(201);
        !devices[index].take().is_empty()
    };
    assert!(stop_reaches(0));
    let [old, new] =
        [&first, &second].map(|url| format!("GRAPH :left {{ ?i WADL:hasBase {} }}", typed(url)));
    store.update(&prefixed(&format!(
        "DELETE {{ {old} }} INSERT {{ {new} }} WHERE {{ {old} }}"
    )));
    wait_for("the edit to be noticed", || stop_reaches(1));
    node.upload(mix_skill(&[third]));
    assert!(stop_reaches(2));
    assert_eq!(store.count("GRAPH :left { ?i WADL:hasBase ?url }"), 0);

    store.update(&prefixed(
        "INSERT DATA { GRAPH :new { :Login OpcUa:requiresPassword 'opensesame' } }",
    ));
    assert!(!node.holds("GRAPH ?g { ?s OpcUa:requiresPassword 'opensesame' }"));
}

/// The skill that stays is `:S<node_index>x3`.
fn write_eight_skills_and_keep_one(node: &TestApp, node_index: usize) {
    for round in 0..8 {
        let skill = format!("S{node_index}x{round}");
        let document = node.add(&format!(
            ":{skill} a CSS:Skill . :shared :in :Plant . :Gone{node_index}x{round} a :Thing ."
        ));
        node.report(&skill, "Execute").expect(200);
        if round != 3 {
            let id = document["id"].as_str().unwrap();
            node.delete(&format!("/api/documents/{id}")).expect(204);
        }
    }
}

fn nodes_that_write_at_once_end_up_agreeing(store: Store) {
    let nodes = [store.node(&QUIET), store.node(&QUIET)];
    std::thread::scope(|scope| {
        for (index, node) in nodes.iter().enumerate() {
            scope.spawn(move || write_eight_skills_and_keep_one(node, index));
        }
    });
    wait_for("the skill", || {
        nodes[1].names("skills").contains(&"S0x3".to_owned())
    });
    for _ in 0..12 {
        std::thread::scope(|scope| {
            for (node, state) in nodes.iter().zip(["Held", "Idle"]) {
                scope.spawn(move || node.report("S0x3", state).expect(200));
            }
        });
        wait_for("one state", || {
            nodes[0]
                .state("S0x3")
                .is_some_and(|state| Some(state) == nodes[1].state("S0x3"))
        });
    }
    nodes[0].report("S0x3", "Execute").expect(200);
    nodes[1].await_state("S0x3", "Execute");
    for node in &nodes {
        wait_for("both skills", || {
            node.names("skills") == ["S0x3", "S1x3"] && node.documents().len() == 2
        });
        assert_eq!(
            [node.state("S0x3"), node.state("S1x3")].map(Option::unwrap),
            ["Execute"; 2]
        );
        wait_for("the inferences", || {
            node.count(":shared :in ?plant") == 1 && node.count("?s a :Thing") == 2
        });
    }
}

fn an_outage_refuses_writes_but_not_commands_and_ends_by_itself(mut store: Store) {
    let mut node = store.node(&QUIET);
    let device = MockDevice::start();
    node.upload(mix_skill(&[device.url("/")]));
    store.stop();
    node.post("/api/documents", DRILL)
        .expect_problem(503, "store-unavailable", &[&store.origin]);
    node.query("ASK {}").expect(503);
    node.report("Mix", "Held").expect(503);
    node.command("Mix", "Stop", json!({})).expect(201);
    assert_eq!(node.names("skills"), ["Mix"]);
    store.start();
    node.await_state("Mix", "Held");
    assert!(!node.holds(":Drill ?p ?o"));

    store.stop();
    node.crash_and_restart();
    node.get("/api/skills")
        .expect_problem(503, "store-unavailable", &["since the start"]);
    store.start();
    wait_for("the store", || node.get("/api/skills").status == 200);
    node.upload(DRILL);
    assert_eq!(node.names("skills"), ["DrillHoles", "Mix"]);
}

fn a_repository_moves_there_and_back_with_its_documents(store: Store) {
    let first = TestApp::start();
    let mut node = store.node(&QUIET);
    let last = TestApp::start();
    first.upload(DRILL);
    let id = first.upload(format!("{DRILL}:Drill :serial \"007\"^^xsd:int ."))["id"].clone();
    first.upload(fill_skill("opc.tcp://127.0.0.1:1", "None", "None"));
    first
        .update(&prefixed(
            "INSERT DATA { :x :p 1.50 GRAPH :g { :x :p [] } }",
        ))
        .expect(204);
    first.report("DrillHoles", "Held").expect(200);
    let export = |app: &TestApp| app.get("/api/export").expect(200).text();
    node.post("/api/import", export(&first)).expect(204);
    // An import may be run again, since it may have broken off.
    node.post("/api/import", export(&first)).expect(204);
    node.crash_and_restart();
    check_same(&node, &first, "the import");
    last.post("/api/import", export(&node)).expect(204);

    check_same(&last, &first, "the way back");
    assert_eq!(last.documents(), first.documents());
    let revision = format!("/api/documents/{}/revisions/1", id.as_str().unwrap());
    assert_eq!(last.get(&revision).text(), DRILL);
    assert!(last.holds(":Drill :serial '007'^^xsd:int"));
    assert!(export(&last).contains("change-me"));
    last.post("/api/import", export(&node))
        .expect_problem(409, "repository-not-empty", &[]);
}

fn of_two_nodes_that_start_one_machine_at_once_one_waits(store: Store) {
    let nodes = [store.node(&QUIET), store.node(&QUIET)];
    let mixer = Mixer::that_can_be_asked(&nodes[0]);
    wait_for("the other node to list the skill", || {
        nodes[1].names("skills") == ["Mix"]
    });
    let runs = std::thread::scope(|scope| {
        let threads = nodes
            .each_ref()
            .map(|node| scope.spawn(move || node.submit(mixing(1))));
        threads.map(|thread| thread.join().unwrap())
    });
    for count in [1, 2] {
        mixer.device.await_count(START, count);
        let statuses = || [0, 1].map(|index| nodes[index].reread(&runs[index])["status"].clone());
        assert_eq!(
            statuses()
                .iter()
                .filter(|status| **status == "running")
                .count(),
            1
        );
        mixer.complete(count);
    }
    for (node, run) in nodes.iter().zip(&runs) {
        check_end(&node.await_end(run), "succeeded", &[]);
    }
    assert_eq!(mixer.device.count(START), 2);
}
