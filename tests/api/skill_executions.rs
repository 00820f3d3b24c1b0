//! Raw commands to REST devices: what goes over the wire, and what the caller is answered.
//!
//! The rules for binding parameters are tested in `src/execution/machine/tests/`.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::plant::{iri, mix_skill, parameters, path};
use crate::support::{Answer, MockDevice, TestApp, closed_port};

/// Starts a registry with the skill `:Mix`, whose base has a character that must stay escaped.
fn start_with_mixer() -> (TestApp, MockDevice) {
    let app = TestApp::start();
    let device = MockDevice::start();
    app.upload(mix_skill(&[device.url("/skills/a%23b/")]));
    (app, device)
}

/// The body that SkillUp must get: every parameter, with integers as strings.
fn skillup_body(litres: f64, rpm: &str, mode: &str, heat: bool) -> Value {
    parameters(&json!({ "litres": litres, "rpm": rpm, "mode": mode, "heat": heat }))
}

#[test]
fn skillup_gets_every_parameter_with_every_command() {
    let (app, device) = start_with_mixer();
    let values = json!({ "litres": "2.5", "rpm": 90.0, "heat": "TRUE" });
    app.command("Mix", "Start", values).expect(201);
    let start = device.take_one();
    assert_eq!(start.line, "POST /skills/a%23b/start");
    let content_type = "content-type: application/json".to_owned();
    assert!(start.headers.contains(&content_type));
    assert_eq!(start.body, skillup_body(2.5, "90", "soft", true));

    app.command("Mix", "Hold", json!({})).expect(201);
    assert_eq!(device.take_one().body, start.body);
    app.command("Mix", "Start", json!({ "litres": 1 }))
        .expect(201);
    assert_eq!(
        device.take_one().body,
        skillup_body(1.0, "60", "soft", false)
    );
}

#[test]
fn other_devices_get_numbers_as_numbers_and_no_invented_values() {
    let (app, device) = start_with_mixer();
    let description = mix_skill(std::slice::from_ref(&device.address));
    app.upload(description.replace("CaSkMan:JavaSkill", "CSS:Skill"));
    app.command("Mix", "Start", json!({ "litres": 0 }))
        .expect(201);
    assert_eq!(
        device.take_one().body,
        parameters(&json!({ "litres": 0.0, "rpm": 60, "mode": "soft" }))
    );
}

#[test]
fn both_routes_answer_a_bad_parameter_with_400_and_its_name() {
    let (app, device) = start_with_mixer();
    let route = path("skills", "Mix") + "/parameters";
    let cases = [
        (json!({ "litres": null }), "litres", "missing"),
        (json!({ "litres": 1, "speed": 1 }), "speed", "unknown"),
        (json!({ "litres": 1, iri("P1"): 2 }), "litres", "twice"),
    ];
    for (values, name, mention) in cases {
        let set = app.send(Method::PUT, &route, parameters(&values));
        let start = app.command("Mix", "Start", values);
        for reply in [set, start] {
            let problem = reply.expect_problem(400, "invalid-parameter", &[name, mention]);
            assert_eq!(problem["parameter"], name);
        }
    }
    assert!(device.take().is_empty());
}

#[test]
fn stop_and_abort_go_out_whatever_the_parameters_and_the_state() {
    let (app, device) = start_with_mixer();
    app.report("Mix", "Aborted").expect(200);
    for command in ["Stop", "Abort"] {
        app.command("Mix", command, json!({ "litres": "lots", "speed": 1 }))
            .expect(201);
        let received = device.take_one();
        assert!(received.line.ends_with(&command.to_lowercase()));
        assert_eq!(received.body, skillup_body(0.0, "60", "soft", false));

        let garbled =
            json!({ "skillIri": iri("Mix"), "commandTypeIri": command, "parameters": [7] });
        app.send(Method::POST, "/api/skill-executions", garbled)
            .expect(201);
        device.take_one();
    }
}

#[test]
fn parameters_set_ahead_serve_the_next_start() {
    let (app, device) = start_with_mixer();
    let route = path("skills", "Mix") + "/parameters";
    let values = parameters(&json!({ "litres": 4, "mode": "hard" }));
    app.send(Method::PUT, &route, values).expect(200);
    assert_eq!(device.take_one().line, "POST /skills/a%23b/skillParameters");
    app.command("Mix", "Start", json!({})).expect(201);
    assert_eq!(
        device.take_one().body,
        skillup_body(4.0, "60", "hard", false)
    );
    app.command("Mix", "Start", json!({}))
        .expect_problem(400, "invalid-parameter", &["litres"]);
}

#[test]
fn outputs_come_back_as_variables() {
    let (app, device) = start_with_mixer();
    device.answer(Answer::Status(
        200,
        r#"[{"name":"level","type":"double","value":7.5}]"#,
    ));
    let request = json!({
        "skillIri": iri("Mix"),
        "commandTypeIri": "http://www.w3id.org/hsu-aut/cask#GetOutputs",
    });
    let outputs = app
        .send(Method::POST, "/api/skill-executions", request)
        .expect(201)
        .json();
    assert_eq!(outputs[0]["iri"], iri("Out"));
    assert_eq!(outputs[0]["value"], 7.5);
    assert_eq!(device.take_one().line, "GET /skills/a%23b/skillOutputs");

    device.answer(Answer::Status(200, "<html>"));
    let reply = app.command("Mix", "GetOutputs", json!({}));
    reply.expect_problem(502, "device-failed", &["no JSON list"]);
}

#[test]
fn the_base_that_connects_is_found_and_kept() {
    let app = TestApp::start();
    let (closed, _socket) = closed_port();
    // `first` sorts ahead of `second`, so only having answered before can favour `second`.
    let mut devices = [MockDevice::start(), MockDevice::start()];
    devices.sort_by_key(|device| device.url("/"));
    let [first, second] = &devices;
    app.upload(mix_skill(&[format!("http://{closed}/"), second.url("/")]));
    app.command("Mix", "Reset", json!({})).expect(201);
    second.take_one();

    app.upload(mix_skill(&[
        format!("http://{closed}/"),
        first.url("/"),
        second.url("/"),
    ]));
    app.command("Mix", "Reset", json!({})).expect(201);
    second.take_one();
    assert!(first.take().is_empty());
}

#[test]
fn a_command_that_may_have_arrived_is_never_sent_again() {
    let app = TestApp::with_flags(&["--device-timeout", "2"]);
    let device = MockDevice::start();
    let elsewhere = MockDevice::start();
    app.upload(mix_skill(&[device.url("/a/"), device.url("/b/")]));
    for (answer, status, code) in [
        (Answer::HangUp, 502, "device-failed"),
        (Answer::Silence, 504, "device-timeout"),
        (Answer::Status(500, "jammed"), 502, "device-failed"),
        (Answer::Status(404, ""), 502, "device-failed"),
        (
            Answer::Redirect(elsewhere.url("/start")),
            502,
            "device-failed",
        ),
    ] {
        device.answer(answer);
        let reply = app.command("Mix", "Start", json!({ "litres": 1 }));
        let mentions = [device.address.as_str(), "arrived", "not sent again"];
        let problem = reply.expect_problem(status, code, &mentions);
        assert_eq!(problem["mayHaveArrived"], true);
        device.take_one();
    }
    assert!(elsewhere.take().is_empty());
}

#[test]
fn an_unreachable_device_is_named_and_has_got_nothing() {
    let app = TestApp::start();
    let (closed, _socket) = closed_port();
    app.upload(mix_skill(std::slice::from_ref(&closed)));
    let reply = app.command("Mix", "Start", json!({ "litres": 1 }));
    let problem = reply.expect_problem(502, "device-unreachable", &[&closed, "not sent"]);
    assert_eq!(problem["mayHaveArrived"], false);
}

#[test]
fn what_cannot_be_executed_is_refused_with_the_reason() {
    let (app, device) = start_with_mixer();
    app.command("Nothing", "Start", json!({}))
        .expect_problem(404, "not-found", &[&iri("Nothing")]);
    app.command("Mix", "Dance", json!({}))
        .expect_problem(400, "invalid-request", &["Dance"]);
    app.post("/api/skill-executions", "{}")
        .expect_problem(400, "invalid-json", &["skillIri"]);
    app.add(":Bare a CSS:Skill .");
    app.command("Bare", "Start", json!({}))
        .expect_problem(400, "not-executable", &["interface"]);
    assert!(device.take().is_empty());
}

#[test]
fn stop_never_takes_the_path_of_start() {
    let (app, device) = start_with_mixer();
    let merged = mix_skill(&[device.url("/")])
        .replace("[ a ISA88:StartCommand ]", ":Both")
        .replace("[ a ISA88:StopCommand ]", ":Both")
        + ":Both a ISA88:StartCommand, ISA88:StopCommand .";
    app.upload(&merged);
    app.command("Mix", "Stop", json!({})).expect(201);
    assert_eq!(device.take_one().line, "POST /stop");

    app.upload(
        merged
            .replace("\"start\"", "\"go\"")
            .replace("\"stop\"", "\"halt\""),
    );
    app.command("Mix", "Stop", json!({}))
        .expect_problem(400, "not-executable", &["go", "halt"]);
    assert!(device.take().is_empty());
}

#[test]
fn a_legacy_skill_places_parameters_where_its_wadl_says() {
    let app = TestApp::start();
    let device = MockDevice::start();
    app.add(&format!(
        ":Old a Cap:RestSkill ; WADL:hasBase '{}' ; Cap:hasSkillParameter :Q, :T, :H ;
             WADL:hasResource [ WADL:hasPath '/axis/{{axis}}' ;
                 WADL:hasMethod [ a WADL:PUT, Cap:Start ;
                     WADL:hasRequest [ WADL:hasParameter :Q, :T, :H ] ] ] .
         :Q a WADL:QueryParameter ; WADL:hasParameterName 'to' .
         :T a WADL:TemplateParameter ; Cap:hasVariableName 'axis' .
         :H a WADL:HeaderParameter ; Cap:hasVariableName 'job' .",
        device.url("/robot")
    ));
    let values = json!({ "to": "a&b", "axis": "x/y", "job": 7 });
    app.command("Old", "Start", values).expect(201);
    let received = device.take_one();
    assert_eq!(received.line, "PUT /robot/axis/x%2Fy?to=a%26b");
    assert!(received.headers.contains(&"job: 7".to_owned()));

    app.command("Old", "Start", json!({ "axis": ".." }))
        .expect_problem(400, "invalid-parameter", &["axis"]);
    app.command("Old", "Start", json!({ "to": 1 }))
        .expect_problem(400, "invalid-parameter", &["axis"]);
    assert!(device.take().is_empty());
}

#[test]
fn work_resumes_with_its_own_values_after_a_restart() {
    let (mut app, device) = start_with_mixer();
    app.command("Mix", "Start", json!({ "litres": 5, "rpm": 9 }))
        .expect(201);
    app.report("Mix", "Held").expect(200);
    app.crash_and_restart();
    app.command("Mix", "Unhold", json!({})).expect(201);
    assert_eq!(device.take()[1].body, skillup_body(5.0, "9", "soft", false));
}

#[test]
fn stop_finds_its_interface_and_its_path_but_invents_no_path() {
    let app = TestApp::start();
    let device = MockDevice::start();
    app.add(&format!(
        ":S CSS:accessibleThrough :I, :J ; CSS:hasParameter :T .
         :T a WADL:TemplateParameter ; CaSk:hasVariableName 'axis' .
         :I WADL:hasBase '{0}' ; WADL:hasResource
             [ WADL:hasPath 'go' ; WADL:hasMethod [ a WADL:POST, CaSk:Start ] ] .
         :J WADL:hasBase '{0}' ; WADL:hasResource
             [ WADL:hasPath '{{axis}}/stop' ; WADL:hasParameter :T ;
               WADL:hasMethod [ a WADL:POST, CaSk:Stop ] ] .",
        device.address
    ));
    app.command("S", "Stop", json!({}))
        .expect_problem(400, "invalid-parameter", &["axis"]);
    app.command("S", "Start", json!({ "axis": "x" }))
        .expect(201);
    app.command("S", "Stop", json!({ "axis": "" })).expect(201);
    assert_eq!(device.take()[1].line, "POST /x/stop");
}
