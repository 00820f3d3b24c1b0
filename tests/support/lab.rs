//! A client of the FINALES listener, with the habits of the published tenants.

use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};

use super::{QUIET, Reply, TestApp, client, column};

pub const CAPABILITY: &str = include_str!("../../fixtures/lab/weighing.capability.json");
pub const TENANT: &str = include_str!("../../fixtures/lab/balance.tenant.json");
/// Of a tenant that is not registered.
pub const STRANGER: &str = "67ea21c0-65a6-40f7-a942-188c36abd4c5";

pub struct Tenant {
    pub origin: String,
    pub login: String,
    client: Client,
}

impl TestApp {
    pub fn empty_lab(flags: &[&str]) -> Self {
        Self::with_flags(&[&QUIET[..], &["--finales-listen", "127.0.0.1:0"], flags].concat())
    }

    pub fn lab(flags: &[&str]) -> Self {
        let app = Self::empty_lab(flags);
        app.post("/api/finales/capabilities", CAPABILITY)
            .expect(201);
        app
    }

    /// The usual tenant, with these fields changed. Returns its id.
    #[track_caller]
    pub fn enrol(&self, changes: Value) -> String {
        let mut tenant: Value = serde_json::from_str(TENANT).unwrap();
        tenant
            .as_object_mut()
            .unwrap()
            .extend(changes.as_object().unwrap().clone());
        let added = self
            .send(Method::POST, "/api/finales/tenants", tenant)
            .expect(201)
            .json();
        added["tenant_uuid"].as_str().unwrap().to_owned()
    }

    /// Logged in with the password `opensesame`.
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

    /// The id that a post is answered with.
    #[track_caller]
    pub fn create(&self, path: &str, body: &Value) -> String {
        self.post(path, body)
            .expect(200)
            .json()
            .as_str()
            .unwrap()
            .to_owned()
    }

    #[track_caller]
    pub fn ask(&self, temperature: u32) -> String {
        self.create(
            "/requests/",
            &request(json!({ "temperature": temperature })),
        )
    }

    pub fn set(&self, id: &str, status: &str) -> Reply {
        let path = format!(
            "/requests/{id}/update_status/?request_id={id}&new_status={status}&status_change_message=because"
        );
        self.request(Method::POST, &path)
            .header("content-type", "application/x-www-form-urlencoded")
            .into()
    }

    #[track_caller]
    pub fn pending(&self) -> Vec<String> {
        column(&self.fetch("/pending_requests/"), "uuid")
    }

    #[track_caller]
    pub fn status(&self, id: &str) -> Value {
        self.fetch(&format!("/requests/{id}"))["status"].clone()
    }
}

pub fn request(parameters: Value) -> Value {
    json!({ "quantity": "mass", "methods": ["weighing"], "parameters": { "weighing": parameters }, "tenant_uuid": STRANGER })
}

pub fn result(request: &str, data: Value) -> Value {
    json!({
        "data": data, "quantity": "mass", "method": ["weighing"], "parameters": { "weighing": { "temperature": 251 } },
        "tenant_uuid": STRANGER, "request_uuid": request,
    })
}

impl Reply {
    /// Asserts an error in the shape of FINALES.
    #[track_caller]
    pub fn expect_detail(self, status: u16, mention: &str) {
        let body = self.expect(status).json();
        assert!(
            body.as_object().unwrap().len() == 1 && body["detail"].to_string().contains(mention),
            "{body}"
        );
    }
}
