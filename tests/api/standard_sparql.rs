//! The routes for standard clients (`/sparql`, `/store`, `/repositories`), and the named queries.

use reqwest::Method;
use serde_json::Value;

use crate::common::{assert_contains, assert_lacks, rows, string};
use crate::events::Stream;
use crate::support::plant::{DRILL, PLANT, fill_skill, iri, prefixed};
use crate::support::{QUIET, Reply, TestApp, column, segment};

/// The values of one variable in the answer to a `SELECT`, without the plant's namespace.
fn values_of(answer: &Value, variable: &str) -> Vec<String> {
    rows(answer)
        .iter()
        .map(|row| {
            string(&row[variable]["value"])
                .trim_start_matches(PLANT)
                .to_owned()
        })
        .collect()
}

fn put(app: &TestApp, route: &str, body: &str) -> Reply {
    app.request(Method::PUT, route).body(body.to_owned()).into()
}

#[test]
fn a_graph_store_write_is_listed_inferred_from_and_announced() {
    let app = TestApp::start();
    let mut events = Stream::open(&app, "", None);
    let graph = "/store?graph=urn:line";

    put(&app, graph, &prefixed(":A a VDI2206:Module .")).expect(201);
    assert_eq!(events.next()["iri"], iri("A"));

    put(&app, graph, &prefixed(":B a VDI2206:Module .")).expect(204);
    put(&app, graph, ":broken").expect(400);
    assert_eq!(app.names("modules"), ["B"]);
    assert!(
        app.get("/store?default")
            .expect(200)
            .text()
            .contains("CSS:Resource")
    );
    assert!(app.holds(":B a CSS:Resource"));

    put(
        &app,
        "/store?graph=urn:skillgraph:ontology",
        &prefixed(":a :b :c ."),
    )
    .expect(400);
    assert!(!app.holds(":a :b :c"));

    app.delete(graph).expect(204);
    assert!(app.names("modules").is_empty());
}

#[test]
fn a_named_repository_is_asked_whichever_is_selected_with_or_without_inferences() {
    const WITH_INFERENCES: &str = "/repositories/default";
    const WITHOUT_INFERENCES: &str = "/repositories/default?infer=false";
    let mut app = TestApp::embedded(&QUIET);
    app.upload(DRILL);
    put(&app, "/repositories/default/namespaces/plant", PLANT).expect(204);
    app.switch_to_new("other", "registry");
    app.crash_and_restart();
    let holds = |route: &str, pattern: &str| {
        let request = app
            .request(Method::POST, route)
            .header("content-type", "application/sparql-query")
            .body(prefixed(&format!("ASK {{ {pattern} }}")));
        Reply::from(request).expect(200).json()["boolean"] == true
    };

    assert!(holds(WITH_INFERENCES, "plant:Drill a CSS:Resource"));
    assert!(!holds(WITHOUT_INFERENCES, "plant:Drill a CSS:Resource"));
    assert!(holds(
        WITHOUT_INFERENCES,
        "plant:Drill rdf:type/rdfs:subClassOf* CSS:Resource"
    ));
    app.get("/repositories/none/size")
        .expect_problem(404, "not-found", &["none"]);
}

#[test]
fn every_named_query_answers() {
    struct Case<'a> {
        name: &'static str,
        parameters: &'a str,
        variable: &'static str,
        expected: &'static [&'static str],
    }
    let of_capability = format!("capability={}", segment(&iri("Drilling")));
    let of_skill = format!("skill={}", segment(&iri("DrillHoles")));
    let separating = segment("http://www.hsu-ifa.de/ontologies/DIN8580#Trennen");
    let of_process_type = format!("processType={separating}");
    let cases = [
        Case {
            name: "capability-inputs-and-outputs",
            parameters: &of_capability,
            variable: "element",
            expected: &["DrillSettings", "UndrilledPart", "DrilledPart"],
        },
        Case {
            name: "idle-skills",
            parameters: "",
            variable: "skill",
            expected: &["DrillHoles"],
        },
        Case {
            name: "modules-by-process-type",
            parameters: &of_process_type,
            variable: "module",
            expected: &["Drill"],
        },
        Case {
            name: "skill-parameters",
            parameters: &of_skill,
            variable: "name",
            expected: &["depthMm", "diameterMm", "holes"],
        },
        Case {
            name: "skill-states",
            parameters: "",
            variable: "state",
            expected: &["http://www.hsu-ifa.de/ontologies/ISA-TR88#Idle"],
        },
        Case {
            name: "skills-for-capability",
            parameters: &of_capability,
            variable: "skill",
            expected: &["DrillHoles"],
        },
        Case {
            name: "unrealised-capabilities",
            parameters: "",
            variable: "capability",
            expected: &["Sawing"],
        },
    ];
    let app = TestApp::start();
    app.upload(DRILL);
    app.add(":Saw CSS:providesCapability :Sawing .");

    let tested_names: Vec<_> = cases.iter().map(|case| case.name).collect();
    assert_eq!(column(&app.fetch("/api/queries"), "name"), tested_names);
    for case in cases {
        let answer = app.fetch(&format!("/api/queries/{}?{}", case.name, case.parameters));
        assert_eq!(
            values_of(&answer, case.variable),
            case.expected,
            "{}",
            case.name
        );
    }
}

#[test]
fn the_parameter_of_a_named_query_is_required_and_must_be_an_iri() {
    let app = TestApp::start();
    app.upload(DRILL);
    let route = "/api/queries/skills-for-capability";
    let ask_for = |capability: &str| app.get(&format!("{route}?capability={capability}"));

    assert!(rows(&ask_for("urn:other").expect(200).json()).is_empty());
    app.get(route)
        .expect_problem(400, "invalid-request", &["capability"]);
    ask_for(&segment("urn:x> } #")).expect_problem(400, "invalid-request", &["IRI"]);
}

#[test]
fn the_service_describes_itself() {
    let app = TestApp::start();

    let reply = app
        .get_with("/sparql", "accept", "application/n-triples")
        .expect(200);

    assert_contains(
        &reply.text(),
        &format!("#endpoint> <{}/sparql>", app.origin),
    );
}

#[test]
fn no_export_shows_a_password() {
    let app = TestApp::start();
    // The description has the user `operator` with the password `change-me`.
    app.upload(fill_skill("opc.tcp://127.0.0.1:1", "None", "None"));

    for route in [
        "/store",
        "/store?default",
        "/repositories/default/statements",
    ] {
        let export = app.get(route).expect(200).text();
        assert!(export.contains("operator"), "{route}");
        assert!(!export.contains("change-me"), "{route}");
    }

    // A search by value must not confirm a guess.
    let matches = app
        .get("/repositories/default/statements?obj=%22change-me%22")
        .expect(200);
    assert_lacks(&matches.text(), "requiresPassword");
}
