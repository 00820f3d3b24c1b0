//! The published sample files go through request, reserve and result, with each client's habits.

use serde_json::{Value, json};

use crate::read_shared;
use crate::support::TestApp;

/// Two of the requests ask for something that their own tenant's limitations exclude.
const SAMPLES: [(&str, &str); 3] = [
    ("transport-transport_service", ""),
    (
        "degradationEOL-degradation_model",
        "maximum_charging_rate is 0.15",
    ),
    ("conductivity-molecular_dynamics", "COC(=O)OC"),
];

fn sample(name: &str, kind: &str) -> Value {
    serde_json::from_slice(&read_shared(&format!(
        "protocols/finales-samples/{name}.{kind}.json"
    )))
    .unwrap()
}

#[test]
fn the_samples_are_served_to_every_published_kind_of_client() {
    let mut app = TestApp::empty_lab(&[]);
    (app.login, _) = (app.user("engineer"), app.user("operator"));
    for (name, excess) in SAMPLES {
        app.post(
            "/api/finales/capabilities",
            sample(name, "capability").to_string(),
        )
        .expect(201);
        let id = app
            .post("/api/finales/tenants", sample(name, "tenant").to_string())
            .expect(201)
            .json()["tenant_uuid"]
            .clone();
        let request = sample(name, "request");
        let mut result = match name.starts_with("conductivity") {
            true => {
                json!({ "data": {}, "quantity": request["quantity"], "method": request["methods"], "parameters": request["parameters"] })
            }
            false => sample(name, "result"),
        };
        // The reference tenant reserves once, Cycler twice, and aiida-finales never.
        for (reservations, scheme) in [(1, "Bearer"), (2, "Bearer"), (0, "bearer")] {
            let mut tenant = app.tenant("operator");
            tenant.login = tenant.login.replace("Bearer", scheme);
            assert_eq!(tenant.fetch("/"), "Hello! This is FINALES2.");
            assert!(
                tenant.fetch("/capabilities/templates")[name]["input_template"]
                    .as_object()
                    .unwrap()
                    .len()
                    > 1
            );
            let asked = tenant.create("/requests/", &request);
            let info = tenant.fetch("/pending_requests/")[0].clone();
            assert!(
                info["request"]["parameters"] == request["parameters"]
                    && info["ctime"].to_string().contains('T')
            );
            let notice = tenant.fetch(&format!("/requests/{asked}"))["notice"].clone();
            assert_eq!(
                notice.as_str().map(|text| text.contains(excess)),
                (!excess.is_empty()).then_some(true),
                "{notice}"
            );
            (0..reservations)
                .for_each(|_| drop(app.tenant("operator").set(&asked, "reserved").expect(200)));
            (result["request_uuid"], result["tenant_uuid"]) = (json!(asked), id.clone());
            tenant.create("/results/", &result);
            assert_eq!(
                (
                    tenant.status(&asked),
                    &tenant.fetch(&format!("/results_requested/{asked}"))["result"]
                ),
                (json!("resolved"), &result)
            );
            let run = app.fetch(&format!("/api/runs/{asked}"));
            assert!(run["outputs"] == result["data"] && run["skillIri"].is_string());
        }
    }
}
