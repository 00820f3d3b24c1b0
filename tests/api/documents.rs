use reqwest::Method;
use rio_api::parser::TriplesParser;
use serde_json::{Value, json};

use crate::support::plant::{DRILL, iri, mix_skill, prefixed};
use crate::support::{Reply, TestApp, column};

fn route(document: &Value) -> String {
    format!("/api/documents/{}", document["id"].as_str().unwrap())
}

fn put(app: &TestApp, document: &Value, turtle: &str) -> Reply {
    app.request(Method::PUT, &route(document))
        .body(prefixed(turtle))
        .into()
}

#[test]
fn the_receipt_says_what_a_document_defines() {
    let app = TestApp::start();
    let reply = app.post("/api/documents", DRILL).expect(201);
    let receipt = reply.json();
    assert_eq!(reply.header("location"), route(&receipt));
    assert_eq!(receipt["modules"], json!([iri("Drill")]));
    assert_eq!(receipt["capabilities"], json!([iri("Drilling")]));
    assert_eq!(receipt["skills"], json!([iri("DrillHoles")]));
    assert_eq!(receipt["warnings"], json!([]));
    assert_eq!(app.documents()[0]["skills"], receipt["skills"]);
}

#[test]
fn a_dry_run_checks_everything_and_stores_nothing() {
    let app = TestApp::start();
    let receipt = app
        .post("/api/documents?dryRun=true", DRILL)
        .expect(200)
        .json();
    assert_eq!(
        (&receipt["id"], &receipt["modules"]),
        (&Value::Null, &json!([iri("Drill")]))
    );
    for route in ["/api/modules?dryRun=true", "/api/runs?dry_run=1"] {
        app.post(route, DRILL)
            .expect_problem(400, "invalid-request", &["nothing has been done"]);
    }
    app.post("/api/documents?dryrun=true", DRILL)
        .expect_problem(400, "invalid-request", &["dryRun"]);
    assert!(app.documents().is_empty() && app.names("modules").is_empty());

    app.add(":A a CSS:Skill . :B a CSS:Skill .");
    app.post("/api/documents?dryRun=true", prefixed(":A a CSS:Skill ."))
        .expect(409);
}

#[test]
fn a_document_comes_back_byte_for_byte_or_in_another_syntax() {
    let app = TestApp::start();
    let text = format!("\u{feff}{DRILL}:Drill rdfs:comment \"007\"^^xsd:int, \"größer\"@de .");
    let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let receipt = app.upload(&bytes);
    let original = app.get(&route(&receipt)).expect(200);
    assert_eq!(original.bytes, bytes);
    assert_eq!(
        original.header("content-type"),
        "text/turtle; charset=UTF-16LE"
    );

    let export = |accept| {
        app.get_with(&route(&receipt), "accept", accept)
            .expect(200)
            .bytes
    };
    let (xml, lines) = (
        export("application/rdf+xml"),
        export("application/n-triples, */*;q=0.1"),
    );
    assert_eq!(
        count(rio_xml::RdfXmlParser::new(&xml[..], None)),
        receipt["triples"]
    );
    assert_eq!(
        count(rio_turtle::NTriplesParser::new(&lines[..])),
        receipt["triples"]
    );
    assert!(String::from_utf8(lines).unwrap().contains("\"007\"^^"));
    for other in [
        "application/ld+json",
        "application/trig",
        "application/n-quads",
    ] {
        let again = app
            .post("/api/documents?dryRun=true", export(other))
            .expect(200)
            .json();
        assert_eq!(
            (&again["triples"], &again["skills"]),
            (&receipt["triples"], &receipt["skills"])
        );
    }
    app.get_with(&route(&receipt), "accept", "image/png")
        .expect_problem(406, "not-acceptable", &[]);
}

/// By a reader that shares no code with the writer.
fn count<P: TriplesParser>(mut parser: P) -> usize {
    let mut triples = 0;
    let counting = parser.parse_all(&mut |_| {
        triples += 1;
        Ok::<_, P::Error>(())
    });
    counting.unwrap();
    triples
}

#[test]
fn registering_again_replaces_and_keeps_the_earlier_revision() {
    let mut app = TestApp::start();
    let [old, new] = [1, 2].map(|port| mix_skill(&[format!("http://127.0.0.1:{port}/")]));
    let first = app.upload(&old);
    assert_eq!(app.upload(&old)["revision"], 1);
    let second = app.upload(&new);
    assert_eq!(
        (&second["id"], &second["revision"]),
        (&first["id"], &json!(2))
    );

    app.crash_and_restart();
    assert_eq!(app.count(":Rest WADL:hasBase ?base"), 1);
    assert!(app.holds(":Rest WADL:hasBase 'http://127.0.0.1:2/'"));
    assert_eq!(app.get(&route(&first)).text(), new);
    assert_eq!(
        app.fetch(&(route(&first) + "/revisions"))
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert_eq!(app.get(&(route(&first) + "/revisions/1")).text(), old);
    app.get(&(route(&first) + "/revisions/3"))
        .expect_problem(404, "not-found", &["revision 3"]);
}

#[test]
fn a_partial_overlap_is_refused_and_names_the_other_document() {
    let app = TestApp::start();
    let first = app.add(":A a CSS:Skill . :B a CSS:Skill .");
    let reply = app.post(
        "/api/documents",
        prefixed(":B a CSS:Skill . :C a CSS:Skill ."),
    );
    reply.expect_problem(
        409,
        "document-overlap",
        &[first["id"].as_str().unwrap(), &iri("A")],
    );
    assert_eq!(app.names("skills"), ["A", "B"]);
}

#[test]
fn an_upload_that_covers_several_documents_takes_over_their_revisions() {
    let app = TestApp::start();
    let first = app.add(":A a CSS:Skill .");
    app.add(":B a CSS:Skill .");
    let both = app.add(":A a CSS:Skill . :B a CSS:Skill . :C a CSS:Skill .");
    assert_eq!((&both["id"], &both["revision"]), (&first["id"], &json!(3)));
    assert_eq!(
        app.get(&(route(&first) + "/revisions/2")).text(),
        prefixed(":B a CSS:Skill .")
    );
    assert_eq!(app.documents().len(), 1);
}

#[test]
fn documents_about_one_module_stay_side_by_side() {
    let app = TestApp::start();
    app.add(":M a VDI2206:Module ; VDI2206:consistsOf :Motor .");
    app.add(":M a VDI2206:Module ; CSS:providesCapability :A . :A VDI3682:hasInput :Part .");
    app.add(":M a VDI2206:Module ; CSS:providesCapability :B . :B a CSS:Capability .");
    app.add(":A a CaSk:ProvidedCapability ; CSS:isRealizedBy :S . :S a CSS:Skill .");
    app.add(":M a VDI2206:Module ; VDI2206:consistsOf :Pump .");
    assert_eq!(app.documents().len(), 4);
    assert!(app.holds(":A VDI3682:hasInput :Part . :M VDI2206:consistsOf :Pump"));
    assert!(!app.holds(":M VDI2206:consistsOf :Motor"));
}

#[test]
fn a_document_is_replaced_and_deleted_by_its_id() {
    let app = TestApp::start();
    let (document, other) = (
        app.add(":A a CSS:Skill . :B a CSS:Skill ."),
        app.add(":C a CSS:Skill ."),
    );
    put(&app, &document, ":C a CSS:Skill .").expect(409);
    put(&app, &document, ":A a").expect(400);
    assert_eq!(
        put(&app, &document, ":A a CSS:Skill .").expect(200).json()["revision"],
        2
    );
    assert_eq!(app.names("skills"), ["A", "C"]);

    app.delete(&route(&other)).expect(204);
    assert_eq!(app.names("skills"), ["A"]);
    app.get(&route(&other))
        .expect_problem(404, "not-found", &[]);
    put(&app, &other, ":C a CSS:Skill .").expect(404);
    app.get("/api/documents/nonsense")
        .expect_problem(404, "not-found", &["nonsense"]);
}

#[test]
fn bad_input_names_its_place_and_stores_nothing() {
    let app = TestApp::with_flags(&["--max-body-mib", "1"]);
    let broken = format!("{DRILL}\n:Drill a Nope:Module .");
    let problem = app
        .post("/api/documents", &broken)
        .expect_problem(400, "invalid-rdf", &["Nope"]);
    assert_eq!(
        (&problem["line"], &problem["column"]),
        (&json!(broken.lines().count()), &json!(10))
    );
    app.post("/api/documents", "")
        .expect_problem(400, "no-triples", &[]);
    app.post("/api/documents", r#"{"name": "drill"}"#)
        .expect_problem(400, "no-triples", &[]);
    app.post("/api/documents?base=here", DRILL)
        .expect_problem(400, "invalid-request", &["here"]);
    app.post("/api/documents", vec![b' '; 2 << 20])
        .expect_problem(413, "body-too-large", &["1 MiB"]);
    assert!(app.documents().is_empty() && !app.holds(":Drill ?p ?o"));
}

#[test]
fn the_reply_says_what_relative_iris_were_resolved_against() {
    let app = TestApp::start();
    let text = prefixed("<#M> a VDI2206:Module .");
    let receipt = app.upload(&text);
    assert_eq!(
        receipt["modules"][0],
        format!("{}#M", receipt["baseIri"].as_str().unwrap())
    );
    assert_eq!(column(&receipt["warnings"], "code"), ["relative-iris"]);
    let based = app
        .post("/api/documents?base=http://example.org/plant", &text)
        .expect(201)
        .json();
    assert_eq!(based["modules"], json!([iri("M")]));
}

#[test]
fn warnings_tell_what_will_not_work() {
    let app = TestApp::start();
    let sound = mix_skill(&["http://127.0.0.1:1/".into()]);
    let start = "[ a WADL:POST, CaSk:Start ]";
    for (text, code, mention) in [
        (mix_skill(&[]), "no-endpoint", "#Mix>"),
        (
            sound.replace("\"rpm\"", "\"litres\""),
            "duplicate-name",
            "litres",
        ),
        (
            sound.replace("CaSk:isRequired", "CaSk:isRequierd"),
            "unknown-term",
            "isRequired",
        ),
        (sound.replace("Value 60", "Value 0.5"), "bad-value", "0.5"),
        (
            sound.replace("CaSk:hasVariableName \"heat\" ;", ""),
            "no-name",
            "#P4>",
        ),
        (
            sound.replace("ISA88:StartCommand", "ISA88:Command"),
            "no-start",
            "Start",
        ),
        (
            sound.replace("CSS:providesSkill :Mix ;", ""),
            "no-module",
            "#Mix>",
        ),
        (
            format!("{sound} :Rest WADL:hasBase 'ftp://127.0.0.1/' ."),
            "bad-endpoint",
            "ftp",
        ),
        (
            format!("{sound} :Rest WADL:hasResource [ WADL:hasMethod {start} ] ."),
            "ambiguous-command",
            "Start",
        ),
        (format!("{sound} [] a VDI2206:Module ."), "no-iri", "module"),
        (
            format!("{sound} :Mixer CSS:providesSkill 'Stir' ."),
            "literal-link",
            "Stir",
        ),
        (
            format!("{sound} CSS:Skill rdfs:subClassOf CSS:Resource ."),
            "axiom-ignored",
            "#Skill>",
        ),
        (
            format!("{sound} :Plant owl:imports <urn:types> ."),
            "import-not-fetched",
            "urn:types",
        ),
        (
            format!("{sound} :G {{ :A :b :C }}"),
            "graphs-merged",
            "graphs",
        ),
    ] {
        let warnings = &app.upload(text)["warnings"];
        assert_eq!(column(warnings, "code"), [code]);
        assert!(
            warnings[0]["message"].as_str().unwrap().contains(mention),
            "{warnings}"
        );
    }
}

#[test]
fn a_users_class_applies_while_its_document_is_registered() {
    let app = TestApp::start();
    app.add(":D a :Drill .");
    let axiom = app.add(":Drill rdfs:subClassOf VDI2206:Module .");
    assert_eq!(app.names("modules"), ["D"]);
    assert_eq!(app.add(":E a :Drill .")["modules"], json!([iri("E")]));
    app.delete(&route(&axiom)).expect(204);
    assert!(app.names("modules").is_empty());
}

#[test]
fn simultaneous_uploads_all_survive_a_crash() {
    let mut app = TestApp::start();
    std::thread::scope(|scope| {
        for number in 0..24 {
            let app = &app;
            scope.spawn(move || {
                app.add(&format!(
                    ":M{} a VDI2206:Module ; :by {number} .",
                    number % 12
                ))
            });
        }
    });
    let before = app.documents();
    app.crash_and_restart();
    assert_eq!(
        (app.names("modules").len(), app.count("?m :by ?n")),
        (12, 12)
    );
    assert_eq!(app.documents(), before);
}

#[test]
fn modules_that_share_a_capability_do_not_replace_each_other() {
    let app = TestApp::start();
    for module in ["A", "B", "A"] {
        app.add(&format!(
            ":{module} a VDI2206:Module ; CSS:providesCapability :C . :C a CSS:Capability ."
        ));
    }
    assert_eq!((app.names("modules").len(), app.documents().len()), (2, 2));
}

#[test]
fn a_skill_moves_to_another_module_only_if_no_module_is_lost_with_it() {
    let app = TestApp::start();
    let skill = mix_skill(&[]);
    app.upload(&skill);
    app.post("/api/documents", prefixed(":Mix a CSS:Skill ."))
        .expect_problem(409, "document-overlap", &["#Mixer>"]);
    app.upload(skill.replace(":Mixer", ":Other") + ":Other a VDI2206:Module .");
    assert_eq!(app.names("modules"), ["Other"]);
    app.post("/api/documents", &skill)
        .expect_problem(409, "document-overlap", &["#Other>"]);
}

#[test]
fn two_devices_cannot_share_the_iri_of_an_interface() {
    let app = TestApp::start();
    let device = |skill: &str, port: u16| {
        prefixed(&format!(
            ":{skill} CSS:accessibleThrough :I . :I WADL:hasBase 'http://127.0.0.1:{port}/' ."
        ))
    };
    app.upload(device("Saw", 1));
    app.post("/api/documents", device("Drill", 2))
        .expect_problem(409, "document-overlap", &["#I>"]);
    app.upload(device("Saw", 2));
    app.upload(device("Drill", 2));
}

#[test]
fn an_overruled_axiom_changes_no_process_type() {
    let app = TestApp::start();
    app.add(":C a CSS:Capability . CSS:Capability rdfs:subClassOf <http://www.w3id.org/hsu-aut/VDI2860#Handhaben> .");
    assert_eq!(
        app.fetch("/api/capabilities")[0]["processType"],
        Value::Null
    );
}

#[test]
fn an_upload_takes_the_place_of_a_description_that_is_in_no_document() {
    let app = TestApp::start();
    let describe = |skill: &str, port: u16| {
        format!(
            ":{skill} a CSS:Skill ; CSS:accessibleThrough :Rest . :Rest WADL:hasBase 'http://127.0.0.1:{port}/' ."
        )
    };
    let loose = format!(
        "{} :M CSS:providesSkill :S . :S CSS:hasParameter :Old . :Old CaSk:hasVariableName 'x'",
        describe("S", 1)
    );
    app.update(&prefixed(&format!(
        "INSERT DATA {{ GRAPH :left {{ {loose} }} }}"
    )))
    .expect(204);
    app.post("/api/documents", prefixed(&describe("T", 2)))
        .expect_problem(409, "document-overlap", &["#S>"]);
    app.add(&describe("S", 2));
    assert_eq!(app.count("GRAPH :left { ?s ?p ?o }"), 1);
    assert!(app.holds(":M CSS:providesSkill :S") && app.count(":Rest WADL:hasBase ?url") == 1);
}
