//! A client of the FINALES listener, with the habits of the published tenants.

use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};

use super::{QUIET, Reply, TestApp, client, column};

pub const CAPABILITY: &str = include_str!("../../fixtures/lab/weighing.capability.json");
pub const TENANT: &str = include_str!("../../fixtures/lab/balance.tenant.json");
/// The id of a tenant that is not registered.
pub const STRANGER: &str = "67ea21c0-65a6-40f7-a942-188c36abd4c5";

pub struct Tenant {
    pub origin: String,
    pub login: String,
    client: Client,
}

impl TestApp {
    /// A registry that serves the FINALES protocol.
    pub fn empty_lab(flags: &[&str]) -> Self {
        Self::with_flags(&[&QUIET[..], &["--finales-listen", "127.0.0.1:0"], flags].concat())
    }

    /// The same, with the capability of weighing.
    pub fn lab(flags: &[&str]) -> Self {
        let app = Self::empty_lab(flags);
        app.post("/api/finales/capabilities", CAPABILITY)
            .expect(201);
        app
    }

    /// Registers the usual tenant, with these fields changed. Returns its id.
    #[track_caller]
    pub fn enrol(&self, changes: Value) -> String {
        let mut tenant: Value = serde_json::from_str(TENANT).unwrap();
        for (field, value) in changes.as_object().unwrap() {
            tenant[field] = value.clone();
        }
        let reply = self.send(Method::POST, "/api/finales/tenants", tenant);
        let added = reply.expect(201).json();
        added["tenant_uuid"].as_str().unwrap().to_owned()
    }

    /// A client that is logged in with the password `opensesame`.
    pub fn tenant(&self, user: &str) -> Tenant {
        let origin = format!("http://{}", self.url("127.0.0.1:"));
        let mut tenant = Tenant {
            origin,
            login: String::new(),
            client: client(),
        };
        let answer = tenant.log_in(user, "opensesame").expect(200).json();
        assert_eq!(answer["token_type"], "bearer");
        tenant.login = format!("Bearer {}", answer["access_token"].as_str().unwrap());
        tenant
    }
}

impl Tenant {
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client
            .request(method, format!("{}{path}", self.origin))
            .header("authorization", &self.login)
    }

    pub fn log_in(&self, user: &str, password: &str) -> Reply {
        let form = format!("grant_type=&username={user}&password={password}&scope=&client_id=");
        self.request(Method::POST, "/user_management/authenticate/")
            .body(form)
            .into()
    }

    pub fn get(&self, path: &str) -> Reply {
        self.request(Method::GET, path).into()
    }

    #[track_caller]
    pub fn fetch(&self, path: &str) -> Value {
        self.get(path).expect(200).json()
    }

    pub fn post(&self, path: &str, body: &Value) -> Reply {
        self.request(Method::POST, path).json(body).into()
    }

    /// Posts something, and returns the id that it gets.
    #[track_caller]
    pub fn create(&self, path: &str, body: &Value) -> String {
        let id = self.post(path, body).expect(200).json();
        id.as_str().unwrap().to_owned()
    }

    /// Posts a request for a weighing, and returns its id.
    #[track_caller]
    pub fn ask(&self, temperature: u32) -> String {
        self.create(
            "/requests/",
            &request(json!({ "temperature": temperature })),
        )
    }

    /// Changes the status of a request.
    pub fn set(&self, id: &str, status: &str) -> Reply {
        let path = format!(
            "/requests/{id}/update_status/\
             ?request_id={id}&new_status={status}&status_change_message=because"
        );
        self.request(Method::POST, &path)
            .header("content-type", "application/x-www-form-urlencoded")
            .into()
    }

    /// The ids of the pending requests.
    #[track_caller]
    pub fn pending(&self) -> Vec<String> {
        column(&self.fetch("/pending_requests/"), "uuid")
    }

    #[track_caller]
    pub fn status(&self, id: &str) -> Value {
        self.fetch(&format!("/requests/{id}"))["status"].clone()
    }
}

/// The body of a request for a weighing.
pub fn request(parameters: Value) -> Value {
    json!({
        "quantity": "mass",
        "methods": ["weighing"],
        "parameters": { "weighing": parameters },
        "tenant_uuid": STRANGER,
    })
}

/// The body of a result for the request with this id.
pub fn result(request: &str, data: Value) -> Value {
    json!({
        "data": data,
        "quantity": "mass",
        "method": ["weighing"],
        "parameters": { "weighing": { "temperature": 251 } },
        "tenant_uuid": STRANGER,
        "request_uuid": request,
    })
}

impl Reply {
    /// Asserts an error in the shape of FINALES, which has `detail` as its only field.
    #[track_caller]
    pub fn expect_detail(self, status: u16, mention: &str) {
        let body = self.expect(status).json();
        assert_eq!(body.as_object().unwrap().len(), 1, "{body}");
        assert!(body["detail"].to_string().contains(mention), "{body}");
    }
}
