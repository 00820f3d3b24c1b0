//! What the console's pages hold, and who gets them. `tests/interop/console.rs` uses a browser.

use reqwest::Method;
use reqwest::blocking::Client;
use reqwest::redirect::Policy;
use serde_json::json;

use crate::common::{
    FAR_FUTURE, assert_contains, assert_lacks, assert_starts_with, at_address, id_of,
};
use crate::support::plant::{DRILL, iri};
use crate::support::{Reply, TestApp, closed_port, segment};

/// Gives every page something to show, with markup in each text. Returns the paths of the pages.
fn fill_pages(app: &TestApp, drill_address: &str) -> Vec<String> {
    let drill = at_address(DRILL, drill_address).replace("Pillar drill", "<i>drill</i>");
    let document = app.upload(drill);
    app.add(":DrillHoles rdfs:label '<i>skill</i>' . :Drilling rdfs:comment '<i>comment</i>' .");
    let run = app.submit(json!({
        "skillIri": iri("DrillHoles"),
        "parameters": { "depthMm": 9 },
        "startAt": FAR_FUTURE,
    }));
    let order = json!({
        "customer": "<i>customer</i>",
        "steps": [{ "name": "<i>step</i>", "instruction": "<i>do</i>" }],
    });
    let order = app
        .send(Method::POST, "/api/orders", order)
        .expect(201)
        .json();

    let mut pages = vec![
        "/".to_owned(),
        format!("/?q=%3Ci%3E&offset={}", u64::MAX),
        format!("/console/documents/{}", id_of(&document)),
        format!("/console/delete?document={}", id_of(&document)),
        format!("/console/runs/{}", id_of(&run)),
        format!("/console/orders/{}", id_of(&order)),
    ];
    for name in ["Drill", "Drilling", "DrillHoles", "Depth", "<i>"] {
        pages.push(format!("/console/thing?iri={}", segment(&iri(name))));
    }
    for name in [
        "documents",
        "register",
        "query",
        "runs",
        "orders",
        "orders/new",
        "settings",
    ] {
        pages.push(format!("/console/{name}"));
    }
    pages
}

#[test]
fn every_page_keeps_uploaded_text_as_text_under_a_strict_policy() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();

    for page in fill_pages(&app, &nowhere) {
        let reply = app.get(&page).expect(200);
        let policy = reply.header("content-security-policy");
        assert_starts_with(policy, "default-src 'none'; script-src 'self';");
        assert!(!reply.text().contains("<i>"), "{page}");
    }

    assert_contains(&app.get("/").text(), "&#60;i&#62;drill");
}

#[test]
fn the_page_of_an_unknown_run_says_that_there_is_none() {
    let app = TestApp::start();

    let page = app.get("/console/runs/17").expect(404).text();

    assert_contains(&page, "there is no run 17");
}

#[test]
fn with_users_every_page_needs_a_login_whose_cookie_has_the_users_role() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    let pages = fill_pages(&app, &nowhere);
    app.user("viewer");
    let browser = Client::builder()
        .no_proxy()
        .redirect(Policy::none())
        .build()
        .unwrap();
    let url = |path: &str| format!("{}{path}", app.origin);
    let log_in = |next: &str| {
        let form = format!("name=viewer&password=opensesame&next={next}");
        Reply::from(browser.post(url("/console/login")).body(form)).expect(303)
    };

    // A login leads on to a page of the console, and never to another host.
    assert_eq!(log_in("/console/runs").header("location"), "/console/runs");
    assert_eq!(log_in("//127.0.0.2/").header("location"), "/");
    let cookie = log_in("").header("set-cookie").to_owned();
    assert_contains(&cookie, "HttpOnly; SameSite=Strict");

    for page in pages {
        let without_cookie = Reply::from(browser.get(url(&page))).expect(303);
        assert_starts_with(without_cookie.header("location"), "/console/login");

        let with_cookie = Reply::from(browser.get(url(&page)).header("cookie", &cookie));
        let is_for_engineers = page.contains("register") || page.contains("delete");
        let expected_status = if is_for_engineers { 403 } else { 200 };
        assert_eq!(with_cookie.status, expected_status, "{page}");
    }

    // The API takes the cookie too, but only for the user's role and from the console's origin.
    let post = |path| browser.post(url(path)).header("cookie", &cookie);
    Reply::from(post("/api/runs/cancel-all")).expect_problem(403, "forbidden", &["viewer"]);
    let from_other_origin = post("/api/plans").header("origin", "http://127.0.0.1:1");
    Reply::from(from_other_origin).expect_problem(403, "origin-not-allowed", &[]);
}

#[test]
fn a_deletion_says_what_will_go_and_takes_nothing_yet() {
    let app = TestApp::start();
    app.add(
        ":A CSS:providesCapability :Own, :Shared ; CSS:providesSkill :Only .
         :B CSS:providesCapability :Shared .",
    );

    let path = format!("/console/delete?kind=module&iri={}", segment(&iri("A")));
    let page = app.get(&path).expect(200).text();

    assert_contains(&page, ">Own<");
    assert_contains(&page, ">Only<");
    assert_lacks(&page, ">Shared<");
    assert_eq!(app.names("modules"), ["A", "B"]);
}
