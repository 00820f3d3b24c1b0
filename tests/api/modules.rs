use reqwest::Method;
use serde_json::json;

use crate::support::plant::{DRILL, iri, mix_skill, path, prefixed};
use crate::support::{Reply, TestApp, column, segment};

#[test]
fn a_device_registers_its_module_and_then_its_skill() {
    let app = TestApp::start();
    let reply = app.post(
        "/api/modules",
        prefixed(":Mixer a VDI2206:Module ; VDI2206:consistsOf :Motor ."),
    );
    assert_eq!(
        reply.expect(201).text(),
        r#"{"msg":"Module successfully registered"}"#
    );
    let skills = format!("{}/skills", path("modules", "Mixer"));
    app.post(&skills, mix_skill(&["http://127.0.0.1:8181/mix/".into()]))
        .expect(201);

    let modules = app.fetch("/api/modules");
    insta::assert_json_snapshot!(modules);
    assert_eq!(app.fetch(&path("modules", "Mixer")), modules[0]);
    assert_eq!(app.fetch(&skills), modules[0]["skillDtos"]);
    assert_eq!(app.fetch("/api/skills"), modules[0]["skillDtos"]);
    assert_eq!(
        app.fetch(&path("skills", "Mix")),
        modules[0]["skillDtos"][0]
    );
    assert_eq!(
        app.fetch(&path("capabilities", "Mixing")),
        modules[0]["capabilityDtos"][0]
    );
    assert_eq!(
        app.fetch(&(path("capabilities", "Mixing") + "/skills")),
        modules[0]["skillDtos"]
    );
    assert_eq!(app.documents().len(), 2);
}

#[test]
fn a_capability_is_added_to_the_module_that_it_is_linked_to() {
    let app = TestApp::start();
    app.add(":A a VDI2206:Module . :B a VDI2206:Module .");
    let route = |module| format!("{}/capabilities", path("modules", module));
    let linked = prefixed(":A Cap:hasCapability :C . :C a Cap:Capability .");

    app.post(&route("B"), &linked)
        .expect_problem(400, "module-mismatch", &[&iri("A"), &iri("B")]);
    app.post(&route("A"), prefixed(":C a Cap:Capability ."))
        .expect_problem(400, "module-mismatch", &[]);
    app.post(&route("Nobody"), &linked)
        .expect_problem(404, "not-found", &[&iri("Nobody")]);
    assert!(app.names("capabilities").is_empty());

    assert_eq!(
        app.post(&route("A"), &linked).expect(201).text(),
        r#""New capability successfully added""#
    );
    let capabilities = app.fetch(&route("A"));
    assert_eq!(column(&capabilities, "iri"), [iri("C")]);
    assert!(capabilities[0].get("skill").is_none());
    assert_eq!(app.fetch(&route("B")), json!([]));
}

#[test]
fn a_document_that_defines_nothing_is_refused_with_the_likely_cause() {
    let app = TestApp::start();
    for route in ["/api/modules", "/api/skills", "/api/capabilities"] {
        let reply = app.post(route, prefixed(":A a VDI2206:Modul ."));
        reply.expect_problem(400, "nothing-defined", &["did you mean", "VDI2206#Module>"]);
    }
    assert!(app.documents().is_empty());
}

#[test]
fn a_shared_capability_leads_to_each_modules_own_skill() {
    let app = TestApp::start();
    for name in ["A", "B"] {
        app.add(&format!(
            ":{name} CSS:providesCapability :C ; CSS:providesSkill :{name}1 .
             :{name}1 a CSS:Skill . :C CSS:isRealizedBy :{name}1 ."
        ));
    }
    assert_eq!(
        app.fetch(&(path("modules", "B") + "/capabilities"))[0]["skill"],
        iri("B1")
    );
    let shared = app.fetch(&path("capabilities", "C"));
    assert_eq!(
        column(&shared["skillDtos"], "skillIri"),
        [iri("A1"), iri("B1")]
    );
}

#[test]
fn an_iri_in_a_path_is_decoded_exactly_once() {
    let app = TestApp::start();
    let odd = "http://00-ff-30-54-1c-9e#Größe+%28a%2Fb%29";
    app.add(&format!("<{odd}> a VDI2206:Module ."));
    let route = format!("/api/modules/{}", segment(odd));
    assert_eq!(app.fetch(&route)["iri"], odd);
    assert_eq!(app.fetch(&route.replace("%2B", "+"))["iri"], odd);
    app.delete(&route).expect(204);
    app.get(&route).expect_problem(404, "not-found", &[odd]);
    app.delete(&route).expect_problem(404, "not-found", &[odd]);
}

#[test]
fn capabilities_are_filtered_by_a_class_of_any_generation() {
    let app = TestApp::start();
    app.upload(DRILL);
    app.add(":Wanted a CaSk:RequiredCapability .");
    for (class, name) in [
        (
            "http://www.w3id.org/hsu-aut/cask#RequiredCapability",
            "Wanted",
        ),
        (
            "http://www.hsu-ifa.de/ontologies/capability-model#ProvidedCapability",
            "Drilling",
        ),
        ("RequiredCapability", "Wanted"),
        (
            "http://www.hsu-ifa.de/ontologies/DIN8580#Trennen",
            "Drilling",
        ),
    ] {
        let found = app.fetch(&format!("/api/capabilities?type={}", segment(class)));
        assert_eq!(column(&found, "iri"), [iri(name)]);
    }
}

#[test]
fn properties_join_their_type_description_from_another_document() {
    let app = TestApp::start();
    app.add(
        r#":C a CSS:Capability ; VDI3682:hasInput :Part . :Part DIN:has_Data_Element :Depth .
        :Depth DIN:has_Type_Description :DepthType ; DIN:has_Instance_Description :MinDepth .
        :MinDepth DIN:Expression_Goal "Requirement" ; DIN:Logic_Interpretation ">=" ; DIN:Value 5.0 ."#,
    );
    app.add(r#":DepthType DIN:Code "D1" ; DIN:Unit_of_Measure "mm" ; DIN:Definition "depth" ."#);
    let expected = json!({
        "propertyInstanceIri": iri("MinDepth"), "describedElementIri": iri("Part"),
        "logicInterpretation": ">=", "expressionGoal": "Requirement", "value": "5.0",
        "propertyTypeIri": iri("DepthType"), "code": "D1", "unit": "mm", "definition": "depth",
    });
    assert_eq!(app.fetch(&path("properties", "MinDepth")), expected);
    let of_capability = format!("/api/properties?capabilityIri={}", segment(&iri("C")));
    for route in ["/api/properties", &of_capability] {
        assert_eq!(app.fetch(route), json!([expected]));
    }
    assert_eq!(
        app.fetch(&path("capabilities", "C"))["inputs"][0]["propertyDtos"],
        json!([expected])
    );
}

#[test]
fn lists_are_paged_in_a_stable_order() {
    let app = TestApp::start();
    for name in ["C", "A", "E", "B", "D"] {
        app.add(&format!(":{name} a VDI2206:Module ."));
    }
    let (mut next, mut seen) = (Some("/api/modules?limit=2".to_owned()), Vec::new());
    while let Some(route) = next {
        let page = app.get(&route).expect(200);
        assert_eq!(page.header("x-total-count"), "5");
        seen.extend(column(&page.json(), "iri"));
        let link = page
            .header("link")
            .split(", ")
            .find(|link| link.ends_with("rel=\"next\""));
        next = link.map(|link| link[1..link.find('>').unwrap()].to_owned());
    }
    assert_eq!(seen, ["A", "B", "C", "D", "E"].map(iri));
    assert_eq!(app.fetch("/api/modules?offset=9"), json!([]));
    app.get("/api/modules?limit=many")
        .expect_problem(400, "invalid-request", &["limit"]);
}

#[test]
fn an_etag_holds_until_the_listing_changes() {
    let app = TestApp::start();
    app.upload(DRILL);
    let tag = app.get("/api/modules").header("etag").to_owned();
    app.add(":Unrelated rdfs:label \"x\" .");
    assert!(
        app.get_with("/api/modules", "if-none-match", &tag)
            .expect(304)
            .bytes
            .is_empty()
    );
    app.report("DrillHoles", "Execute").expect(200);
    assert_ne!(
        app.get_with("/api/modules", "if-none-match", &tag)
            .expect(200)
            .header("etag"),
        tag
    );
}

#[test]
fn rdf_xml_labelled_as_plain_text_registers() {
    let app = TestApp::start();
    let text = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
        <!DOCTYPE rdf:RDF [ <!ENTITY plant "http://example.org/plant#"> ]>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
                 xmlns:v="http://www.hsu-ifa.de/ontologies/VDI2206#">
          <v:Module rdf:about="&plant;Fräse"/>
        </rdf:RDF>"#;
    let latin1: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
    let request = app
        .request(Method::POST, "/api/modules")
        .header("content-type", "text/plain");
    Reply::from(request.body(latin1)).expect(201);
    assert_eq!(app.names("modules"), ["Fräse"]);
}

#[test]
fn the_kept_listing_equals_one_that_is_written_afresh() {
    let app = TestApp::embedded(&crate::support::QUIET);
    app.add(":A CSS:providesSkill :Own . :B CSS:providesCapability :Open . :Open CSS:isRealizedBySkill :Free . :C a VDI2206:Module .");
    let mut tags = std::collections::BTreeSet::new();
    let changes: [&dyn Fn(); 5] = [
        &|| drop(app.report("Own", "Held").expect(200)),
        &|| drop(app.report("Own", "Held").expect(200)),
        &|| drop(app.report("Free", "Execute").expect(200)),
        &|| drop(app.add(":C CSS:providesSkill :Free .")),
        &|| app.switch_to_new("empty", "registry"),
    ];
    for change in changes {
        tags.insert(app.get("/api/modules").header("etag").to_owned());
        change();
        assert_eq!(
            app.get("/api/modules").text(),
            app.get("/api/modules?limit=9").text()
        );
    }
    assert!(tags.len() >= 4);
}
