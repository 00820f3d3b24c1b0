//! FINALES' published sample files go through request, reservation and result, in the way of each
//! published client.

use serde_json::{Value, json};

use crate::read_shared;
use crate::support::TestApp;

struct Sample {
    name: &'static str,
    /// What the notice mentions, for a request that its own tenant's limitations exclude.
    notice: Option<&'static str>,
    has_result_file: bool,
}

const SAMPLES: [Sample; 3] = [
    Sample {
        name: "transport-transport_service",
        notice: None,
        has_result_file: true,
    },
    Sample {
        name: "degradationEOL-degradation_model",
        notice: Some("maximum_charging_rate is 0.15"),
        has_result_file: true,
    },
    Sample {
        name: "conductivity-molecular_dynamics",
        notice: Some("COC(=O)OC"),
        has_result_file: false,
    },
];

/// How a published client differs from the others.
struct ClientHabits {
    reservations: usize,
    login_scheme: &'static str,
}

const REFERENCE_TENANT: ClientHabits = ClientHabits {
    reservations: 1,
    login_scheme: "Bearer",
};
const CYCLER: ClientHabits = ClientHabits {
    reservations: 2,
    login_scheme: "Bearer",
};
const AIIDA_FINALES: ClientHabits = ClientHabits {
    reservations: 0,
    login_scheme: "bearer",
};

impl Sample {
    fn file(&self, kind: &str) -> Value {
        let path = format!("protocols/finales-samples/{}.{kind}.json", self.name);
        serde_json::from_slice(&read_shared(&path)).unwrap()
    }

    fn result(&self) -> Value {
        if self.has_result_file {
            return self.file("result");
        }
        let request = self.file("request");
        json!({
            "data": {},
            "quantity": request["quantity"],
            "method": request["methods"],
            "parameters": request["parameters"],
        })
    }
}

#[test]
fn the_samples_are_served_to_every_published_kind_of_client() {
    let mut app = TestApp::empty_lab(&[]);
    app.login = app.user("engineer");
    app.user("operator");
    for sample in SAMPLES {
        let capability = sample.file("capability").to_string();
        app.post("/api/finales/capabilities", capability)
            .expect(201);
        let tenant = sample.file("tenant").to_string();
        let added = app.post("/api/finales/tenants", tenant).expect(201).json();

        for habits in [REFERENCE_TENANT, CYCLER, AIIDA_FINALES] {
            check_one_request(&app, &sample, &added["tenant_uuid"], &habits);
        }
    }
}

fn check_one_request(app: &TestApp, sample: &Sample, tenant_id: &Value, habits: &ClientHabits) {
    let mut client = app.tenant("operator");
    client.login = client.login.replace("Bearer", habits.login_scheme);
    assert_eq!(client.fetch("/"), "Hello! This is FINALES2.");
    let templates = client.fetch("/capabilities/templates");
    let template = templates[sample.name]["input_template"]
        .as_object()
        .unwrap();
    assert!(template.len() > 1);

    let request = sample.file("request");
    let id = client.create("/requests/", &request);
    let pending = client.fetch("/pending_requests/")[0].take();
    assert_eq!(pending["request"]["parameters"], request["parameters"]);
    assert!(pending["ctime"].to_string().contains('T'));
    let notice = client.fetch(&format!("/requests/{id}"))["notice"].take();
    match sample.notice {
        Some(mention) => assert!(notice.as_str().unwrap().contains(mention), "{notice}"),
        None => assert_eq!(notice, Value::Null),
    }

    for _ in 0..habits.reservations {
        app.tenant("operator").set(&id, "reserved").expect(200);
    }
    let mut result = sample.result();
    result["request_uuid"] = json!(id);
    result["tenant_uuid"] = tenant_id.clone();
    client.create("/results/", &result);

    assert_eq!(client.status(&id), "resolved");
    let stored = client.fetch(&format!("/results_requested/{id}"));
    assert_eq!(stored["result"], result);
    let run = app.fetch(&format!("/api/runs/{id}"));
    assert_eq!(run["outputs"], result["data"]);
    assert!(run["skillIri"].is_string());
}
