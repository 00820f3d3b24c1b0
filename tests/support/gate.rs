//! A proxy in front of a store. It notes each request, and can ask for a login or lose answers.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

/// A request that the proxy has received.
pub struct Passed {
    pub path: String,
    pub body: String,
    pub is_admitted: bool,
}

pub struct Gate {
    pub origin: String,
    shared: Arc<Shared>,
    _runtime: Runtime,
}

struct Shared {
    store_origin: String,
    login: Option<&'static str>,
    requests: Mutex<Vec<Passed>>,
    loses_answers: AtomicBool,
}

impl Gate {
    /// With a `login`, the proxy admits only requests that have it as their `Authorization`.
    pub fn start(store_origin: &str, login: Option<&'static str>) -> Self {
        let shared = Arc::new(Shared {
            store_origin: store_origin.to_owned(),
            login,
            requests: Mutex::default(),
            loses_answers: AtomicBool::new(false),
        });
        let router = axum::Router::new()
            .fallback(forward)
            .layer(DefaultBodyLimit::disable())
            .with_state(Arc::clone(&shared));

        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let origin = format!("http://{}", listener.local_addr().unwrap());
        runtime.spawn(axum::serve(listener, router).into_future());
        Self {
            origin,
            shared,
            _runtime: runtime,
        }
    }

    /// The requests since this was last asked.
    pub fn take(&self) -> Vec<Passed> {
        std::mem::take(&mut self.shared.requests.lock().unwrap())
    }

    /// From now on an update still reaches the store, but its caller gets 502.
    pub fn lose_answers_to_updates(&self) {
        self.shared.loses_answers.store(true, Ordering::SeqCst);
    }
}

async fn forward(
    State(shared): State<Arc<Shared>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let is_admitted = match shared.login {
        Some(login) => headers
            .get("authorization")
            .is_some_and(|given| given == login),
        None => true,
    };
    shared.requests.lock().unwrap().push(Passed {
        path: uri.path().to_owned(),
        body: String::from_utf8_lossy(&body).into_owned(),
        is_admitted,
    });
    if !is_admitted {
        let challenge = [("www-authenticate", "Basic realm=\"gate\"")];
        return (StatusCode::UNAUTHORIZED, challenge).into_response();
    }

    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    let url = format!("{}{uri}", shared.store_origin);
    let request = client.request(method, url).headers(headers).body(body);
    let Ok(reply) = request.send().await else {
        return StatusCode::BAD_GATEWAY.into_response();
    };

    let is_update = uri.path().ends_with("/statements");
    if is_update && shared.loses_answers.load(Ordering::SeqCst) {
        return StatusCode::BAD_GATEWAY.into_response();
    }
    let status = reply.status();
    let body = reply.bytes().await.unwrap_or_default();
    (status, body).into_response()
}
