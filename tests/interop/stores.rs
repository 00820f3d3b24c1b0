//! What only an outside store has: other software's data, other nodes, outages.
//!
//! `.ci/run` also puts the registry's own tests, in `tests/api/`, on each of these stores.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::corpus;
use crate::support::mixer::{Mixer, START, mixing};
use crate::support::plant::{DRILL, check_end, fill_skill, mix_skill, path, prefixed};
use crate::support::store::{Product, Store};
use crate::support::{MockDevice, QUIET, TestApp, column, segment, wait_for};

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

/// Sorted, with blank nodes and the values of literals left out, which stores spell their own way.
fn triples(app: &TestApp, pattern: &str) -> Vec<String> {
    let query =
        format!("SELECT ?s ?p ?o {{ {pattern} FILTER(!STRSTARTS(STR(?p), 'urn:skillgraph:')) }}");
    let answer = app.query(&prefixed(&query)).expect(200).json();
    let show = |term: &Value| {
        if term["type"] == "uri" {
            &term["value"]
        } else {
            &term["type"]
        }
        .to_string()
    };
    let rows = answer["results"]["bindings"].as_array().unwrap().iter();
    let mut rows: Vec<_> = rows
        .map(|row| ["s", "p", "o"].map(|place| show(&row[place])).join(" "))
        .collect();
    rows.sort();
    // To some stores, 1.5 and 1.50 are one term.
    rows.dedup_by(|row, before| row == before && row.ends_with("\"literal\""));
    rows
}

/// Listings, without the names of blank nodes.
fn view(app: &TestApp) -> String {
    let text = serde_json::to_string_pretty(&corpus::listings(app)).unwrap();
    let lines = text.lines().filter(|line| {
        !line.contains("\"_:") && !line.contains("\"lastSeen\"") && !line.contains("\"reachable\"")
    });
    lines.collect::<Vec<_>>().join("\n")
}

#[track_caller]
fn check_same(remote: &TestApp, embedded: &TestApp, pattern: &str, step: &str) {
    assert!(
        view(remote) == view(embedded),
        "after {step}:\n{}\n{}",
        view(remote),
        view(embedded)
    );
    let [found, expected] = [remote, embedded].map(|app| triples(app, pattern));
    let [some, others] = [&found, &expected].map(BTreeSet::from_iter);
    let differing = Vec::from_iter(some.symmetric_difference(&others).take(10));
    assert!(
        found == expected,
        "after {step}: {} for {}: {differing:#?}",
        found.len(),
        expected.len()
    );
}

const OURS: &str = "?s ?p ?o FILTER(STRSTARTS(STR(?s), 'http://example.org/') || isBlank(?s))";

fn real_files_list_and_infer_as_on_the_embedded_store(store: Store) {
    let (mut node, twin) = (store.node(&QUIET), TestApp::start());
    let size =
        |app: &TestApp| app.query("SELECT (COUNT(*) AS ?n) { ?s a ?o }").json()["results"].clone();
    let empty = size(&twin);
    for (name, expected) in corpus::files()
        .iter()
        .filter(|(_, expected)| expected["accepted"] == true)
    {
        let first = expected["register_first"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str);
        for name in first.chain([name.as_str()]) {
            node.upload(corpus::read(name));
            twin.upload(corpus::read(name));
        }
        corpus::check_listing(&node, expected);
        assert_eq!(size(&node), size(&twin), "{name}");
        node.crash_and_restart();
        assert!(view(&node) == view(&twin), "{name}");
        for app in [&node, &twin] {
            if let Some(iri) = column(&app.fetch("/api/modules"), "iri").first() {
                app.delete(&format!("/api/modules/{}", segment(iri)))
                    .expect(204);
            }
        }
        assert!(
            view(&node) == view(&twin) && size(&node) == size(&twin),
            "{name}"
        );
        for app in [&node, &twin] {
            for id in column(&app.fetch("/api/documents"), "id") {
                app.delete(&format!("/api/documents/{id}")).expect(204);
            }
        }
        assert_eq!(size(&node), empty, "{name}");
    }
    assert_eq!(node.get("/repositories/default/size").text(), "0");
}

/// Most of these turn on triples that the node does not hold.
fn edits_have_the_effect_that_they_have_on_the_embedded_store(store: Store) {
    let (node, follower, twin) = (store.node(&QUIET), store.node(&QUIET), TestApp::start());
    let steps = [
        ":A a :Press ; :offers :S . :x :p :y ; :q 1.50, [ :r 'deep' ] . :y :back :x .",
        ":x :p :y ; :q 1.5 . :S :note 'kept' .",
        ":x :odd 'TRUE'^^xsd:boolean ; :lasts 'PT1S'^^xsd:duration ; :void ''^^xsd:double .",
        "DELETE WHERE { :x :odd ?o }",
        ":Press rdfs:subClassOf VDI2206:Module . :offers rdfs:subPropertyOf CSS:providesSkill . :p owl:inverseOf :back .",
        "DELETE DATA { :x :p :y }",
        "DELETE DATA { :x :q 1.50 }",
        "DELETE { ?s :q ?b . ?b :r ?v } INSERT { ?s :flat ?v } WHERE { ?s :q ?b . ?b :r ?v }",
        "DELETE WHERE { :offers ?p ?o }",
        "INSERT DATA { GRAPH :g { :offers rdfs:subPropertyOf CSS:providesSkill . :z :sees :A } }",
        "DELETE WHERE { ?s :back ?o } ; INSERT { ?s :was ?o } WHERE { ?s :p ?o }",
        "DELETE A",
        "DROP ALL",
    ];
    for step in steps {
        for app in [&node, &twin] {
            match step {
                "DELETE A" => drop(app.delete(&path("modules", "A")).expect(204)),
                _ if step.starts_with(':') => drop(app.add(step)),
                _ => drop(app.update(&prefixed(step)).expect(204)),
            }
        }
        check_same(&node, &twin, OURS, step);
        wait_for(step, || view(&follower) == view(&twin));
        let modified =
            |app: &TestApp| Vec::from_iter(app.documents().iter().map(|d| d["modified"].clone()));
        wait_for(step, || modified(&follower) == modified(&twin));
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
    assert_eq!(
        (node.names("skills"), node.state("S").unwrap()),
        (vec!["S".into(), "T".into()], "Idle".into())
    );
    let default = &node.fetch(&path("skills", "S"))["skillParameterDtos"][0]["default"];
    assert_eq!(
        default.as_str().unwrap().parse::<f64>().unwrap(),
        1.234_567_89
    );
    assert_eq!(
        (node.count("?m a CSS:Resource"), node.count("?x :warmth ?n")),
        (1, 2)
    );
    for pattern in ["?s ?p ?o", "GRAPH ?g { ?s ?p ?o }"] {
        let answer = node.query(&prefixed(&format!(
            "SELECT ?o {{ VALUES ?s {{ :Login }} {pattern} }}"
        )));
        assert!(!answer.expect(200).text().contains("opensesame"));
    }

    node.report("S", "Held").expect(200);
    node.delete(&path("skills", "T")).expect(204);
    node.crash_and_restart();
    assert_eq!(
        (node.names("skills"), node.state("S").unwrap()),
        (vec!["S".into()], "Held".into())
    );
    assert_eq!(
        (
            node.count("?p CaSk:hasVariableName ?name"),
            store.count("GRAPH :one { ?p CaSk:hasVariableName ?name }")
        ),
        (1, 1)
    );

    store.update(&prefixed("DELETE DATA { GRAPH :two { :Oven :warmth 7 } } ; INSERT DATA { GRAPH :four { :N a VDI2206:Module ; :feeds :M } }"));
    wait_for("the new module", || node.names("modules") == ["M", "N"]);
    assert!(node.holds(":N a CSS:Resource ; :feeds :M") && !node.holds(":Oven :warmth ?n"));
}

fn commands_follow_an_address_that_is_edited_in_the_store_or_registered_again(store: Store) {
    let devices = [(); 3].map(|()| MockDevice::start());
    let [first, second, third] = devices.each_ref().map(|device| device.url("/"));
    let typed = |url: &str| format!("'{url}'^^xsd:string");
    let description =
        mix_skill(std::slice::from_ref(&first)).replace(&format!("{first:?}"), &typed(&first));
    let triples = description
        .lines()
        .filter(|line| !line.starts_with("PREFIX"));
    store.update(&prefixed(&format!(
        "INSERT {{ GRAPH :left {{ {} }} }} WHERE {{ }}",
        Vec::from_iter(triples).join("\n")
    )));
    let node = store.node(&QUIET);
    let reaches = |place: usize| {
        node.command("Mix", "Stop", json!({})).expect(201);
        !devices[place].take().is_empty()
    };
    assert!(reaches(0));
    let [old, new] =
        [&first, &second].map(|url| format!("GRAPH :left {{ ?i WADL:hasBase {} }}", typed(url)));
    store.update(&prefixed(&format!(
        "DELETE {{ {old} }} INSERT {{ {new} }} WHERE {{ {old} }}"
    )));
    wait_for("the edit to be noticed", || reaches(1));
    node.upload(mix_skill(&[third]));
    assert!(reaches(2));
    assert_eq!(store.count("GRAPH :left { ?i WADL:hasBase ?url }"), 0);

    store.update(&prefixed(
        "INSERT DATA { GRAPH :new { :Login OpcUa:requiresPassword 'opensesame' } }",
    ));
    assert!(!node.holds("GRAPH ?g { ?s OpcUa:requiresPassword 'opensesame' }"));
}

fn nodes_that_write_at_once_end_up_agreeing(store: Store) {
    let nodes = [store.node(&QUIET), store.node(&QUIET)];
    std::thread::scope(|scope| {
        for (place, node) in nodes.iter().enumerate() {
            scope.spawn(move || {
                for round in 0..8 {
                    let skill = format!("S{place}x{round}");
                    let receipt = node.add(&format!(":{skill} a CSS:Skill . :shared :in :Plant . :Gone{place}x{round} a :Thing ."));
                    node.report(&skill, "Execute").expect(200);
                    if round != 3 {
                        node.delete(&format!("/api/documents/{}", receipt["id"].as_str().unwrap())).expect(204);
                    }
                }
            });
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
                .is_some_and(|own| Some(own) == nodes[1].state("S0x3"))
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
            (node.count(":shared :in ?plant"), node.count("?s a :Thing")) == (1, 2)
        });
    }
}

fn an_outage_refuses_writes_but_not_commands_and_ends_by_itself(mut store: Store) {
    let (mut node, device) = (store.node(&QUIET), MockDevice::start());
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
    let (first, mut node, last) = (TestApp::start(), store.node(&QUIET), TestApp::start());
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
    node.post("/api/import", export(&first)).expect(204);
    node.crash_and_restart();
    check_same(&node, &first, OURS, "the import");
    last.post("/api/import", export(&node)).expect(204);

    check_same(&last, &first, OURS, "the way back");
    assert_eq!(last.documents(), first.documents());
    let revision = format!("/api/documents/{}/revisions/1", id.as_str().unwrap());
    assert_eq!(last.get(&revision).text(), DRILL);
    assert!(last.holds(":Drill :serial '007'^^xsd:int") && export(&last).contains("change-me"));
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
