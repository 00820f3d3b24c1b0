//! `/api/modules`, `/api/capabilities`, `/api/skills` and `/api/properties`: adding and listing.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::json;

use crate::support::plant::{DRILL, iri, mix_skill, path, prefixed};
use crate::support::{QUIET, Reply, TestApp, column, segment};

#[test]
fn a_device_registers_its_module_and_then_its_skill() {
    let app = TestApp::start();
    let module_text = prefixed(":Mixer a VDI2206:Module ; VDI2206:consistsOf :Motor .");
    let skill_text = mix_skill(&["http://127.0.0.1:8181/mix/".into()]);
    let module_skills = path("modules", "Mixer") + "/skills";

    let reply = app.post("/api/modules", module_text).expect(201);
    app.post(&module_skills, skill_text).expect(201);

    assert_eq!(reply.text(), r#"{"msg":"Module successfully registered"}"#);
    assert_eq!(app.documents().len(), 2);
    let modules = app.fetch("/api/modules");
    insta::assert_json_snapshot!(modules);

    // Every other route shows a part of the same listing.
    let module = &modules[0];
    let capability_path = path("capabilities", "Mixing");
    assert_eq!(app.fetch(&path("modules", "Mixer")), *module);
    assert_eq!(app.fetch(&module_skills), module["skillDtos"]);
    assert_eq!(app.fetch("/api/skills"), module["skillDtos"]);
    assert_eq!(app.fetch(&path("skills", "Mix")), module["skillDtos"][0]);
    assert_eq!(app.fetch(&capability_path), module["capabilityDtos"][0]);
    assert_eq!(
        app.fetch(&(capability_path + "/skills")),
        module["skillDtos"]
    );
}

#[test]
fn a_capability_is_added_to_the_module_that_it_is_linked_to() {
    let app = TestApp::start();
    app.add(":A a VDI2206:Module . :B a VDI2206:Module .");
    let capabilities_of = |module| path("modules", module) + "/capabilities";
    let linked_to_a = prefixed(":A Cap:hasCapability :C . :C a Cap:Capability .");
    let unlinked = prefixed(":C a Cap:Capability .");

    app.post(&capabilities_of("B"), &linked_to_a)
        .expect_problem(400, "module-mismatch", &[&iri("A"), &iri("B")]);
    app.post(&capabilities_of("A"), unlinked)
        .expect_problem(400, "module-mismatch", &[]);
    app.post(&capabilities_of("Nobody"), &linked_to_a)
        .expect_problem(404, "not-found", &[&iri("Nobody")]);
    assert!(app.names("capabilities").is_empty());

    let reply = app.post(&capabilities_of("A"), &linked_to_a).expect(201);

    assert_eq!(reply.text(), r#""New capability successfully added""#);
    let capabilities = app.fetch(&capabilities_of("A"));
    assert_eq!(column(&capabilities, "iri"), [iri("C")]);
    assert_eq!(capabilities[0].get("skill"), None);
    assert_eq!(app.fetch(&capabilities_of("B")), json!([]));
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

    let capabilities_of_b = app.fetch(&(path("modules", "B") + "/capabilities"));
    let shared = app.fetch(&path("capabilities", "C"));

    assert_eq!(capabilities_of_b[0]["skill"], iri("B1"));
    assert_eq!(
        column(&shared["skillDtos"], "skillIri"),
        [iri("A1"), iri("B1")]
    );
}

#[test]
fn an_iri_in_a_path_is_decoded_exactly_once() {
    let app = TestApp::start();
    let odd_iri = "http://00-ff-30-54-1c-9e#Größe+%28a%2Fb%29";
    app.add(&format!("<{odd_iri}> a VDI2206:Module ."));
    let route = format!("/api/modules/{}", segment(odd_iri));

    assert_eq!(app.fetch(&route)["iri"], odd_iri);
    assert_eq!(app.fetch(&route.replace("%2B", "+"))["iri"], odd_iri);

    app.delete(&route).expect(204);
    app.get(&route).expect_problem(404, "not-found", &[odd_iri]);
    app.delete(&route)
        .expect_problem(404, "not-found", &[odd_iri]);
}

#[test]
fn the_type_parameter_filters_the_capabilities() {
    let app = TestApp::start();
    app.upload(DRILL);
    app.add(":Wanted a CaSk:RequiredCapability .");
    let class = segment("http://www.hsu-ifa.de/ontologies/DIN8580#Trennen");

    let found = app.fetch(&format!("/api/capabilities?type={class}"));

    assert_eq!(column(&found, "iri"), [iri("Drilling")]);
}

#[test]
fn properties_join_their_type_description_from_another_document() {
    let app = TestApp::start();

    app.add(
        ":C a CSS:Capability ; VDI3682:hasInput :Part .
         :Part DIN:has_Data_Element :Depth .
         :Depth DIN:has_Type_Description :DepthType ; DIN:has_Instance_Description :MinDepth .
         :MinDepth DIN:Expression_Goal 'Requirement' ;
             DIN:Logic_Interpretation '>=' ;
             DIN:Value 5.0 .",
    );
    app.add(":DepthType DIN:Code 'D1' ; DIN:Unit_of_Measure 'mm' ; DIN:Definition 'depth' .");

    let expected = json!({
        "propertyInstanceIri": iri("MinDepth"),
        "describedElementIri": iri("Part"),
        "logicInterpretation": ">=",
        "expressionGoal": "Requirement",
        "value": "5.0",
        "propertyTypeIri": iri("DepthType"),
        "code": "D1",
        "unit": "mm",
        "definition": "depth",
    });
    assert_eq!(app.fetch(&path("properties", "MinDepth")), expected);
    assert_eq!(app.fetch("/api/properties"), json!([expected]));
    let of_capability = format!("/api/properties?capabilityIri={}", segment(&iri("C")));
    assert_eq!(app.fetch(&of_capability), json!([expected]));
    let capability = app.fetch(&path("capabilities", "C"));
    assert_eq!(capability["inputs"][0]["propertyDtos"], json!([expected]));
}

/// The target of the `next` link in the page's `Link` header.
fn next_page(page: &Reply) -> Option<String> {
    let mut links = page.header("link").split(", ");
    let target = links.find_map(|link| link.strip_suffix(">; rel=\"next\""))?;
    Some(target.trim_start_matches('<').to_owned())
}

#[test]
fn lists_are_paged_in_a_stable_order() {
    let app = TestApp::start();
    for name in ["C", "A", "E", "B", "D"] {
        app.add(&format!(":{name} a VDI2206:Module ."));
    }

    let mut pages = Vec::new();
    let mut next = Some("/api/modules?limit=2".to_owned());
    while let Some(route) = next {
        let page = app.get(&route).expect(200);
        assert_eq!(page.header("x-total-count"), "5");
        pages.push(column(&page.json(), "iri"));
        next = next_page(&page);
    }

    assert_eq!(pages.len(), 3);
    assert_eq!(pages.concat(), ["A", "B", "C", "D", "E"].map(iri));
    assert_eq!(app.fetch("/api/modules?offset=9"), json!([]));
    app.get("/api/modules?limit=many")
        .expect_problem(400, "invalid-request", &["limit"]);
}

#[test]
fn an_etag_holds_until_the_listing_changes() {
    let app = TestApp::start();
    app.upload(DRILL);
    let etag = app.get("/api/modules").header("etag").to_owned();
    let get_if_changed = || app.get_with("/api/modules", "if-none-match", &etag);

    app.add(":Unrelated rdfs:label 'x' .");
    assert_eq!(get_if_changed().expect(304).text(), "");

    app.report("DrillHoles", "Execute").expect(200);
    assert_ne!(get_if_changed().expect(200).header("etag"), etag);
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

/// Asserts that the whole listing, which is cached, equals a page, which is not. Returns its ETag.
#[track_caller]
fn check_cached_listing(app: &TestApp) -> String {
    let cached = app.get("/api/modules").expect(200);
    assert_eq!(cached.text(), app.get("/api/modules?limit=9").text());
    cached.header("etag").to_owned()
}

#[test]
fn the_cached_listing_equals_one_that_is_written_afresh() {
    let app = TestApp::embedded(&QUIET);
    app.add(
        ":A CSS:providesSkill :Own .
         :B CSS:providesCapability :Open . :Open CSS:isRealizedBySkill :Free .
         :C a VDI2206:Module .",
    );
    let mut etags = BTreeSet::from([check_cached_listing(&app)]);

    for _ in 0..2 {
        app.report("Own", "Held").expect(200);
        etags.insert(check_cached_listing(&app));
    }
    // No module provides this skill, but a module's capability shows it.
    app.report("Free", "Execute").expect(200);
    etags.insert(check_cached_listing(&app));
    app.add(":C CSS:providesSkill :Free .");
    etags.insert(check_cached_listing(&app));
    assert!(etags.len() >= 4);

    app.switch_to_new("empty", "registry");
    assert!(!etags.contains(&check_cached_listing(&app)));
}
