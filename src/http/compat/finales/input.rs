//! Reads query strings, forms and JSON bodies as FastAPI does: unknown fields are ignored.

use std::collections::HashMap;
use std::convert::Infallible;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::refusal::Refusal;
use crate::execution::runs::RunId;
use crate::http::app::App;
use crate::http::body;
use crate::http::extract::{self, Text};
use crate::http::problem::{Code, Problem};

/// The fields of a query string or a form. As an extractor, it reads the query string.
pub struct Fields {
    /// Where the fields came from, for errors: `query` or `body`.
    source: &'static str,
    values: HashMap<String, String>,
}

impl FromRequestParts<App> for Fields {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Infallible> {
        Ok(Self {
            source: "query",
            values: extract::query_pairs(&parts.uri).into_owned().collect(),
        })
    }
}

impl Fields {
    /// Reads a body that is a multipart or a URL-encoded form.
    pub async fn read_form(app: &App, request: Request) -> Result<Self, Refusal> {
        let mut values = HashMap::new();
        if body::is_multipart(&request) {
            let mut form = body::read_multipart(request, app.client_timeout).await?;
            while let Some(field) = form.next_field().await? {
                let name = field.name().unwrap_or_default().to_owned();
                values.insert(name, field.text().await?);
            }
        } else {
            let bytes = body::read(request, app.client_timeout).await?;
            values.extend(url::form_urlencoded::parse(&bytes).into_owned());
        }
        Ok(Self {
            source: "body",
            values,
        })
    }

    pub fn optional(&self, name: &str) -> Option<String> {
        self.values.get(name).cloned()
    }

    pub fn required(&self, name: &str) -> Result<String, Refusal> {
        self.optional(name)
            .ok_or_else(|| Refusal::missing(self.source, name))
    }

    /// Whether a quantity with these methods passes the filters `quantity` and `method`.
    pub fn matches_filters(&self, quantity: &str, methods: &[String]) -> bool {
        let wanted_quantity = self.values.get("quantity");
        let wanted_method = self.values.get("method");
        wanted_quantity.is_none_or(|wanted| wanted == quantity)
            && wanted_method.is_none_or(|wanted| methods.contains(wanted))
    }

    /// The flag `currently_available`, which is true if it is left out.
    pub fn only_available(&self) -> Result<bool, Refusal> {
        let name = "currently_available";
        let Some(value) = self.values.get(name) else {
            return Ok(true);
        };
        match value.to_lowercase().as_str() {
            "true" | "1" | "yes" | "on" | "t" | "y" => Ok(true),
            "false" | "0" | "no" | "off" | "f" | "n" => Ok(false),
            _ => Err(Refusal::mistyped(
                self.source,
                name,
                "bool_parsing",
                "a valid boolean",
            )),
        }
    }
}

/// A body that is a JSON object. Its fields are taken out one by one.
pub struct JsonObject(Map<String, Value>);

impl FromRequest<App> for JsonObject {
    type Rejection = Refusal;

    async fn from_request(request: Request, app: &App) -> Result<Self, Refusal> {
        let Text(text) = Text::from_request(request, app).await?;
        extract::parse_json(&text).map(Self).map_err(json_refusal)
    }
}

/// The body of a result. The work behind it is done, so it may be as large as any body.
pub struct ResultBody(pub JsonObject);

impl FromRequest<App> for ResultBody {
    type Rejection = Refusal;

    async fn from_request(request: Request, app: &App) -> Result<Self, Refusal> {
        let Text(text) = Text::from_request(request, app).await?;
        let fields = extract::parse_json_of_any_size(&text).map_err(json_refusal)?;
        Ok(Self(JsonObject(fields)))
    }
}

/// FastAPI reports invalid JSON as a fault of the field `body`.
fn json_refusal(problem: Problem) -> Refusal {
    match problem.code() {
        Code::InvalidJson => Refusal::Field {
            kind: "json_invalid",
            location: vec!["body".into()],
            message: problem.detail().to_owned(),
        },
        _ => problem.into(),
    }
}

impl JsonObject {
    pub fn take_string(&mut self, name: &str) -> Result<String, Refusal> {
        self.take(name, "string_type", "a valid string")
    }

    pub fn take_strings(&mut self, name: &str) -> Result<Vec<String>, Refusal> {
        self.take(name, "list_type", "a valid list of strings")
    }

    pub fn take_object(&mut self, name: &str) -> Result<Map<String, Value>, Refusal> {
        self.take(name, "dict_type", "a valid dictionary")
    }

    /// Takes the field `parameters`, which has an object for each method.
    pub fn take_parameters(&mut self) -> Result<Map<String, Value>, Refusal> {
        let by_method = self.take_object("parameters")?;
        if !by_method.values().all(Value::is_object) {
            let expected = "a dictionary for each method";
            return Err(Refusal::mistyped(
                "body",
                "parameters",
                "dict_type",
                expected,
            ));
        }
        Ok(by_method)
    }

    /// `kind` and `expected` are for the error if the field has another type.
    fn take<T: DeserializeOwned>(
        &mut self,
        name: &str,
        kind: &'static str,
        expected: &str,
    ) -> Result<T, Refusal> {
        let Some(value) = self.0.remove(name) else {
            return Err(Refusal::missing("body", name));
        };
        serde_json::from_value(value).map_err(|_| Refusal::mistyped("body", name, kind, expected))
    }
}

/// `name` says in an error where the text came from.
pub fn parse_uuid(name: &str, text: &str) -> Result<Uuid, Refusal> {
    text.parse()
        .map_err(|_| Refusal::bad_request(format!("{name} is {text:?}, which is no UUID")))
}

/// The id of a request is that of its run.
pub fn parse_request_id(name: &str, text: &str) -> Result<RunId, Refusal> {
    parse_uuid(name, text).map(RunId::from)
}
