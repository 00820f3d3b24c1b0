//! What all remote subcommands share: calls to the routes under `/api`, and output that is either
//! JSON or text for people.

use http::Method;
use serde_json::{Value, json};

use crate::cli::terminal::{print_error, print_line, sanitize};
use crate::client::{Client, ClientError};
use crate::outbound::Request;

// The registry to call, and the form of the output.
#[derive(clap::Args)]
pub struct Remote {
    #[command(flatten)]
    pub client: Client,
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    pub json: bool,
}

impl Remote {
    /// Builds a request. `route` is the segments of the path after `/api`.
    pub fn request(&self, method: Method, route: &[&str]) -> Request {
        self.client.request(method, &[&["api"], route].concat())
    }

    pub async fn get(&self, route: &[&str]) -> Result<Value, ClientError> {
        let request = self.request(Method::GET, route);
        self.client.call_json(request).await
    }

    pub async fn post(&self, route: &[&str], body: &Value) -> Result<Value, ClientError> {
        self.send(Method::POST, route, body).await
    }

    pub async fn patch(&self, route: &[&str], body: &Value) -> Result<Value, ClientError> {
        self.send(Method::PATCH, route, body).await
    }

    pub async fn delete(&self, route: &[&str]) -> Result<Value, ClientError> {
        self.send(Method::DELETE, route, &json!({})).await
    }

    async fn send(
        &self,
        method: Method,
        route: &[&str],
        body: &Value,
    ) -> Result<Value, ClientError> {
        let request = self.request(method, route).with_json(body);
        self.client.call_json(request).await
    }

    /// Prints the subcommand's result: the JSON with `--json`, and else the text for people.
    pub fn print_result(&self, json: &Value, for_people: impl FnOnce() -> String) {
        if self.json {
            print_line(&format!("{json:#}"));
        } else {
            print_line(&for_people());
        }
    }

    /// Prints a line of progress or advice. With `--json` it goes to standard error, so that
    /// standard output holds only JSON.
    pub fn print_note(&self, line: &str) {
        let line = sanitize(line);
        if self.json {
            print_error(&line);
        } else {
            print_line(&line);
        }
    }
}
