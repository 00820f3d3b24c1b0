use std::io::{Read, Write};
use std::sync::Arc;

use reqwest::Method;
use serde_json::{Value, json};
use tokio_rustls::rustls;

use crate::simulator::Simulation;
use crate::support::plant::{doubler, doubling, mix_skill};
use crate::support::{Answer, MockDevice, TestApp, outcome, segment, skillgraph, wait_for};

#[test]
fn metrics_count_requests_by_route_and_show_the_plant() {
    let app = TestApp::start();
    let _simulation = Simulation::start(&app, &[doubler(0)], 1, &[]);
    app.run(doubling(0, 1));
    app.command("Double0", "GetOutputs", json!({})).expect(201);
    ["a", "b"]
        .iter()
        .for_each(|name| drop(app.get(&format!("/api/skills/{name}"))));
    for (name, value) in [
        (
            r#"http_requests_total{method="GET",route="/api/skills/{skill}",status="404"}"#,
            2.0,
        ),
        (
            r#"commands_total{command="GetOutputs",outcome="accepted"}"#,
            1.0,
        ),
        (r#"runs_total{status="succeeded"}"#, 1.0),
        (r#"skills_in_state{state="Idle"}"#, 1.0),
        ("modules", 1.0),
        ("open_runs", 0.0),
    ] {
        wait_for(name, || {
            app.metric(&format!("skillgraph_{name}")) == Some(value)
        });
    }
}

#[test]
fn the_log_has_request_ids_and_no_secrets() {
    let (mut app, device) = (
        TestApp::with_flags(&["--log-format", "json", "--log-level", "debug"]),
        MockDevice::start(),
    );
    app.upload(mix_skill(&[device.url("/")]));
    let login = app.user("admin");
    app.request(Method::GET, "/api/me")
        .basic_auth("opensesame", Some("admin"))
        .send()
        .unwrap();
    app.login = login.clone();
    app.send(
        Method::PATCH,
        "/api/users/admin",
        json!({ "password": "opensesame" }),
    )
    .expect(200);
    app.get(&format!(
        "/sparql?query={}",
        segment("ASK { ?s ?p 'opensesame' }")
    ))
    .expect(200);
    device.answer(Answer::Status(500, ""));
    let call = json!({ "fullPath": device.url("/x?key=opensesame"), "methodType": "GET" });
    let id = app
        .send(Method::POST, "/api/service-executions", call)
        .expect(502)
        .header("x-request-id")
        .to_owned();
    assert_eq!(
        app.get_with("/health", "x-request-id", "mine-1")
            .header("x-request-id"),
        "mine-1"
    );

    wait_for("the log", || {
        app.process.log.lock().unwrap().contains("mine-1")
    });
    let log = app.process.log.lock().unwrap().clone();
    let lines = log
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    let own = Vec::from_iter(lines.filter(|line| line["span"]["request_id"] == id));
    assert_eq!(
        (&own[0]["level"], &own[1]["status"], &own[1]["user"]),
        (&json!("WARN"), &json!(502), &json!("admin"))
    );
    assert!(!log.contains("opensesame") && !log.contains(&login.unwrap()[7..]));
}

#[cfg(unix)]
#[test]
fn a_command_that_is_under_way_gets_its_answer_before_the_process_ends() {
    let mut app = TestApp::with_flags(&["--device-timeout", "100"]);
    let simulation = Simulation::start(&app, &[doubler(0)], 1, &["slow"]);
    let _stream = crate::events::Stream::open(&app, "", None);
    std::thread::scope(|scope| {
        scope.spawn(|| app.command("Double0", "Stop", json!({})).expect(201));
        wait_for("the command", || simulation.received("Stop") == 1);
        app.process.signal("TERM");
    });
    assert!(app.process.terminate().success());
    app.crash_and_restart();
    assert_eq!(app.fetch("/api/skill-executions")[0]["outcome"], "accepted");
}

#[test]
fn it_speaks_tls_with_a_certificate_and_its_key() {
    let folder = tempfile::tempdir().unwrap();
    let [own, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["plant.test".to_owned()]).unwrap());
    let texts = [
        ("cert", own.cert.pem()),
        ("key", own.signing_key.serialize_pem()),
        ("other", other.signing_key.serialize_pem()),
    ];
    let [certificate, key, other] = texts.map(|(name, text)| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name).display().to_string()
    });
    let mismatch = outcome(
        skillgraph().args(["serve", "--tls-cert", &certificate, "--tls-key", &other]),
        "",
    );
    assert!(mismatch.unwrap_err().contains("--tls-key"));

    let app = TestApp::with_flags(&["--tls-cert", &certificate, "--tls-key", &key]);
    let reply = ask_over_tls(&app, &own.cert);
    assert!(
        reply.contains("https://plant.test/repositories/default"),
        "{reply}"
    );
}

#[test]
fn a_surplus_connection_gets_its_503_inside_tls() {
    let folder = tempfile::tempdir().unwrap();
    let own = rcgen::generate_simple_self_signed(["plant.test".to_owned()]).unwrap();
    let file = folder.path().join("both.pem").display().to_string();
    std::fs::write(&file, own.cert.pem() + &own.signing_key.serialize_pem()).unwrap();
    let app = TestApp::embedded(&[
        "--tls-cert",
        &file,
        "--tls-key",
        &file,
        "--max-connections",
        "1",
    ]);
    let _idle = std::net::TcpStream::connect(app.origin.trim_start_matches("https://")).unwrap();
    let reply = ask_over_tls(&app, &own.cert);
    assert!(
        reply.starts_with("HTTP/1.1 503") && reply.contains("--max-connections"),
        "{reply}"
    );
}

fn ask_over_tls(app: &TestApp, certificate: &rcgen::Certificate) -> String {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(certificate.der().clone()).unwrap();
    #[allow(deprecated, reason = "it takes the one provider that is built in")]
    let config = rustls::ClientConfig::builder()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let session = rustls::ClientConnection::new(Arc::new(config), "plant.test".try_into().unwrap());
    let socket = std::net::TcpStream::connect(app.origin.trim_start_matches("https://")).unwrap();
    let mut stream = rustls::StreamOwned::new(session.unwrap(), socket);
    stream
        .write_all(b"GET /repositories HTTP/1.1\r\nhost: plant.test\r\nconnection: close\r\n\r\n")
        .unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    reply
}

#[test]
fn the_example_config_is_valid() {
    let example = include_str!("../../docs/operating.md")
        .split("```")
        .find_map(|block| block.strip_prefix("toml"));
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("config"), example.unwrap()).unwrap();
    let app = TestApp::with_flags(&["--config", folder.path().join("config").to_str().unwrap()]);
    app.get("/health").expect(200);
}
