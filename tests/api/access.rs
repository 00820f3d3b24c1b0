//! Who may do what: users, tokens, roles, trusted addresses, the audit, and where calls may go.

use std::collections::BTreeSet;
use std::net::{IpAddr, TcpListener, UdpSocket};

use reqwest::Method;
use serde_json::{Value, json};

use crate::common::{
    CONFIG, Operation, assert_contains, assert_lacks, assert_starts_with, at_address, id_of,
    start_with, string,
};
use crate::support::plant::{DRILL, fill_skill, iri, mix_skill, prefixed};
use crate::support::{MockDevice, PATIENCE, Reply, TestApp, column, outcome, skillgraph};

const ROLES: [&str; 5] = ["device", "viewer", "operator", "engineer", "admin"];
const VIEWER_AND_ABOVE: &[&str] = &["viewer", "operator", "engineer", "admin"];
const OPERATOR_AND_ABOVE: &[&str] = &["operator", "engineer", "admin"];
const ENGINEER_AND_ABOVE: &[&str] = &["engineer", "admin"];
const ADMIN_ONLY: &[&str] = &["admin"];
const THOSE_WHO_REGISTER: &[&str] = &["device", "engineer", "admin"];

/// Asks who the caller is, with a name and a password.
fn log_in(app: &TestApp, name: &str, password: &str) -> Reply {
    app.request(Method::GET, "/api/me")
        .basic_auth(name, Some(password))
        .into()
}

/// Adds a user with the password `pässword`.
fn add_user(app: &TestApp, name: &str, role: &str) -> Reply {
    let user = json!({ "name": name, "role": role, "password": "pässword" });
    app.send(Method::POST, "/api/users", user)
}

fn add_token(app: &TestApp, user: &str) -> Value {
    app.send(Method::POST, "/api/tokens", json!({ "user": user }))
        .expect(201)
        .json()
}

/// Who may use an operation, worked out from its tag and not from the registry's own table.
fn expected_roles(operation: &Operation) -> &'static [&'static str] {
    let tag = string(&operation.description["tags"][0]);
    let route = operation.route.as_str();
    let registers = ["modules", "capabilities", "skills", "skillup"].contains(&tag);
    match (operation.verb.as_str(), route) {
        (_, "/api/me") => VIEWER_AND_ABOVE,
        // These are posted, but only read.
        (
            "post",
            "/api/plans" | "/sparql" | "/repositories/{id}" | "/api/graph-operations/queries",
        ) => VIEWER_AND_ABOVE,
        _ if tag == "users" || route == "/api/export" => ADMIN_ONLY,
        ("get", "/api/documents/{id}" | "/api/documents/{id}/revisions/{revision}") => {
            ENGINEER_AND_ABOVE
        }
        ("get", _) => VIEWER_AND_ABOVE,
        _ if tag == "repositories" => ADMIN_ONLY,
        _ if ["executions", "runs", "orders"].contains(&tag) => OPERATOR_AND_ABOVE,
        _ if registers || route == "/api/documents" => THOSE_WHO_REGISTER,
        _ => ENGINEER_AND_ABOVE,
    }
}

/// The status of an empty request. The body is left unread, because that of a stream never ends.
fn status_for(app: &mut TestApp, login: Option<&str>, operation: &Operation) -> u16 {
    app.login = login.map(str::to_owned);
    let path = operation.route.replace(['{', '}'], "");
    let response = app.request(operation.method(), &path).send().unwrap();
    response.status().as_u16()
}

#[test]
fn every_route_admits_its_roles_and_nobody_else() {
    let mut app = TestApp::start();
    let mut operations = Operation::all(&app);
    let routes: BTreeSet<_> = operations.iter().map(|item| &item.route).collect();
    assert!(routes.len() > 60);
    operations.retain(|operation| operation.route != "/health");
    let logins = ROLES.map(|role| app.user(role));

    for operation in &operations {
        let allowed = expected_roles(operation);
        assert_eq!(
            operation.description["x-roles"],
            json!(allowed),
            "{operation}"
        );
        assert_eq!(status_for(&mut app, None, operation), 401, "{operation}");
        assert_eq!(
            status_for(&mut app, Some("Bearer x"), operation),
            401,
            "{operation}"
        );
        for (role, login) in ROLES.iter().zip(&logins) {
            let status = status_for(&mut app, login.as_deref(), operation);
            assert_ne!(status, 401, "{role}: {operation}");
            assert_eq!(status != 403, allowed.contains(role), "{role}: {operation}");
        }
    }
}

#[test]
fn an_update_needs_an_engineer_even_on_a_route_that_viewers_may_query() {
    let mut app = TestApp::start();
    app.upload(DRILL);
    app.login = app.user("operator");

    for route in ["/sparql", "/repositories/default"] {
        let update = app
            .request(Method::POST, route)
            .header("content-type", "application/sparql-update")
            .body("CLEAR ALL");
        Reply::from(update).expect_problem(403, "forbidden", &["engineer", "operator"]);
    }

    assert_eq!(app.names("modules"), ["Drill"]);
}

#[test]
fn it_listens_beyond_loopback_only_once_somebody_has_said_who_may_come() {
    let folder = tempfile::tempdir().unwrap();
    for flag in ["--listen", "--socket-listen", "--discovery-listen"] {
        let mut serve = skillgraph();
        serve.args(["serve", flag, "0.0.0.0:0", "--trust", "127.0.0.1=admin"]);
        serve.arg("--data").arg(folder.path());

        let complaint = outcome(&mut serve, "").unwrap_err();

        assert_contains(&complaint, "user add");
        assert_contains(&complaint, "--anonymous");
    }
}

#[test]
fn an_anonymous_caller_has_the_role_that_the_flag_gives() {
    let app = start_with("--anonymous viewer");

    app.post("/api/documents", DRILL)
        .expect_problem(401, "unauthorized", &["engineer", "--trust"]);

    assert_eq!(app.fetch("/api/modules"), json!([]));
}

#[test]
fn everybody_is_an_admin_until_the_first_user_who_must_be_one_and_stay() {
    let mut app = TestApp::start();
    let anybody = log_in(&app, "any", "thing").json();
    assert_eq!(anybody, json!({ "user": null, "roles": ["admin"] }));
    add_user(&app, "ops", "viewer").expect_problem(409, "last-admin", &[]);

    let admin = app.user("admin");

    let refusal = app.get("/api/modules").expect(401);
    assert_starts_with(refusal.header("www-authenticate"), "Basic");
    assert_eq!(log_in(&app, "admin", "opensesame").json()["user"], "admin");

    app.login = admin;
    app.delete("/api/users/admin")
        .expect_problem(409, "last-admin", &[]);
    assert_eq!(app.fetch("/api/me")["user"], "admin");
}

#[test]
fn a_change_to_a_user_or_token_holds_at_once() {
    let mut app = TestApp::start();
    app.login = app.user("admin");
    add_user(&app, "ops", "viewer").expect(201);
    add_user(&app, "ops", "admin").expect_problem(409, "user-exists", &[]);
    add_user(&app, "a:b", "admin").expect(400);

    // A new role.
    app.send(
        Method::PATCH,
        "/api/users/ops",
        json!({ "role": "operator" }),
    )
    .expect(200);
    let token = add_token(&app, "ops");
    app.login = Some(format!("token {}", string(&token["token"])));
    assert_eq!(
        app.fetch("/api/me"),
        json!({ "user": "ops", "roles": ["operator"] })
    );

    // Revoking a token also ends the stream that was opened with it.
    let stream = app.request(Method::GET, "/api/events").send().unwrap();
    app.administer(&["token", "revoke", id_of(&token)], "")
        .unwrap();
    app.get("/api/me").expect(401);
    assert_eq!(stream.text().unwrap().trim(), ": connected");

    // A new password.
    app.login = None;
    log_in(&app, "ops", "pässword").expect(200);
    app.administer(&["user", "change", "ops"], "other\r\n")
        .unwrap();
    log_in(&app, "ops", "pässword").expect(401);
    log_in(&app, "ops", "other").expect(200);

    // A removed user.
    app.administer(&["user", "remove", "ops"], "").unwrap();
    log_in(&app, "ops", "other").expect(401);
    let users = app.administer(&["user", "list"], "").unwrap();
    assert_starts_with(&users, "admin ");
    assert_lacks(&users, "ops");
}

#[test]
fn no_password_or_token_is_stored_or_listed_in_the_clear() {
    let mut app = TestApp::start();
    let login = app.user("admin").unwrap();
    app.login = Some(login.clone());

    let token = add_token(&app, "admin");

    let secret = string(&token["token"]);
    let listing = app.get("/api/tokens").expect(200).text();
    assert_contains(&listing, id_of(&token));
    assert_lacks(&listing, secret);

    let mut stored = String::new();
    for entry in std::fs::read_dir(app.folder()).unwrap() {
        if let Ok(bytes) = std::fs::read(entry.unwrap().path()) {
            stored += &String::from_utf8_lossy(&bytes);
        }
    }
    assert!(stored.contains("$argon2id$"));
    for secret in [secret, "opensesame", login.trim_start_matches("Bearer ")] {
        assert!(!stored.contains(secret), "{secret} is in the data folder");
    }
}

#[test]
fn guessing_is_throttled_and_locks_out_neither_tokens_nor_other_users() {
    let mut app = TestApp::start();
    let operator_token = app.user("operator");
    app.user("viewer");

    // Many correct logins at once are no guesses.
    std::thread::scope(|scope| {
        for _ in 0..20 {
            scope.spawn(|| log_in(&app, "viewer", "opensesame").expect(200));
        }
    });

    let throttled = (0..40)
        .map(|guess| log_in(&app, "operator", &guess.to_string()))
        .find(|reply| reply.status != 401)
        .expect("a guess is throttled");

    let retry_seconds: u8 = throttled.header("retry-after").parse().unwrap();
    assert!(retry_seconds > 0);
    throttled.expect_problem(429, "too-many-logins", &[]);
    log_in(&app, "viewer", "opensesame").expect(200);
    app.login = operator_token;
    assert_eq!(app.fetch("/api/me")["user"], "operator");
}

#[test]
fn an_address_has_its_role_on_every_listener() {
    let app = start_with(
        "--trust 127.0.0.1/32=device --trust 127.0.0.2=operator
         --socket-listen 127.0.0.1:0 --discovery-listen 127.0.0.1:0",
    );
    app.user("admin");
    let drill = MockDevice::start();

    // HTTP from 127.0.0.1: a device registers and reports, but neither reads nor commands.
    app.post("/skillup/modules", at_address(DRILL, &drill.address))
        .expect(201);
    app.post("/api/documents", "<a:s> <a:p> 1 .")
        .expect_problem(400, "nothing-defined", &[]);
    app.report("DrillHoles", "Held").expect(200);
    app.get("/api/modules").expect(401);
    app.command("DrillHoles", "Start", json!({})).expect(401);
    assert!(drill.take().is_empty());

    // HTTP from 127.0.0.2: an operator reads what the device has reported.
    let operator = reqwest::blocking::Client::builder()
        .no_proxy()
        .local_address(IpAddr::from([127, 0, 0, 2]))
        .build()
        .unwrap();
    let fetch = |route: &str| Reply::from(operator.get(format!("{}{route}", app.origin))).json();
    assert_eq!(fetch("/api/me")["roles"], json!(["operator"]));
    assert_contains(
        string(&fetch("/api/skills")[0]["currentStateTypeIri"]),
        "#Held",
    );

    // WebSocket: a device may not listen.
    let refusal = tungstenite::connect(app.url("ws://") + "/skills").unwrap_err();
    assert_contains(&refusal.to_string(), "401");

    // Discovery answers only a device. The operator asks first, so its answer would come first.
    let discovery = app.url("udp://").replace("udp://", "");
    let operator_socket = UdpSocket::bind("127.0.0.2:0").unwrap();
    let device_socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    operator_socket.send_to(b"{}", &discovery).unwrap();
    device_socket.send_to(b"{}", &discovery).unwrap();
    device_socket.set_read_timeout(Some(PATIENCE)).unwrap();
    operator_socket.set_nonblocking(true).unwrap();
    assert!(device_socket.recv(&mut [0; 500]).is_ok());
    assert!(operator_socket.recv(&mut [0; 500]).is_err());
}

#[test]
fn the_audit_says_who_changed_or_executed_what() {
    let mut app = TestApp::start();
    let device = MockDevice::start();
    let undeclared = MockDevice::start();
    let [_, viewer, operator, engineer, admin] = ROLES.map(|role| app.user(role));

    // The reads in between, and the request without a login, are not for the audit.
    app.login = engineer;
    app.upload(mix_skill(&[device.url("/")]));
    let secret_update = prefixed("INSERT DATA { :x OpcUa:requiresPassword 'opensesame' }");
    app.update(&secret_update).expect(204);

    app.login = operator;
    app.get("/api/skills").expect(200);
    app.command("Mix", "Stop", json!({})).expect(201);

    app.login = viewer;
    app.get("/api/skills").expect(200);
    app.command("Mix", "Stop", json!({})).expect(403);

    app.login = None;
    app.get("/api/skills").expect(401);
    app.command("Mix", "Stop", json!({})).expect(401);

    app.login = admin;
    let secret_url = format!(
        "http://ops:opensesame@{}/?key=opensesame",
        undeclared.address
    );
    let call = json!({ "fullPath": secret_url, "methodType": "GET" });
    app.send(Method::POST, "/api/service-executions", call)
        .expect(400);
    assert_lacks(&app.get("/api/service-executions").text(), "opensesame");

    app.fetch("/api/audit");
    app.crash_and_restart();

    let audit = app.fetch("/api/audit");
    assert_eq!(
        column(&audit, "user"),
        ["admin", "viewer", "operator", "engineer", "engineer"]
    );
    let refused_stop = &audit[1];
    assert_eq!(refused_stop["status"], 403);
    let accepted_stop = &audit[2];
    assert_eq!(accepted_stop["subject"], format!("Stop {}", iri("Mix")));
    let upload = &audit[4];
    assert_starts_with(string(&upload["subject"]), &iri("Mix"));
    assert_ne!(upload["location"], Value::Null);
    assert_lacks(&audit.to_string(), "opensesame");
    assert_eq!(
        app.fetch("/api/audit?user=operator"),
        json!([accepted_stop])
    );
    assert_eq!(device.take_one().line, "POST /stop");
}

#[test]
fn a_denied_address_is_never_connected_to() {
    // Probes stay on, because they must keep to the rule too.
    let app = TestApp::with_flags(&["--outbound-deny", "127.0.0.0/8"]);
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    app.upload(mix_skill(&[format!("http://{address}/")]));
    app.upload(fill_skill(&format!("opc.tcp://{address}"), "None", "None"));

    for skill in ["Mix", "Fill"] {
        let reply = app.command(skill, "Stop", json!({}));
        reply.expect_problem(403, "target-not-allowed", &["--outbound-deny"]);
    }
    let config = json!({ "host": address.to_string() });
    let refusal = app.send(Method::PUT, CONFIG, config).expect(400);
    assert_contains(refusal.header("x-cause"), "--outbound-deny");

    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}

#[test]
fn the_registry_never_sends_a_command_to_itself() {
    let app = TestApp::start();
    app.upload(mix_skill(std::slice::from_ref(&app.origin)));

    let reply = app.command("Mix", "Stop", json!({}));

    reply.expect_problem(403, "target-not-allowed", &["itself"]);
}
