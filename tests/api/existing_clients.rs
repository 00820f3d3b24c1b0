//! Clients that were written for the earlier registry: SkillUp, the Camunda plug-in, the front end.
//!
//! Each test replays what one real client sends, in its order, over unicast loopback.

use std::net::{TcpStream, UdpSocket};

use reqwest::Method;
use serde_json::{Value, json};
use tungstenite::WebSocket;

use crate::common::start_with;
use crate::simulator::{QUICK_MS, Simulation};
use crate::support::plant::{DRILL, ISA88, iri, mix_skill, path, prefixed};
use crate::support::{MockDevice, PATIENCE, Reply, TestApp, column, segment};

/// A WebSocket whose messages have a `type` and a `body`.
struct Socket(WebSocket<TcpStream>);

impl Socket {
    fn open(app: &TestApp, path: &str) -> Self {
        let url = app.url("ws://");
        let stream = TcpStream::connect(url.trim_start_matches("ws://")).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let (socket, _response) = tungstenite::client(url + path, stream).unwrap();
        Self(socket)
    }

    fn next(&mut self) -> Value {
        let message = self.0.read().unwrap();
        serde_json::from_str(message.to_text().unwrap()).unwrap()
    }

    /// Asserts that the next message has this type, and lists the things with these local names.
    #[track_caller]
    fn expect_list(&mut self, message_type: &str, iri_field: &str, names: &[&str]) {
        let message = self.next();
        let iris: Vec<_> = names.iter().map(|name| iri(name)).collect();
        assert_eq!(message["type"], message_type);
        assert_eq!(column(&message["body"], iri_field), iris);
    }
}

fn start() -> TestApp {
    start_with("--socket-listen 127.0.0.1:0 --discovery-listen 127.0.0.1:0")
}

#[track_caller]
fn register_as_skillup(app: &TestApp, route: &str, turtle: String) {
    let request = app
        .request(Method::POST, route)
        .header("content-type", "application/x-turtle; charset=UTF-8");
    Reply::from(request.body(turtle)).expect(201);
}

#[test]
fn skillup_discovers_registers_reports_and_deregisters() {
    let app = start();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
        .connect(app.url("udp://").trim_start_matches("udp://"))
        .unwrap();

    let to_ignore: [&[u8]; 4] = [b"\xff\xfe", b"", b"not json", br#"{"basePath":"/api"}"#];
    for datagram in to_ignore {
        socket.send(datagram).unwrap();
    }
    socket.send(br#""Hello OPS""#).unwrap();

    let mut buffer = [0; 512];
    let length = socket.recv(&mut buffer).unwrap();
    let answer: Value = serde_json::from_slice(&buffer[..length]).unwrap();
    let port: u16 = app.origin.rsplit(':').next().unwrap().parse().unwrap();
    let expected = json!({
        "id": 1,
        "port": port,
        "basePath": "/skillup",
        "moduleEndpoint": "/modules",
        "capabilityEndpoint": "/capabilities",
        "skillEndpoint": "/skills",
    });
    assert_eq!(answer, expected);

    let module_route = format!("/skillup/modules/{}", segment(&iri("Mixer")));
    let skill_route = format!("{module_route}/skills/{}", segment(&iri("Mix")));
    for _boot in 0..2 {
        let module = prefixed(":Mixer a VDI2206:Module, owl:NamedIndividual .");
        let skill = mix_skill(&["http://127.0.0.1:1/skills/mix/".into()]);
        register_as_skillup(&app, "/skillup/modules", module);
        register_as_skillup(&app, &format!("{module_route}/skills"), skill);
        assert_eq!(app.state("Mix").unwrap(), "Idle");

        let report = json!({ "newState": format!("{ISA88}Execute") });
        app.send(Method::PATCH, &skill_route, report).expect(200);
        assert_eq!(app.state("Mix").unwrap(), "Execute");
    }

    // Deleting a skill that is already gone succeeds too.
    for route in [&skill_route, &module_route, &skill_route] {
        app.delete(route).expect(200);
    }
    assert!(app.names("modules").is_empty());
    assert!(app.documents().is_empty());
    app.get("/skillup/documents")
        .expect_problem(404, "not-found", &["/skillup/documents"]);

    // Had any other datagram been answered, a second answer would be here by now.
    socket.set_nonblocking(true).unwrap();
    assert!(socket.recv(&mut buffer).is_err());
}

/// Sends a command to `:Double0` with all the fields that the Camunda plug-in sends.
#[track_caller]
fn command_as_camunda(app: &TestApp, command: &str, x: u32) {
    let request = json!({
        "skillIri": iri("Double0"),
        "commandTypeIri": format!("{ISA88}{command}Command"),
        "parameters": [
            { "name": "x", "type": "int", "required": "true", "default": "0", "value": x },
        ],
        "selfResetting": true,
    });
    app.send(Method::POST, "/api/skill-executions", request)
        .expect(201);
}

#[test]
fn the_camunda_plug_in_runs_a_skill_twice() {
    let app = start();
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);

    for x in [3, 4] {
        let mut socket = Socket::open(&app, "/skills");
        command_as_camunda(&app, "Start", x);
        for state in ["Starting", "Execute", "Completing", "Complete"] {
            let message = socket.next();
            let class = format!("{ISA88}{state}");
            let body = json!({ "skillIri": iri("Double0"), "newStateTypeIri": class });
            assert_eq!(message["type"], "StateChanged");
            assert_eq!(message["body"], body);
        }

        let get_outputs = json!({
            "skillIri": iri("Double0"),
            "commandTypeIri": "http://www.w3id.org/hsu-aut/cask#GetOutputs",
        });
        let outputs = app
            .send(Method::POST, "/api/skill-executions", get_outputs)
            .json();
        assert_eq!(outputs[0]["value"], 2 * x);

        command_as_camunda(&app, "Reset", x);
        let idle = format!("{ISA88}Idle");
        while socket.next()["body"]["newStateTypeIri"] != idle {}
    }
}

#[test]
fn the_camunda_plug_in_gets_an_empty_list_from_a_skill_without_outputs() {
    let app = start();
    let device = MockDevice::start();
    app.add(&format!(
        ":Bare CSS:accessibleThrough [ WADL:hasBase '{}' ] .",
        device.address
    ));

    let reply = app.command("Bare", "GetOutputs", json!({})).expect(201);

    assert_eq!(reply.text(), "[]");
    assert!(device.take().is_empty());
}

#[test]
fn the_front_ends_sockets_carry_what_is_new_and_all_that_remains() {
    let app = start();
    app.upload(DRILL);
    let mut modules = Socket::open(&app, "/modules");
    let mut capabilities = Socket::open(&app, "/capabilities");
    let mut skills = Socket::open(&app, "/skills");

    // The drill is not new the second time.
    app.upload(DRILL);
    app.add(":M CSS:providesCapability :C ; CSS:providesSkill :S, :T .");
    modules.expect_list("added", "iri", &["M"]);
    capabilities.expect_list("added", "iri", &["C"]);
    skills.expect_list("added", "skillIri", &["S", "T"]);

    app.delete(&path("modules", "M")).expect(204);
    modules.expect_list("deleted", "iri", &["Drill"]);
    capabilities.expect_list("deleted", "iri", &["Drilling"]);
    skills.expect_list("deleted", "skillIri", &["DrillHoles"]);

    app.switch_to_new("other", "registry");
    modules.expect_list("deleted", "iri", &[]);
    capabilities.expect_list("deleted", "iri", &[]);
    skills.expect_list("deleted", "skillIri", &[]);
}
