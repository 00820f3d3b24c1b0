//! What whoever hosts the registry relies on: metrics, the log, shutdown, TLS and the config file.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;

use reqwest::Method;
use serde_json::{Value, json};
use tokio_rustls::rustls;

use crate::common::{assert_contains, assert_lacks, assert_starts_with, code_blocks, start_with};
use crate::events::Stream;
use crate::simulator::{QUICK_MS, Simulation};
use crate::support::plant::{doubler, doubling, mix_skill};
use crate::support::{Answer, MockDevice, TestApp, outcome, segment, skillgraph, wait_for};

const TLS_HOST: &str = "plant.test";

/// Returns the path of the file, as a flag takes it.
fn write_file(folder: &Path, name: &str, text: &str) -> String {
    let path = folder.join(name);
    std::fs::write(&path, text).unwrap();
    path.display().to_string()
}

#[track_caller]
fn await_metric(app: &TestApp, name: &str, value: f64) {
    wait_for(name, || {
        app.metric(&format!("skillgraph_{name}")) == Some(value)
    });
}

/// Waits until the log holds `text`, and returns all of it.
#[track_caller]
fn await_log(app: &TestApp, text: &str) -> String {
    let log = || app.process.log.lock().unwrap().clone();
    wait_for("the log", || log().contains(text));
    log()
}

#[test]
fn metrics_count_requests_by_route_and_show_the_plant() {
    let app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);

    app.run(doubling(0, 1));
    app.command("Double0", "GetOutputs", json!({})).expect(201);
    app.get("/api/skills/a").expect(404);
    app.get("/api/skills/b").expect(404);

    let not_found = r#"http_requests_total{method="GET",route="/api/skills/{skill}",status="404"}"#;
    await_metric(&app, not_found, 2.0);
    await_metric(
        &app,
        r#"commands_total{command="GetOutputs",outcome="accepted"}"#,
        1.0,
    );
    await_metric(&app, r#"runs_total{status="succeeded"}"#, 1.0);
    await_metric(&app, r#"skills_in_state{state="Idle"}"#, 1.0);
    await_metric(&app, "modules", 1.0);
    await_metric(&app, "open_runs", 0.0);
}

#[test]
fn the_log_has_request_ids_and_no_secrets() {
    let mut app = start_with("--log-format json --log-level debug");
    let device = MockDevice::start();
    device.answer(Answer::Status(500, ""));
    app.upload(mix_skill(&[device.url("/")]));
    let login = app.user("admin").unwrap();

    // The secret comes as a user's name, in a body, in a query and in a device's URL.
    let swapped_login = app
        .request(Method::GET, "/api/me")
        .basic_auth("opensesame", Some("admin"));
    swapped_login.send().unwrap();
    app.login = Some(login.clone());
    app.send(
        Method::PATCH,
        "/api/users/admin",
        json!({ "password": "opensesame" }),
    )
    .expect(200);
    let query = segment("ASK { ?s ?p 'opensesame' }");
    app.get(&format!("/sparql?query={query}")).expect(200);
    let call = json!({ "fullPath": device.url("/x?key=opensesame"), "methodType": "GET" });
    let failed_call = app
        .send(Method::POST, "/api/service-executions", call)
        .expect(502);

    let last_reply = app.get_with("/health", "x-request-id", "mine-1");
    assert_eq!(last_reply.header("x-request-id"), "mine-1");

    let log = await_log(&app, "mine-1");
    let lines_of_call: Vec<Value> = log
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .filter(|line| line["span"]["request_id"] == failed_call.header("x-request-id"))
        .collect();
    assert_eq!(lines_of_call[0]["level"], "WARN");
    assert_eq!(lines_of_call[1]["status"], 502);
    assert_eq!(lines_of_call[1]["user"], "admin");
    assert_lacks(&log, "opensesame");
    assert_lacks(&log, login.trim_start_matches("Bearer "));
}

#[cfg(unix)]
#[test]
fn a_command_that_is_under_way_gets_its_answer_before_the_process_ends() {
    let mut app = TestApp::with_flags(&["--device-timeout", "100"]);
    let simulation = Simulation::start(&app, &[doubler(0)], QUICK_MS, &["slow"]);
    // An open stream must not keep the process alive.
    let _stream = Stream::open(&app, "", None);

    std::thread::scope(|scope| {
        scope.spawn(|| app.command("Double0", "Stop", json!({})).expect(201));
        wait_for("the command", || simulation.received("Stop") == 1);
        app.process.signal("TERM");
    });

    assert!(app.process.terminate().success());
    app.crash_and_restart();
    assert_eq!(app.fetch("/api/skill-executions")[0]["outcome"], "accepted");
}

fn connect(app: &TestApp) -> TcpStream {
    TcpStream::connect(app.origin.trim_start_matches("https://")).unwrap()
}

/// Asks for `/repositories`, trusting only this certificate. Returns the whole HTTP response.
fn get_over_tls(app: &TestApp, certificate: &rcgen::Certificate) -> String {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(certificate.der().clone()).unwrap();
    #[allow(deprecated, reason = "it takes the one provider that is built in")]
    let config = rustls::ClientConfig::builder()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let session = rustls::ClientConnection::new(Arc::new(config), TLS_HOST.try_into().unwrap());
    let mut stream = rustls::StreamOwned::new(session.unwrap(), connect(app));

    let request =
        format!("GET /repositories HTTP/1.1\r\nhost: {TLS_HOST}\r\nconnection: close\r\n\r\n");
    stream.write_all(request.as_bytes()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn it_speaks_tls_with_a_certificate_and_its_key() {
    let folder = tempfile::tempdir().unwrap();
    let identity = rcgen::generate_simple_self_signed([TLS_HOST.to_owned()]).unwrap();
    let other = rcgen::generate_simple_self_signed([TLS_HOST.to_owned()]).unwrap();
    let certificate = write_file(folder.path(), "cert", &identity.cert.pem());
    let key = write_file(folder.path(), "key", &identity.signing_key.serialize_pem());
    let other_key = write_file(folder.path(), "other", &other.signing_key.serialize_pem());

    let mut mismatched = skillgraph();
    mismatched
        .current_dir(&folder)
        .args(["serve", "--listen", "127.0.0.1:0"]);
    mismatched.args(["--tls-cert", &certificate, "--tls-key", &other_key]);
    assert_contains(&outcome(&mut mismatched, "").unwrap_err(), "--tls-key");

    let app = TestApp::with_flags(&["--tls-cert", &certificate, "--tls-key", &key]);
    let response = get_over_tls(&app, &identity.cert);
    assert_contains(&response, "https://plant.test/repositories/default");
}

#[test]
fn a_surplus_connection_gets_its_503_inside_tls() {
    let folder = tempfile::tempdir().unwrap();
    let identity = rcgen::generate_simple_self_signed([TLS_HOST.to_owned()]).unwrap();
    let pem = identity.cert.pem() + &identity.signing_key.serialize_pem();
    let file = write_file(folder.path(), "both.pem", &pem);
    let app = TestApp::embedded(&[
        "--tls-cert",
        &file,
        "--tls-key",
        &file,
        "--max-connections",
        "1",
    ]);
    let _idle_client = connect(&app);

    let response = get_over_tls(&app, &identity.cert);

    assert_starts_with(&response, "HTTP/1.1 503");
    assert_contains(&response, "--max-connections");
}

#[test]
fn the_example_config_is_valid_and_takes_effect() {
    let folder = tempfile::tempdir().unwrap();
    let example = code_blocks(
        include_str!("../../docs/how-to/run-as-a-service.md"),
        "toml",
    );
    let config = write_file(folder.path(), "config", &example);

    let mut app = TestApp::with_flags(&["--config", &config]);

    app.get("/health").expect(200);
    // The example's `outbound-allow` does not cover the mock's address.
    let device = MockDevice::start();
    app.login = app.user("admin");
    app.upload(mix_skill(&[device.url("/")]));
    let reply = app.command("Mix", "Stop", json!({}));
    reply.expect_problem(403, "target-not-allowed", &["--outbound-allow"]);
}
