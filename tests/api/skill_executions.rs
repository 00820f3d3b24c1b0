use reqwest::Method;
use serde_json::{Value, json};

use crate::support::plant::{iri, mix_skill, parameters, path};
use crate::support::{Answer, MockDevice, TestApp, closed_port};

fn start() -> (TestApp, MockDevice) {
    let (app, device) = (TestApp::start(), MockDevice::start());
    app.upload(mix_skill(&[device.url("/skills/a%23b/")]));
    (app, device)
}

fn all(litres: f64, rpm: &str, mode: &str, heat: bool) -> Value {
    parameters(&json!({ "litres": litres, "rpm": rpm, "mode": mode, "heat": heat }))
}

#[test]
fn skillup_gets_every_parameter_with_every_command() {
    let (app, device) = start();
    app.command(
        "Mix",
        "Start",
        json!({ "litres": "2.5", "rpm": 90.0, "heat": "TRUE" }),
    )
    .expect(201);
    let start = device.take_one();
    assert_eq!(start.line, "POST /skills/a%23b/start");
    assert!(
        start
            .headers
            .contains(&"content-type: application/json".to_owned())
    );
    assert_eq!(start.body, all(2.5, "90", "soft", true));

    app.command("Mix", "Hold", json!({})).expect(201);
    assert_eq!(device.take_one().body, start.body);
    app.command("Mix", "Start", json!({ "litres": 1 }))
        .expect(201);
    assert_eq!(device.take_one().body, all(1.0, "60", "soft", false));
}

#[test]
fn other_devices_get_numbers_as_numbers_and_no_invented_values() {
    let (app, device) = start();
    app.upload(
        mix_skill(std::slice::from_ref(&device.address)).replace("CaSkMan:JavaSkill", "CSS:Skill"),
    );
    app.command("Mix", "Start", json!({ "litres": 0 }))
        .expect(201);
    assert_eq!(
        device.take_one().body,
        parameters(&json!({ "litres": 0.0, "rpm": 60, "mode": "soft" }))
    );
}

#[test]
fn a_bad_parameter_is_named_and_nothing_is_sent() {
    let (app, device) = start();
    app.command("Mix", "Start", json!({ "litres": 1 }))
        .expect(201);
    device.take();
    for (values, name, mention) in [
        (json!({}), "litres", "missing"),
        (json!({ "litres": null }), "litres", "missing"),
        (json!({ "litres": 1, "speed": 1 }), "speed", "unknown"),
        (json!({ "litres": "lots" }), "litres", "a number"),
        (json!({ "litres": "NaN" }), "litres", "a number"),
        (json!({ "litres": true }), "litres", "a number"),
        (json!({ "litres": 1, "rpm": 1.5 }), "rpm", "an integer"),
        (
            json!({ "litres": 1, "rpm": 2_147_483_648_u32 }),
            "rpm",
            "an integer",
        ),
        (
            json!({ "litres": 1, "heat": "yes" }),
            "heat",
            "true or false",
        ),
        (json!({ "litres": 1, "mode": "wild" }), "mode", "options"),
        (json!({ "litres": 1, iri("P1"): 2 }), "litres", "twice"),
    ] {
        let route = path("skills", "Mix") + "/parameters";
        let set = app.send(Method::PUT, &route, parameters(&values));
        for reply in [app.command("Mix", "Start", values), set] {
            assert_eq!(
                reply.expect_problem(400, "invalid-parameter", &[name, mention])["parameter"],
                name
            );
        }
    }
    assert!(device.take().is_empty());
}

#[test]
fn stop_and_abort_go_out_whatever_the_parameters_and_the_state() {
    let (app, device) = start();
    app.report("Mix", "Aborted").expect(200);
    for command in ["Stop", "Abort"] {
        app.command("Mix", command, json!({ "litres": "lots", "speed": 1 }))
            .expect(201);
        let received = device.take_one();
        assert!(received.line.ends_with(&command.to_lowercase()));
        assert_eq!(received.body, all(0.0, "60", "soft", false));

        let garbled =
            json!({ "skillIri": iri("Mix"), "commandTypeIri": command, "parameters": [7] });
        app.send(Method::POST, "/api/skill-executions", garbled)
            .expect(201);
        device.take_one();
    }
}

#[test]
fn parameters_set_ahead_serve_the_next_start() {
    let (app, device) = start();
    let route = path("skills", "Mix") + "/parameters";
    app.send(
        Method::PUT,
        &route,
        parameters(&json!({ "litres": 4, "mode": "hard" })),
    )
    .expect(200);
    assert_eq!(device.take_one().line, "POST /skills/a%23b/skillParameters");
    app.command("Mix", "Start", json!({})).expect(201);
    assert_eq!(device.take_one().body, all(4.0, "60", "hard", false));
    app.command("Mix", "Start", json!({}))
        .expect_problem(400, "invalid-parameter", &["litres"]);
}

#[test]
fn outputs_come_back_as_variables() {
    let (app, device) = start();
    device.answer(Answer::Status(
        200,
        r#"[{"name":"level","type":"double","value":7.5}]"#,
    ));
    let request = json!({ "skillIri": iri("Mix"), "commandTypeIri": "http://www.w3id.org/hsu-aut/cask#GetOutputs" });
    let outputs = app
        .send(Method::POST, "/api/skill-executions", request)
        .expect(201)
        .json();
    assert_eq!(
        (&outputs[0]["iri"], &outputs[0]["value"]),
        (&json!(iri("Out")), &json!(7.5))
    );
    assert_eq!(device.take_one().line, "GET /skills/a%23b/skillOutputs");

    device.answer(Answer::Status(200, "<html>"));
    app.command("Mix", "GetOutputs", json!({})).expect_problem(
        502,
        "device-failed",
        &["no JSON list"],
    );
}

#[test]
fn the_base_that_connects_is_found_and_kept() {
    let (app, (closed, _reserved)) = (TestApp::start(), closed_port());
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
    let (device, elsewhere) = (MockDevice::start(), MockDevice::start());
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
        let problem = reply.expect_problem(
            status,
            code,
            &[&device.address, "arrived", "not sent again"],
        );
        assert_eq!(problem["mayHaveArrived"], true);
        device.take_one();
    }
    assert!(elsewhere.take().is_empty());
}

#[test]
fn an_unreachable_device_is_named_and_has_got_nothing() {
    let (app, (closed, _reserved)) = (TestApp::start(), closed_port());
    app.upload(mix_skill(std::slice::from_ref(&closed)));
    let reply = app.command("Mix", "Start", json!({ "litres": 1 }));
    let problem = reply.expect_problem(502, "device-unreachable", &[&closed, "not sent"]);
    assert_eq!(problem["mayHaveArrived"], false);
}

#[test]
fn what_cannot_be_executed_is_refused_with_the_reason() {
    let (app, device) = start();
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
    let (app, device) = start();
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
    let (app, device) = (TestApp::start(), MockDevice::start());
    app.add(&format!(
        ":Old a Cap:RestSkill ; WADL:hasBase '{}' ; Cap:hasSkillParameter :Q, :T, :H ; WADL:hasResource
             [ WADL:hasPath '/axis/{{axis}}' ; WADL:hasMethod [ a WADL:PUT, Cap:Start ;
               WADL:hasRequest [ WADL:hasParameter :Q, :T, :H ] ] ] .
         :Q a WADL:QueryParameter ; WADL:hasParameterName 'to' .
         :T a WADL:TemplateParameter ; Cap:hasVariableName 'axis' .
         :H a WADL:HeaderParameter ; Cap:hasVariableName 'job' .",
        device.url("/robot")
    ));
    app.command(
        "Old",
        "Start",
        json!({ "to": "a&b", "axis": "x/y", "job": 7 }),
    )
    .expect(201);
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
    let (mut app, device) = start();
    app.command("Mix", "Start", json!({ "litres": 5, "rpm": 9 }))
        .expect(201);
    app.report("Mix", "Held").expect(200);
    app.crash_and_restart();
    app.command("Mix", "Unhold", json!({})).expect(201);
    assert_eq!(device.take()[1].body, all(5.0, "9", "soft", false));
}

#[test]
fn stop_finds_its_interface_and_its_path_but_invents_no_path() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    app.add(&format!(
        ":S CSS:accessibleThrough :I, :J ; CSS:hasParameter :T .
         :T a WADL:TemplateParameter ; CaSk:hasVariableName 'axis' .
         :I WADL:hasBase '{0}' ; WADL:hasResource [ WADL:hasPath 'go' ; WADL:hasMethod [ a WADL:POST, CaSk:Start ] ] .
         :J WADL:hasBase '{0}' ; WADL:hasResource
             [ WADL:hasPath '{{axis}}/stop' ; WADL:hasParameter :T ; WADL:hasMethod [ a WADL:POST, CaSk:Stop ] ] .",
        device.address
    ));
    app.command("S", "Stop", json!({}))
        .expect_problem(400, "invalid-parameter", &["axis"]);
    app.command("S", "Start", json!({ "axis": "x" }))
        .expect(201);
    app.command("S", "Stop", json!({ "axis": "" })).expect(201);
    assert_eq!(device.take()[1].line, "POST /x/stop");
}
