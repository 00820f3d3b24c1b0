//! Stands before a store: notes each request, and may ask for a login.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::IntoResponse;

pub struct Passed {
    pub path: String,
    pub body: String,
    pub is_admitted: bool,
}

pub struct Gate {
    pub origin: String,
    passed: Arc<Mutex<Vec<Passed>>>,
    loses_answers: Arc<AtomicBool>,
    _runtime: tokio::runtime::Runtime,
}

impl Gate {
    /// `login` is the `Authorization` that it admits.
    pub fn start(store: &str, login: Option<&'static str>) -> Self {
        let (passed, loses_answers) = <(Arc<Mutex<Vec<_>>>, Arc<AtomicBool>)>::default();
        let shared = (
            store.to_owned(),
            Arc::clone(&passed),
            Arc::clone(&loses_answers),
        );
        let pass = async move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| {
            let (store, passed, loses_answers) = shared;
            let is_admitted = login.is_none_or(|login| {
                headers
                    .get("authorization")
                    .is_some_and(|given| given == login)
            });
            let (path, text) = (
                uri.path().to_owned(),
                String::from_utf8_lossy(&body).into_owned(),
            );
            passed.lock().unwrap().push(Passed {
                path,
                body: text,
                is_admitted,
            });
            if !is_admitted {
                return (
                    StatusCode::UNAUTHORIZED,
                    [("www-authenticate", "Basic realm=\"gate\"")],
                )
                    .into_response();
            }
            let client = reqwest::Client::builder().no_proxy().build().unwrap();
            let reply = client
                .request(method, format!("{store}{uri}"))
                .headers(headers)
                .body(body)
                .send()
                .await;
            match reply {
                Ok(reply)
                    if !(loses_answers.load(Ordering::SeqCst)
                        && uri.path().ends_with("/statements")) =>
                {
                    (reply.status(), reply.bytes().await.unwrap_or_default()).into_response()
                }
                _ => StatusCode::BAD_GATEWAY.into_response(),
            }
        };
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let listener = runtime
            .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
            .unwrap();
        let origin = format!("http://{}", listener.local_addr().unwrap());
        let router = axum::Router::new()
            .fallback(pass)
            .layer(axum::extract::DefaultBodyLimit::disable());
        runtime.spawn(axum::serve(listener, router).into_future());
        Self {
            origin,
            passed,
            loses_answers,
            _runtime: runtime,
        }
    }

    /// The requests since this was last asked.
    pub fn take(&self) -> Vec<Passed> {
        std::mem::take(&mut self.passed.lock().unwrap())
    }

    pub fn lose_answers_to_updates(&self) {
        self.loses_answers.store(true, Ordering::SeqCst);
    }
}
