//! Times the routes that tenants use most.

use crate::support::TestApp;
use crate::support::lab::result;
use crate::support::measure::{SAMPLES, time};
use serde_json::json;

const PENDING: usize = 1_000;

pub fn measure() {
    println!("FINALES");
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    app.user("operator");
    let tenant = app.tenant("operator");
    let ids: Vec<_> = (SAMPLES..PENDING).map(|_| tenant.ask(250)).collect();
    time("post a request", |_| tenant.ask(250));
    time("list 1,000 pending", |_| {
        tenant.get("/pending_requests/").expect(200)
    });
    time("post a result", |sample| {
        tenant.create("/results/", &result(&ids[sample], json!({ "grams": 1.5 })))
    });
    time("log in again", |_| {
        tenant.log_in("operator", "opensesame").expect(200)
    });
}
