use reqwest::Method;
use serde_json::Value;

use crate::events::Stream;
use crate::support::plant::{DRILL, PLANT, fill_skill, iri, prefixed};
use crate::support::{Reply, TestApp, column, segment};

fn cells(answer: &Value, variable: &str) -> Vec<String> {
    let rows = answer["results"]["bindings"].as_array().unwrap().iter();
    rows.map(|row| {
        row[variable]["value"]
            .as_str()
            .unwrap()
            .trim_start_matches(PLANT)
            .to_owned()
    })
    .collect()
}

fn put(app: &TestApp, route: &str, body: String) -> Reply {
    app.request(Method::PUT, route).body(body).into()
}

#[test]
fn a_graph_store_write_is_listed_inferred_from_and_announced() {
    let app = TestApp::start();
    let mut events = Stream::open(&app, "", None);
    let route = "/store?graph=urn:line";
    put(&app, route, prefixed(":A a VDI2206:Module .")).expect(201);
    assert_eq!(events.next()["iri"], iri("A"));
    put(&app, route, prefixed(":B a VDI2206:Module .")).expect(204);
    put(&app, route, ":broken".to_owned()).expect(400);
    assert_eq!(app.names("modules"), ["B"]);
    assert!(
        app.get("/store?default")
            .expect(200)
            .text()
            .contains("CSS:Resource")
    );
    put(
        &app,
        "/store?graph=urn:skillgraph:ontology",
        prefixed(":a :b :c ."),
    )
    .expect(400);
    app.delete(route).expect(204);
    assert!(app.names("modules").is_empty());
}

#[test]
fn a_named_repository_is_asked_whichever_is_selected_with_or_without_inferences() {
    let mut app = TestApp::embedded(&crate::support::QUIET);
    app.upload(DRILL);
    put(
        &app,
        "/repositories/default/namespaces/plant",
        PLANT.to_owned(),
    )
    .expect(204);
    app.switch_to_new("other", "registry");
    app.crash_and_restart();
    let ask = |options: &str, pattern: &str| {
        let request = app.request(Method::POST, &format!("/repositories/default{options}"));
        let request = request.header("content-type", "application/sparql-query");
        Reply::from(request.body(prefixed(&format!("ASK {{ {pattern} }}"))))
            .expect(200)
            .json()["boolean"]
            == true
    };
    assert!(
        ask("", "plant:Drill a CSS:Resource") && !ask("?infer=false", "plant:Drill a CSS:Resource")
    );
    assert!(ask(
        "?infer=false",
        "plant:Drill rdf:type/rdfs:subClassOf* CSS:Resource"
    ));
    app.get("/repositories/none/size")
        .expect_problem(404, "not-found", &["none"]);
}

#[test]
fn direct_types_and_subclasses_skip_what_lies_further_up() {
    let app = TestApp::start();
    app.add(":Pillar rdfs:subClassOf :Drill . :Drill rdfs:subClassOf VDI2206:Module . :D a :Pillar, CSS:Resource .");
    let select = |pattern: &str| {
        cells(
            &app.query(&prefixed(&format!("SELECT ?x {{ {pattern} }}")))
                .json(),
            "x",
        )
    };
    assert_eq!(select(":D sesame:directType ?x"), ["Pillar"]);
    assert_eq!(select(":Pillar sesame:directSubClassOf ?x"), ["Drill"]);
    assert_eq!(
        select("?x sesame:directSubClassOf VDI2206:Module FILTER(?x IN (:Drill, :Pillar))"),
        ["Drill"]
    );
    assert!(app.holds("Cap:providesRestSkill sesame:directSubPropertyOf CSS:providesSkill"));
}

#[test]
fn every_named_question_answers() {
    let app = TestApp::start();
    app.upload(DRILL);
    app.add(":Saw CSS:providesCapability :Sawing .");
    let separating = "http://www.hsu-ifa.de/ontologies/DIN8580#Trennen".to_owned();
    let questions = [
        (
            "capability-inputs-and-outputs",
            Some(("capability", iri("Drilling"))),
            "element",
            &["DrillSettings", "UndrilledPart", "DrilledPart"][..],
        ),
        ("idle-skills", None, "skill", &["DrillHoles"]),
        (
            "modules-by-process-type",
            Some(("processType", separating)),
            "module",
            &["Drill"],
        ),
        (
            "skill-parameters",
            Some(("skill", iri("DrillHoles"))),
            "name",
            &["depthMm", "diameterMm", "holes"],
        ),
        (
            "skill-states",
            None,
            "state",
            &["http://www.hsu-ifa.de/ontologies/ISA-TR88#Idle"],
        ),
        (
            "skills-for-capability",
            Some(("capability", iri("Drilling"))),
            "skill",
            &["DrillHoles"],
        ),
        ("unrealised-capabilities", None, "capability", &["Sawing"]),
    ];
    assert_eq!(
        column(&app.fetch("/api/queries"), "name"),
        questions.each_ref().map(|question| question.0)
    );
    for (name, parameter, variable, expected) in questions {
        let query = parameter
            .map(|(name, value)| format!("{name}={}", segment(&value)))
            .unwrap_or_default();
        assert_eq!(
            cells(
                &app.fetch(&format!("/api/queries/{name}?{query}")),
                variable
            ),
            expected,
            "{name}"
        );
    }
    let route = "/api/queries/skills-for-capability";
    assert!(
        cells(
            &app.fetch(&format!("{route}?capability=urn:other")),
            "skill"
        )
        .is_empty()
    );
    app.get(route)
        .expect_problem(400, "invalid-request", &["capability"]);
    app.get(&format!("{route}?capability={}", segment("urn:x> } #")))
        .expect_problem(400, "invalid-request", &["IRI"]);
}

#[test]
fn the_service_describes_itself() {
    let app = TestApp::start();
    let description = app
        .get_with("/sparql", "accept", "application/n-triples")
        .expect(200)
        .text();
    assert!(description.contains(&format!("#endpoint> <{}/sparql>", app.origin)));
}

#[test]
fn no_export_shows_a_password() {
    let app = TestApp::start();
    app.upload(fill_skill("opc.tcp://127.0.0.1:1", "None", "None"));
    for route in [
        "/store",
        "/store?default",
        "/repositories/default/statements",
    ] {
        let text = app.get(route).expect(200).text();
        assert!(
            text.contains("operator") && !text.contains("change-me"),
            "{route}"
        );
    }
    assert!(
        !app.get("/repositories/default/statements?obj=%22change-me%22")
            .text()
            .contains("requiresPassword")
    );
}
