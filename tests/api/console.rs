//! What the console's pages hold, and who gets them. `tests/interop/console.rs` uses a browser.

use reqwest::Method;
use reqwest::redirect::Policy;
use serde_json::json;

use crate::support::plant::{DRILL, iri};
use crate::support::{Reply, TestApp, segment};

/// The address of every page, with something on each.
fn pages(app: &TestApp) -> Vec<String> {
    let document = app.upload(
        DRILL
            .replace(":8181", ":1")
            .replace("Pillar drill", "<i>drill</i>"),
    )["id"]
        .clone();
    app.add(":DrillHoles rdfs:label '<i>skill</i>' . :Drilling rdfs:comment '<i>comment</i>' .");
    let run = app.submit(json!({ "skillIri": iri("DrillHoles"), "parameters": { "depthMm": 9 }, "startAt": "2999-01-01T00:00:00Z" }))["id"].clone();
    let order = json!({ "customer": "<i>customer</i>", "steps": [{ "name": "<i>step</i>", "instruction": "<i>do</i>" }] });
    let order = app
        .send(Method::POST, "/api/orders", order)
        .expect(201)
        .json()["id"]
        .clone();
    let things = ["Drill", "Drilling", "DrillHoles", "Depth", "<i>"]
        .map(|name| format!("thing?iri={}", segment(&iri(name))));
    let records = [
        ("documents/", &document),
        ("delete?document=", &document),
        ("runs/", &run),
        ("orders/", &order),
    ]
    .map(|(route, id)| format!("{route}{}", id.as_str().unwrap()));
    let plain = [
        "documents",
        "register",
        "query",
        "runs",
        "orders",
        "orders/new",
        "settings",
    ]
    .map(str::to_owned);
    let all = things
        .into_iter()
        .chain(records)
        .chain(plain)
        .map(|route| format!("/console/{route}"));
    all.chain([
        "/".to_owned(),
        "/?q=%3Ci%3E&offset=18446744073709551615".to_owned(),
    ])
    .collect()
}

#[test]
fn every_page_keeps_uploaded_text_as_text_under_a_strict_policy() {
    let app = TestApp::start();
    for page in pages(&app) {
        let reply = app.get(&page).expect(200);
        assert!(
            reply
                .header("content-security-policy")
                .starts_with("default-src 'none'; script-src 'self';")
        );
        assert!(!reply.text().contains("<i>"), "{page}");
    }
    assert!(app.get("/").text().contains("&#60;i&#62;drill"));
    assert!(
        app.get("/console/runs/17")
            .expect(404)
            .text()
            .contains("there is no run 17")
    );
}

#[test]
fn with_users_every_page_needs_a_login_whose_cookie_has_the_users_role() {
    let app = TestApp::start();
    let (pages, browser) = (
        pages(&app),
        reqwest::blocking::Client::builder()
            .no_proxy()
            .redirect(Policy::none())
            .build()
            .unwrap(),
    );
    app.user("viewer");
    let url = |route: &str| format!("{}{route}", app.origin);
    let log_in = |next: &str| {
        Reply::from(
            browser
                .post(url("/console/login"))
                .body(format!("name=viewer&password=opensesame&next={next}")),
        )
        .expect(303)
    };
    assert_eq!(
        [
            log_in("/console/runs").header("location"),
            log_in("//127.0.0.2/").header("location")
        ],
        ["/console/runs", "/"]
    );
    let cookie = log_in("").header("set-cookie").to_owned();
    assert!(cookie.contains("HttpOnly; SameSite=Strict"));
    for page in pages {
        assert!(
            Reply::from(browser.get(url(&page)))
                .expect(303)
                .header("location")
                .starts_with("/console/login")
        );
        let is_for_engineers = page.contains("register") || page.contains("delete");
        Reply::from(browser.get(url(&page)).header("cookie", &cookie))
            .expect(if is_for_engineers { 403 } else { 200 });
    }
    let with_cookie = |route| browser.post(url(route)).header("cookie", &cookie);
    Reply::from(with_cookie("/api/runs/cancel-all")).expect_problem(403, "forbidden", &["viewer"]);
    Reply::from(with_cookie("/api/plans").header("origin", "http://127.0.0.1:1")).expect_problem(
        403,
        "origin-not-allowed",
        &[],
    );
}

#[test]
fn a_deletion_says_what_will_go_and_takes_nothing_yet() {
    let app = TestApp::start();
    app.add(":A CSS:providesCapability :Own, :Shared ; CSS:providesSkill :Only . :B CSS:providesCapability :Shared .");
    let page = app
        .get(&format!(
            "/console/delete?kind=module&iri={}",
            segment(&iri("A"))
        ))
        .expect(200)
        .text();
    assert_eq!(
        [">Own<", ">Only<", ">Shared<"].map(|name| page.contains(name)),
        [true, true, false]
    );
    assert_eq!(app.names("modules"), ["A", "B"]);
}
