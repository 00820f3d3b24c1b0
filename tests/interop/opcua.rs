//! OPC UA skills against asyncua, with real descriptions where there are some.

use reqwest::Method;
use serde_json::{Value, json};

use crate::corpus;
use crate::support::plant::{ISA88, check_end, fill_skill, filler, iri, parameters, path};
use crate::support::plc::{Plc, python};
use crate::support::{Reply, TestApp, assert_success, segment, wait_for};

/// An Execute state that lasts this many seconds outlasts any test.
const FOREVER: f64 = 3_600.0;

/// A published description, with the test's URL in place of the one that it declares.
fn real_file(name: &str, declared_url: &str, url: &str) -> String {
    corpus::read_text(name).replace(declared_url, url)
}

fn send(app: &TestApp, skill: &str, command: &str, values: Value) -> Reply {
    let request =
        json!({ "skillIri": skill, "commandTypeIri": command, "parameters": parameters(&values) });
    app.send(Method::POST, "/api/skill-executions", request)
}

fn await_state(app: &TestApp, skill: &str, state: &str) {
    let route = format!("/api/skills/{}", segment(skill));
    wait_for(state, || {
        app.fetch(&route)["currentStateTypeIri"] == format!("{ISA88}{state}")
    });
}

fn filling(volume: f64) -> Value {
    json!({ "skillIri": iri("Fill"), "parameters": { "volume": volume } })
}

/// A registry that has the skill `:Fill` on this PLC.
fn registry_for(plc: &Plc) -> TestApp {
    let app = TestApp::with_flags(&["--device-timeout", "30"]);
    app.upload(fill_skill(&plc.url, "None", "None"));
    app
}

/// Sets one field of a PLC's description. `pointer` is a JSON pointer.
fn with(mut description: Value, pointer: &str, value: Value) -> Value {
    let (parent, key) = pointer.rsplit_once('/').unwrap();
    description.pointer_mut(parent).unwrap()[key] = value;
    description
}

#[test]
fn the_peers_pass_their_linter() {
    assert_success(python().args(["-m", "ruff", "check", "--no-cache", "tests/peers"]));
}

#[test]
fn on_the_real_plc2skill_file_stop_writes_8_and_two_skills_share_one_session() {
    let node =
        |name: &str| format!("ns=4;s=|var|CODESYS Control Win V3 x64.Application.PLC_PRG.{name}");
    let mut machine = filler(FOREVER)["machines"][0].take();
    machine["command"] = node("drillingSkill_1.transition").into();
    machine["state"] = node("drillingSkill_1.currentState").into();
    let plc = Plc::running(json!({
        "login": ["admin", "admin"],
        "variables": {
            node("drillingSkill_1.transition"): ["Int16", 0],
            node("drillingSkill_1.currentState"): ["Int16", 1],
            node("drillingSkill_1.numberOfHoles.value"): ["Int16", 0],
            node("drillingSkill_1.drillingResult.value"): ["Boolean", true],
            node("punchingSkill_1.currentState"): ["Int16", 16],
        },
        "machines": [machine],
    }));
    let app = TestApp::start();
    let name = "current/plc2skill-variable-skills.prefix-added.ttl";
    let document = app.upload(real_file(name, "opc.tcp://127.0.0.1:4840", &plc.url));
    assert!(!document["warnings"].to_string().contains("ambiguous"));
    let drill = document["skills"][0].as_str().unwrap();
    let punch = document["skills"][1].as_str().unwrap();
    await_state(&app, punch, "Aborted");

    send(&app, drill, "Start", json!({ "numberOfHoles": 3 })).expect(201);
    await_state(&app, drill, "Execute");
    send(
        &app,
        drill,
        &format!("{ISA88}StopCommand"),
        json!({ "numberOfHoles": 4 }),
    )
    .expect(201);
    let expected = [
        "session admin",
        "write drillingSkill_1.numberOfHoles.value Int16 3",
        "write drillingSkill_1.transition Int16 1",
        "write drillingSkill_1.transition Int16 8",
    ];
    assert_eq!(plc.log_until("Int16 8"), expected);
    await_state(&app, drill, "Stopped");
    for (command, value) in [
        ("Reset", 2),
        ("Hold", 3),
        ("Unhold", 4),
        ("Suspend", 5),
        ("Unsuspend", 6),
        ("Clear", 7),
        ("Abort", 9),
    ] {
        send(&app, drill, command, json!({})).expect(201);
        assert_eq!(
            plc.log_until("transition"),
            [format!("write drillingSkill_1.transition Int16 {value}")]
        );
    }
    let outputs = send(&app, drill, "GetOutputs", json!({}))
        .expect(201)
        .json();
    assert_eq!(outputs[0]["name"], "drillingResult");
    assert_eq!(outputs[0]["value"], true);
}

#[test]
fn the_real_method_skill_runs_over_an_encrypted_channel_with_a_login() {
    let skill = "https://hsu-hh.de/skills#OpcUaSkill";
    let node =
        |name: &str| format!("ns=2;s=QualifiedName{{name={skill}, namespaceIndex=2}}/{name}");
    let mut methods = ["start", "reset"]
        .map(|name| json!({ "id": node(name), "name": name }))
        .to_vec();
    methods.push(json!({
        "id": node("getOutputs"),
        "name": "getOutputs",
        "outputs": { "spare": node("a"), "result": node("b") },
    }));
    let plc = Plc::running(json!({
        "login": ["user", "password1"], "security": ["Basic256Sha256_SignAndEncrypt"],
        "object": format!("ns=2;s=Skills/{skill}"), "methods": methods,
        "variables": { node("a"): ["Int32", 9], node("b"): ["Int64", 9] },
    }));
    let app = TestApp::start();
    app.upload(real_file(
        "legacy/skillup-opcua-method-skill.ttl",
        "opc.tcp://127.0.0.1:4841",
        &plc.url,
    ));
    let report = |state: &str| {
        let route = format!("/api/skills/{}/states", segment(skill));
        app.send(Method::PATCH, &route, json!({ "newState": state }))
            .expect(200)
    };
    report("Idle");
    let run = app.submit(json!({ "skillIri": skill, "parameters": { "a": 4, "b": 0 } }));
    let acts = plc.acts_until("call start");
    assert_eq!(acts.len(), 3, "{acts:?}");
    assert!(acts[0].ends_with("/a Int32 4"), "{acts:?}");
    assert!(acts[1].ends_with("/b Int64 0"), "{acts:?}");
    report("Complete");
    assert_eq!(
        plc.acts_until("call reset"),
        ["call getOutputs", "call reset"]
    );
    report("Idle");
    assert_eq!(
        app.await_end(&run)["outputs"],
        json!({ "spare": 4, "result": 0 })
    );

    let missing = send(&app, skill, "Hold", json!({}));
    missing.expect_problem(
        502,
        "device-failed",
        &[&plc.url, "/hold", "BadNodeIdInvalid"],
    );
}

#[test]
fn parameters_that_share_a_name_go_by_their_iris() {
    let app = TestApp::start();
    let plc = Plc::stopped(filler(0.0));
    let document = app.upload(real_file(
        "legacy/plc2skill-calculator.ttl",
        "opc.tcp://127.0.0.1:4840",
        &plc.url,
    ));
    let skill = document["skills"][0].as_str().unwrap();
    send(&app, skill, "Start", json!({ "Zahl_A": 1 })).expect_problem(
        400,
        "invalid-parameter",
        &["several", "zahlB"],
    );
    let both = json!({
        format!("{skill}/SkillParameter/zahlA"): 1,
        format!("{skill}/SkillParameter/zahlB"): 2,
    });
    send(&app, skill, "Start", both).expect_problem(
        502,
        "device-unreachable",
        &[&plc.url, "BadCommunicationError"],
    );
}

#[test]
fn queued_runs_on_a_variable_skill_get_their_own_outputs() {
    let plc = Plc::running(filler(0.01));
    let app = registry_for(&plc);
    let volumes = [0.1, 0.0, 2.5, 7.0];
    let runs = volumes.map(|volume| app.submit(filling(volume)));
    for (run, volume) in runs.iter().zip(volumes) {
        let run = app.await_end(run);
        check_end(&run, "succeeded", &[]);
        assert_eq!(run["outputs"]["filled"], volume);
    }
    app.await_state("Fill", "Idle");
}

#[test]
fn mtp_constants_command_and_tell_the_state() {
    let mut description = with(
        filler(0.01),
        "/machines/0/commands",
        json!({ "Start": 4, "Reset": 2, "Stop": 8 }),
    );
    description["machines"][0]["states"] = json!({
        "Idle": 16, "Starting": 8, "Execute": 64,
        "Completing": 65_536, "Complete": 131_072, "Resetting": 32_768,
    });
    description["variables"]["ns=4;s=Fill.state"] = json!(["UInt32", 16]);
    description["variables"]["ns=4;s=Fill.command"] = json!(["UInt32", 0]);
    let app = TestApp::start();
    let plc = Plc::running(description);
    app.upload(
        fill_skill(&plc.url, "None", "None")
            .replace("PLC2Skill_", "MTP_")
            .replace("State_Complete ", "State_Completed "),
    );
    check_end(&app.run(filling(1.0)), "succeeded", &[]);
    assert_eq!(
        plc.acts_until("UInt32 2")[1..],
        ["write Fill.command UInt32 4", "write Fill.command UInt32 2"]
    );
}

#[test]
fn values_take_the_servers_types_and_a_failed_write_holds_start_back() {
    let mut description = filler(FOREVER);
    let mut turtle = String::new();
    for (name, node) in [
        ("count", json!(["Byte", 9])),
        ("flag", json!(["Boolean", true])),
        ("label", json!(["String", "x"])),
        ("locked", json!(["Int32", 0, "read-only"])),
        ("absent", Value::Null),
    ] {
        turtle += &format!(
            ":Fill CSS:hasParameter :Z{name} .
             :Z{name} CaSk:hasVariableName '{name}' ;
                 OpcUa:nodeId '{name}' ; OpcUa:nodeNamespace 3 .\n"
        );
        if !node.is_null() {
            description["variables"][format!("ns=3;s={name}")] = node;
        }
    }
    let app = TestApp::start();
    let plc = Plc::running(description);
    app.upload(fill_skill(&plc.url, "None", "None") + &turtle);
    let start = |name: &str, value: Value| {
        app.command("Fill", "Start", json!({ "volume": 5, name: value }))
    };
    start("count", json!(256)).expect_problem(
        400,
        "invalid-parameter",
        &["count", "0 to 255", &plc.url],
    );
    start("count", json!(0.5)).expect_problem(400, "invalid-parameter", &["count"]);
    start("absent", json!(1)).expect_problem(
        502,
        "device-failed",
        &["absent", "BadNodeIdUnknown", &plc.url],
    );
    let refused = start("locked", json!(1)).expect_problem(
        502,
        "device-failed",
        &["locked", "BadUserAccessDenied", "not sent"],
    );
    assert_eq!(refused["mayHaveArrived"], false);

    app.command(
        "Fill",
        "Start",
        json!({ "volume": 0, "count": 0, "flag": false, "label": "" }),
    )
    .expect(201);
    let writes = [
        "Fill.volume Float 5.0",
        "Fill.volume Float 0.0",
        "count Byte 0",
        "flag Boolean false",
        "label String \"\"",
        "Fill.command Int16 1",
    ];
    assert_eq!(
        plc.acts_until("Fill.command"),
        writes.map(|write| format!("write {write}"))
    );
}

#[test]
fn every_policy_and_mode_works_and_none_is_used_in_place_of_another() {
    let policies = [
        "Basic256Sha256",
        "Aes128Sha256RsaOaep",
        "Aes256Sha256RsaPss",
    ];
    let offered = policies
        .iter()
        .flat_map(|policy| ["Sign", "SignAndEncrypt"].map(|mode| (*policy, mode)));
    let names: Vec<_> = offered
        .clone()
        .map(|(policy, mode)| format!("{policy}_{mode}"))
        .collect();
    let mut plc = Plc::running(with(filler(0.01), "/security", json!(names)));
    let app = registry_for(&plc);
    for (policy, mode) in offered {
        let spelled = policy.replace("Sha256Rsa", "_Sha256_Rsa");
        let weaker = format!(
            ":FillerServer OpcUa:hasEndpointDescription [ OpcUa:hasEndpointUrl '{}' ] .",
            plc.url
        );
        app.upload(fill_skill(&plc.url, &spelled, mode) + &weaker);
        check_end(&app.run(filling(1.0)), "succeeded", &[]);
    }
    plc.description["security"] = json!(["NoSecurity", "Basic256Sha256_SignAndEncrypt"]);
    plc.start();
    wait_for("the refusal", || {
        app.fetch("/api/opcua/servers")
            .to_string()
            .contains("asks for Aes256")
    });
    let mentions = [
        "BadSecurityPolicyRejected",
        "Aes256_Sha256_RsaPss",
        "Basic256Sha256",
        &plc.url,
    ];
    app.command("Fill", "Reset", json!({}))
        .expect_problem(502, "device-unreachable", &mentions);
}

#[test]
fn a_wrong_password_is_named_but_never_shown_and_an_anonymous_login_works() {
    let plc = Plc::running(with(filler(0.01), "/login", json!(["operator", "another"])));
    let app = registry_for(&plc);
    let problem = app.command("Fill", "Reset", json!({})).expect_problem(
        502,
        "device-unreachable",
        &[&plc.url, "BadUserAccessDenied", "operator"],
    );
    assert!(!format!("{problem}{}", app.fetch("/api/opcua/servers")).contains("change-me"));
    app.upload(fill_skill(&plc.url, "None", "None").replace("change-me", "another"));
    app.command("Fill", "Reset", json!({})).expect(201);

    let open = Plc::running(with(filler(0.01), "/login", Value::Null));
    app.upload(fill_skill(&open.url, "None", "None").replace("\"operator\"", "\"\""));
    assert_eq!(open.log_until("session"), ["session None"]);
}

#[test]
fn a_changed_certificate_is_refused_until_an_operator_accepts_it() {
    let description = with(
        filler(0.01),
        "/security",
        json!(["Basic256Sha256_SignAndEncrypt"]),
    );
    let mut app = TestApp::start();
    let mut plc = Plc::running(description);
    app.upload(fill_skill(&plc.url, "Basic256Sha256", "SignAndEncrypt"));
    app.await_state("Fill", "Idle");
    let certificate = app.get("/api/opcua/client-certificate").expect(200).bytes;
    plc.lose_certificate();
    plc.start();
    app.crash_and_restart();
    assert_eq!(app.get("/api/opcua/client-certificate").bytes, certificate);

    let reset = || app.command("Fill", "Reset", json!({}));
    let problem = reset().expect_problem(
        502,
        "device-unreachable",
        &["certificate has changed", "accept-certificate"],
    );
    let server = app.fetch("/api/opcua/servers")[0].take();
    assert!(
        problem["detail"]
            .as_str()
            .unwrap()
            .contains(server["refusedSha256"].as_str().unwrap())
    );
    let accept = |sha256: &Value| {
        app.send(
            Method::POST,
            "/api/opcua/accept-certificate",
            json!({ "endpoint": plc.url, "sha256": sha256 }),
        )
    };
    accept(&server["pinnedSha256"]).expect(400);
    accept(&server["refusedSha256"]).expect(204);
    reset().expect(201);
    assert_eq!(
        plc.log_until("write"),
        ["session operator", "write Fill.command Int16 2"]
    );
}

#[test]
fn after_a_server_restart_mid_run_the_state_is_read_again_and_start_is_not_repeated() {
    let mut plc = Plc::running(filler(FOREVER));
    let app = registry_for(&plc);
    let run = app.submit(filling(1.0));
    app.await_state("Fill", "Execute");
    plc.kill();
    wait_for("the loss to show", || {
        app.fetch(&path("skills", "Fill"))["reachable"] == false
    });
    // It comes back halted, and with its namespaces in another order.
    let moved = plc
        .description
        .to_string()
        .replace("ns=4;s=Fill.command", "ns=2;s=Fill.command");
    plc.description =
        serde_json::from_str(&moved.replace("ns=4;s=Fill.state", "ns=2;s=Fill.state")).unwrap();
    plc.description["namespaces"] = json!(["urn:four", "urn:three", "urn:two"]);
    plc.description["variables"]["ns=2;s=Fill.state"][1] = 14.into();
    plc.start();
    check_end(&app.await_end(&run), "failed", &["Stopped"]);

    // No run is asking now, so only the subscription can bring these.
    app.command("Fill", "Reset", json!({})).expect(201);
    app.await_state("Fill", "Idle");
    assert_eq!(plc.acts_until("write"), ["write Fill.command Int16 2"]);
    app.upload(
        fill_skill(&plc.url, "None", "None")
            + ":Fill CaSk:hasCurrentState [ a <http://www.w3id.org/hsu-aut/PackML#Held> ] .",
    );
    app.await_state("Fill", "Idle");
}

#[test]
fn a_controller_that_hangs_delays_nobody_and_one_that_starts_late_is_found() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let silent_url = format!("opc.tcp://{}", silent.local_addr().unwrap());
    let app = TestApp::start();
    let mut plc = Plc::stopped(filler(0.01));
    app.upload(fill_skill(&silent_url, "None", "None").replace(":Fill", ":Mute"));
    app.upload(fill_skill(&plc.url, "None", "None"));
    plc.start();
    app.await_state("Fill", "Idle");
    check_end(&app.run(filling(1.0)), "succeeded", &[]);
    app.command("Mute", "Stop", json!({})).expect_problem(
        504,
        "device-timeout",
        &[&silent_url, "BadTimeout"],
    );
}

#[test]
fn a_start_that_a_stop_has_overtaken_is_not_sent() {
    let plc = Plc::running(with(filler(FOREVER), "/slowParameters", 3.into()));
    let app = registry_for(&plc);
    std::thread::scope(|scope| {
        let start = scope.spawn(|| app.command("Fill", "Start", json!({ "volume": 1 })));
        plc.log_until("waiting");
        app.command("Fill", "Stop", json!({})).expect(201);
        start
            .join()
            .unwrap()
            .expect_problem(409, "overtaken-by-stop", &[]);
    });
    app.command("Fill", "Reset", json!({})).expect(201);
    assert!(
        !plc.acts_until("Int16 2")
            .iter()
            .any(|act| act.ends_with("Int16 1"))
    );
}

#[test]
fn skills_that_share_a_command_variable_take_turns() {
    let plc = Plc::running(filler(0.2));
    let app = registry_for(&plc);
    app.upload(fill_skill(&plc.url, "None", "None").replace(":Fill", ":Twin"));
    let twin = json!({ "skillIri": iri("Twin"), "parameters": { "volume": 2 } });
    let runs = [filling(1.0), twin].map(|request| app.submit(request));
    assert_eq!(
        runs.map(|run| app.await_end(&run)["outputs"]["filled"].take()),
        [1.0, 2.0]
    );
}

#[test]
fn a_run_does_not_try_a_wrong_password_again_and_again() {
    let plc = Plc::running(with(filler(0.01), "/login", json!(["operator", "another"])));
    let app = registry_for(&plc);
    check_end(&app.run(filling(1.0)), "failed", &["BadUserAccessDenied"]);
    app.upload(fill_skill(&plc.url, "None", "None").replace("change-me", "another"));
    assert_eq!(
        plc.log_until("session"),
        ["refused operator", "session operator"]
    );
}
