use std::net::UdpSocket;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::plant::{DRILL, iri, mix_skill, prefixed};
use crate::support::{MockDevice, PATIENCE, Reply, TestApp, column, outcome, skillgraph};

const ROLES: [&str; 5] = ["device", "viewer", "operator", "engineer", "admin"];

fn with_password(app: &TestApp, name: &str, password: &str) -> Reply {
    app.request(Method::GET, "/api/me")
        .basic_auth(name, Some(password))
        .into()
}

/// Who may use a route, worked out from its tag and not from the registry's own table.
fn expected_roles(verb: &str, route: &str, tag: &str) -> &'static [&'static str] {
    let registers = ["modules", "capabilities", "skills", "skillup"].contains(&tag);
    match (verb, route) {
        (_, "/api/me")
        | (
            "post",
            "/api/plans" | "/sparql" | "/repositories/{id}" | "/api/graph-operations/queries",
        ) => &ROLES[1..],
        _ if tag == "users" || route == "/api/export" => &["admin"],
        ("get", "/api/documents/{id}" | "/api/documents/{id}/revisions/{revision}") => &ROLES[3..],
        ("get", _) => &ROLES[1..],
        _ if tag == "repositories" => &["admin"],
        _ if ["executions", "runs", "orders"].contains(&tag) => &ROLES[2..],
        _ if registers || route == "/api/documents" => &["device", "engineer", "admin"],
        _ => &ROLES[3..],
    }
}

#[test]
fn every_route_admits_its_roles_and_nobody_else() {
    let mut app = TestApp::start();
    let (description, logins) = (
        app.fetch("/api/openapi.json"),
        ROLES.map(|role| app.user(role)),
    );
    let routes = description["paths"].as_object().unwrap();
    assert!(routes.len() > 60);
    for (route, operations) in routes.iter().filter(|(route, _)| *route != "/health") {
        for (verb, operation) in operations.as_object().unwrap() {
            let method = Method::from_bytes(verb.to_uppercase().as_bytes()).unwrap();
            let mut status = |login: &Option<String>| {
                app.login = login.clone();
                let request = app.request(method.clone(), &route.replace(['{', '}'], ""));
                request.send().unwrap().status().as_u16()
            };
            let allowed = expected_roles(verb, route, operation["tags"][0].as_str().unwrap());
            assert_eq!(operation["x-roles"], json!(allowed), "{verb} {route}");
            assert_eq!(
                [status(&None), status(&Some("Bearer x".into()))],
                [401; 2],
                "{verb} {route}"
            );
            for (role, login) in ROLES.iter().zip(&logins) {
                let found = status(login);
                assert!(
                    found != 401 && (found != 403) == allowed.contains(role),
                    "{role}: {verb} {route}"
                );
            }
        }
    }
    app.login = logins[2].clone();
    for route in ["/sparql", "/repositories/default"] {
        let update = app
            .request(Method::POST, route)
            .header("content-type", "application/sparql-update");
        Reply::from(update.body("CLEAR ALL")).expect_problem(
            403,
            "forbidden",
            &["engineer", "operator"],
        );
    }
}

#[test]
fn it_listens_beyond_loopback_only_once_somebody_has_said_who_may_come() {
    let folder = tempfile::tempdir().unwrap();
    for flag in ["--listen", "--socket-listen", "--discovery-listen"] {
        let mut command = skillgraph();
        command.args([
            "serve",
            flag,
            "0.0.0.0:0",
            "--trust",
            "127.0.0.1=admin",
            "--data",
        ]);
        let complaint = outcome(command.arg(folder.path()), "").unwrap_err();
        assert!(
            complaint.contains("user add") && complaint.contains("--anonymous"),
            "{complaint}"
        );
    }
    let app = TestApp::with_flags(&["--anonymous", "viewer"]);
    app.get("/api/modules").expect(200);
    app.post("/api/documents", DRILL)
        .expect_problem(401, "unauthorized", &["engineer", "--trust"]);
}

#[test]
fn a_change_to_a_user_or_token_holds_at_once() {
    let mut app = TestApp::start();
    assert_eq!(
        with_password(&app, "any", "thing").json(),
        json!({ "user": null, "roles": ["admin"] })
    );
    let new =
        |name: &str, role: &str| json!({ "name": name, "role": role, "password": "pässword" });
    app.send(Method::POST, "/api/users", new("ops", "viewer"))
        .expect_problem(409, "last-admin", &[]);
    let admin = app.user("admin");
    assert!(
        app.get("/api/modules")
            .expect(401)
            .header("www-authenticate")
            .starts_with("Basic")
    );
    assert_eq!(
        with_password(&app, "admin", "opensesame").json()["user"],
        "admin"
    );

    app.login = admin.clone();
    app.send(Method::POST, "/api/users", new("ops", "viewer"))
        .expect(201);
    app.send(Method::POST, "/api/users", new("ops", "admin"))
        .expect_problem(409, "user-exists", &[]);
    app.send(Method::POST, "/api/users", new("a:b", "admin"))
        .expect(400);
    app.delete("/api/users/admin")
        .expect_problem(409, "last-admin", &[]);
    app.send(
        Method::PATCH,
        "/api/users/ops",
        json!({ "role": "operator" }),
    )
    .expect(200);
    let token = app
        .send(Method::POST, "/api/tokens", json!({ "user": "ops" }))
        .expect(201)
        .json();
    let secret = token["token"].as_str().unwrap();
    assert!(!app.get("/api/tokens").text().contains(secret));

    app.login = Some(format!("token {secret}"));
    assert_eq!(
        app.fetch("/api/me"),
        json!({ "user": "ops", "roles": ["operator"] })
    );
    let stream = app.request(Method::GET, "/api/events").send().unwrap();
    app.administer(&["token", "revoke", token["id"].as_str().unwrap()], "")
        .unwrap();
    app.get("/api/me").expect(401);
    assert_eq!(stream.text().unwrap().trim(), ": connected");

    app.login = None;
    with_password(&app, "ops", "pässword").expect(200);
    app.administer(&["user", "change", "ops"], "other\r\n")
        .unwrap();
    with_password(&app, "ops", "pässword").expect(401);
    with_password(&app, "ops", "other").expect(200);
    app.administer(&["user", "remove", "ops"], "").unwrap();
    with_password(&app, "ops", "other").expect(401);
    assert!(
        app.administer(&["user", "list"], "")
            .unwrap()
            .starts_with("admin ")
    );

    let files = std::fs::read_dir(app.folder())
        .unwrap()
        .flat_map(|file| std::fs::read(file.unwrap().path()));
    let stored = String::from_iter(files.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()));
    assert!(stored.contains("$argon2id$"));
    assert!(
        [secret, "opensesame", &admin.unwrap()[7..]]
            .iter()
            .all(|text| !stored.contains(text))
    );
}

#[test]
fn guessing_is_throttled_and_locks_out_neither_tokens_nor_other_users() {
    let mut app = TestApp::start();
    let (token, _) = (app.user("operator"), app.user("viewer"));
    std::thread::scope(|scope| {
        (0..20).for_each(|_| {
            drop(scope.spawn(|| with_password(&app, "viewer", "opensesame").expect(200)))
        });
    });
    let mut replies = (0..40).map(|guess| with_password(&app, "operator", &guess.to_string()));
    let throttled = replies.find(|reply| reply.status != 401).unwrap();
    assert!(throttled.header("retry-after").parse::<u8>().unwrap() > 0);
    throttled.expect_problem(429, "too-many-logins", &[]);
    with_password(&app, "viewer", "opensesame").expect(200);
    app.login = token;
    app.get("/api/me").expect(200);
}

#[test]
fn an_address_has_its_role_on_every_listener() {
    let flags = "--trust 127.0.0.1/32=device --trust 127.0.0.2=operator --socket-listen 127.0.0.1:0 --discovery-listen 127.0.0.1:0";
    let app = TestApp::with_flags(&Vec::from_iter(flags.split(' ')));
    app.user("admin");
    app.post("/skillup/modules", DRILL).expect(201);
    app.post("/api/documents", "<a:s> <a:p> 1 .")
        .expect_problem(400, "nothing-defined", &[]);
    app.report("DrillHoles", "Held").expect(200);
    app.get("/api/modules").expect(401);
    app.command("DrillHoles", "Start", json!({})).expect(401);
    assert!(
        tungstenite::connect(app.url("ws://") + "/skills")
            .unwrap_err()
            .to_string()
            .contains("401")
    );

    let second = reqwest::blocking::Client::builder()
        .no_proxy()
        .local_address(Some([127, 0, 0, 2].into()));
    let reply = Reply::from(
        second
            .build()
            .unwrap()
            .get(format!("{}/api/me", app.origin)),
    );
    assert_eq!(reply.json()["roles"], json!(["operator"]));

    let [stranger, device] =
        ["127.0.0.2:0", "127.0.0.1:0"].map(|own| UdpSocket::bind(own).unwrap());
    for socket in [&stranger, &device] {
        socket
            .send_to(b"{}", app.url("udp://").trim_start_matches("udp://"))
            .unwrap();
    }
    device.set_read_timeout(Some(PATIENCE)).unwrap();
    stranger.set_nonblocking(true).unwrap();
    assert!(device.recv(&mut [0; 500]).is_ok() && stranger.recv(&mut [0; 500]).is_err());
}

#[test]
fn the_audit_says_who_changed_or_executed_what() {
    let (mut app, device) = (TestApp::start(), MockDevice::start());
    let [_, viewer, operator, engineer, admin] = ROLES.map(|role| app.user(role));
    app.login = engineer;
    app.upload(mix_skill(&[device.url("/")]));
    app.update(&prefixed(
        "INSERT DATA { :x OpcUa:requiresPassword 'opensesame' }",
    ))
    .expect(204);
    for (login, status) in [(operator, 201), (viewer, 403), (None, 401)] {
        app.login = login;
        app.get("/api/skills");
        app.command("Mix", "Stop", json!({})).expect(status);
    }
    app.login = admin;
    let call = json!({ "fullPath": "http://ops:opensesame@127.0.0.1:1/?key=opensesame", "methodType": "GET" });
    app.send(Method::POST, "/api/service-executions", call)
        .expect(400);
    assert!(
        !app.get("/api/service-executions")
            .text()
            .contains("opensesame")
    );
    app.fetch("/api/audit");
    app.crash_and_restart();
    let audit = app.fetch("/api/audit");
    assert_eq!(
        column(&audit, "user"),
        ["admin", "viewer", "operator", "engineer", "engineer"]
    );
    assert_eq!(
        (&audit[1]["status"], &audit[2]["subject"]),
        (&json!(403), &json!(format!("Stop {}", iri("Mix"))))
    );
    assert!(
        audit[4]["subject"]
            .as_str()
            .unwrap()
            .starts_with(&iri("Mix"))
            && audit[4]["location"] != Value::Null
    );
    assert!(!audit.to_string().contains("opensesame"));
    assert_eq!(app.fetch("/api/audit?user=operator"), json!([audit[2]]));
}

#[test]
fn a_denied_address_is_never_connected_to() {
    let (app, device) = (
        TestApp::with_flags(&["--outbound-deny", "127.0.0.0/8"]),
        std::net::TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let port = device.local_addr().unwrap().port();
    app.upload(mix_skill(&[format!("http://127.0.0.1:{port}/")]));
    app.upload(crate::support::plant::fill_skill(
        &format!("opc.tcp://127.0.0.1:{port}"),
        "None",
        "None",
    ));
    for skill in ["Mix", "Fill"] {
        app.command(skill, "Stop", json!({})).expect_problem(
            403,
            "target-not-allowed",
            &["--outbound-deny"],
        );
    }
    let config = json!({ "host": format!("127.0.0.1:{port}") });
    let refusal = app
        .send(Method::PUT, "/api/graph-repositories/config", config)
        .expect(400);
    assert!(refusal.header("x-cause").contains("--outbound-deny"));
    device.set_nonblocking(true).unwrap();
    assert!(device.accept().is_err());

    let app = TestApp::start();
    app.upload(mix_skill(std::slice::from_ref(&app.origin)));
    app.command("Mix", "Stop", json!({}))
        .expect_problem(403, "target-not-allowed", &["itself"]);
}
