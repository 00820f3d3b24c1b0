//! Each test replays what one real client sends, in its order, over unicast loopback.

use std::net::{TcpStream, UdpSocket};

use reqwest::Method;
use serde_json::{Value, json};
use tungstenite::WebSocket;

use crate::simulator::Simulation;
use crate::support::plant::{DRILL, ISA88, doubler, iri, mix_skill, path, prefixed};
use crate::support::{PATIENCE, Reply, TestApp, column, segment};

struct Socket(WebSocket<TcpStream>);

impl Socket {
    fn open(app: &TestApp, path: &str) -> Self {
        let url = app.url("ws://");
        let stream = TcpStream::connect(url.trim_start_matches("ws://")).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(tungstenite::client(url + path, stream).unwrap().0)
    }

    fn next(&mut self) -> (String, Value) {
        let mut message: Value =
            serde_json::from_str(self.0.read().unwrap().to_text().unwrap()).unwrap();
        (
            message["type"].as_str().unwrap().to_owned(),
            message["body"].take(),
        )
    }

    fn next_list(&mut self, field: &str) -> (String, Vec<String>) {
        let (kind, body) = self.next();
        (kind, column(&body, field))
    }
}

fn start() -> TestApp {
    let free = "127.0.0.1:0";
    TestApp::with_flags(&[
        "--socket-listen",
        free,
        "--discovery-listen",
        free,
        "--probe-interval",
        "0",
    ])
}

#[test]
fn skillup_discovers_registers_reports_and_deregisters() {
    let app = start();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
        .connect(app.url("udp://").trim_start_matches("udp://"))
        .unwrap();
    for datagram in [
        &b"\xff\xfe"[..],
        b"",
        b"not json",
        br#"{"basePath":"/api"}"#,
        br#""Hello OPS""#,
    ] {
        socket.send(datagram).unwrap();
    }
    let mut buffer = [0; 512];
    let length = socket.recv(&mut buffer).unwrap();
    let answer: Value = serde_json::from_slice(&buffer[..length]).unwrap();
    let port: u16 = app.origin.rsplit(':').next().unwrap().parse().unwrap();
    let expected = json!({
        "id": 1, "port": port, "basePath": "/skillup",
        "moduleEndpoint": "/modules", "capabilityEndpoint": "/capabilities", "skillEndpoint": "/skills",
    });
    assert_eq!(answer, expected);

    let module = format!("/skillup/modules/{}", segment(&iri("Mixer")));
    let skill = format!("{module}/skills/{}", segment(&iri("Mix")));
    let post = |route: &str, turtle: String| {
        let request = app
            .request(Method::POST, route)
            .header("content-type", "application/x-turtle; charset=UTF-8");
        Reply::from(request.body(turtle)).expect(201)
    };
    for _boot in 0..2 {
        post(
            "/skillup/modules",
            prefixed(":Mixer a VDI2206:Module, owl:NamedIndividual ."),
        );
        post(
            &format!("{module}/skills"),
            mix_skill(&["http://127.0.0.1:1/skills/mix/".into()]),
        );
        assert_eq!(app.state("Mix").unwrap(), "Idle");
        app.send(
            Method::PATCH,
            &skill,
            json!({ "newState": format!("{ISA88}Execute") }),
        )
        .expect(200);
        assert_eq!(app.state("Mix").unwrap(), "Execute");
    }
    for route in [&skill, &module, &skill] {
        app.delete(route).expect(200);
    }
    assert!(app.names("modules").is_empty() && app.documents().is_empty());
    app.get("/skillup/documents")
        .expect_problem(404, "not-found", &["/skillup/documents"]);

    // The answers to the other datagrams would have come before the one that was read.
    socket.set_nonblocking(true).unwrap();
    assert!(socket.recv(&mut buffer).is_err());
}

#[test]
fn the_camunda_plug_in_runs_a_skill_twice() {
    let app = start();
    let _simulation = Simulation::start(&app, &[doubler(0)], 1, &[]);
    for x in [3, 4] {
        let command = |name: &str| {
            let parameter = json!({ "name": "x", "type": "int", "required": "true", "default": "0", "value": x });
            let class = format!("{ISA88}{name}Command");
            let request = json!({
                "skillIri": iri("Double0"), "commandTypeIri": class, "parameters": [parameter], "selfResetting": true,
            });
            app.send(Method::POST, "/api/skill-executions", request)
                .expect(201);
        };
        let mut socket = Socket::open(&app, "/skills");
        command("Start");
        for state in ["Starting", "Execute", "Completing", "Complete"] {
            let body =
                json!({ "skillIri": iri("Double0"), "newStateTypeIri": format!("{ISA88}{state}") });
            assert_eq!(socket.next(), ("StateChanged".to_owned(), body));
        }
        let get_outputs = "http://www.w3id.org/hsu-aut/cask#GetOutputs";
        let request = json!({ "skillIri": iri("Double0"), "commandTypeIri": get_outputs });
        assert_eq!(
            app.send(Method::POST, "/api/skill-executions", request)
                .json()[0]["value"],
            2 * x
        );
        command("Reset");
        while socket.next().1["newStateTypeIri"] != format!("{ISA88}Idle") {}
    }
    app.add(":Bare CSS:accessibleThrough [ WADL:hasBase '127.0.0.1:1' ] .");
    assert_eq!(
        app.command("Bare", "GetOutputs", json!({}))
            .expect(201)
            .text(),
        "[]"
    );
}

#[test]
fn the_front_ends_sockets_carry_what_is_new_and_all_that_remains() {
    let app = start();
    app.upload(DRILL);
    let mut sockets = [
        ("/modules", "iri"),
        ("/capabilities", "iri"),
        ("/skills", "skillIri"),
    ]
    .map(|(path, field)| (Socket::open(&app, path), field));
    let mut expect = |kind: &str, names: [&[&str]; 3]| {
        for ((socket, field), names) in sockets.iter_mut().zip(names) {
            assert_eq!(
                socket.next_list(field),
                (
                    kind.to_owned(),
                    names.iter().map(|name| iri(name)).collect()
                )
            );
        }
    };
    app.upload(DRILL);
    app.add(":M CSS:providesCapability :C ; CSS:providesSkill :S, :T .");
    expect("added", [&["M"], &["C"], &["S", "T"]]);
    app.delete(&path("modules", "M")).expect(204);
    expect("deleted", [&["Drill"], &["Drilling"], &["DrillHoles"]]);
    app.switch_to_new("other", "registry");
    expect("deleted", [&[], &[], &[]]);
}
