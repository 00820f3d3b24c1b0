//! Times the routes that tenants use most.
//!
//! `cargo bench --bench finales`

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[path = "../tests/support/mod.rs"]
mod support;

use serde_json::json;
use support::TestApp;
use support::lab::result;
use support::measure::{SAMPLES, time};

const PENDING: usize = 1_000;

fn main() {
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    app.user("operator");
    let tenant = app.tenant("operator");
    let ids = Vec::from_iter((SAMPLES..PENDING).map(|_| tenant.ask(250)));
    time("post a request", |_| tenant.ask(250));
    time("list 1,000 pending", |_| tenant.get("/pending_requests/").expect(200));
    time("post a result", |sample| {
        tenant.create("/results/", &result(&ids[sample], json!({ "grams": 1.5 })))
    });
    time("log in again", |_| tenant.log_in("operator", "opensesame").expect(200));
}
