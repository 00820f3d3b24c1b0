//! Reads queries, forms and bodies as FastAPI does: what is unknown is ignored.

use std::collections::HashMap;
use std::convert::Infallible;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::Refusal;
use crate::execution::runs::RunId;
use crate::http::App;
use crate::http::extract::{self, Text};
use crate::http::problem::{Code, Problem};

/// A query string or a form.
pub struct Fields {
    pub place: &'static str,
    pub values: HashMap<String, String>,
}

impl FromRequestParts<App> for Fields {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Infallible> {
        Ok(Self::parse(
            "query",
            parts.uri.query().unwrap_or_default().as_bytes(),
        ))
    }
}

impl Fields {
    pub fn parse(place: &'static str, text: &[u8]) -> Self {
        Self {
            place,
            values: url::form_urlencoded::parse(text).into_owned().collect(),
        }
    }

    pub fn optional(&self, name: &str) -> Option<String> {
        self.values.get(name).cloned()
    }

    pub fn required(&self, name: &str) -> Result<String, Refusal> {
        self.optional(name)
            .ok_or_else(|| Refusal::missing(self.place, name))
    }

    /// Whether the filters `quantity` and `method` let this through.
    pub fn admit(&self, quantity: &str, methods: &[String]) -> bool {
        self.values
            .get("quantity")
            .is_none_or(|wanted| wanted == quantity)
            && self
                .values
                .get("method")
                .is_none_or(|wanted| methods.contains(wanted))
    }

    pub fn only_available(&self) -> Result<bool, Refusal> {
        let name = "currently_available";
        match self
            .optional(name)
            .map(|word| word.to_lowercase())
            .as_deref()
        {
            None | Some("true" | "1" | "yes" | "on" | "t" | "y") => Ok(true),
            Some("false" | "0" | "no" | "off" | "f" | "n") => Ok(false),
            Some(_) => Err(Refusal::mistyped(
                self.place,
                name,
                "bool_parsing",
                "a valid boolean",
            )),
        }
    }
}

/// A JSON object.
pub struct Body(Map<String, Value>);

impl FromRequest<App> for Body {
    type Rejection = Refusal;

    async fn from_request(request: Request, app: &App) -> Result<Self, Refusal> {
        let Text(text) = Text::from_request(request, app).await?;
        Self::of(extract::json(&text))
    }
}

/// The work behind a result is done, so it may be as large as any body.
pub struct ResultBody(pub Body);

impl FromRequest<App> for ResultBody {
    type Rejection = Refusal;

    async fn from_request(request: Request, app: &App) -> Result<Self, Refusal> {
        let Text(text) = Text::from_request(request, app).await?;
        Body::of(extract::json_of_any_size(&text)).map(Self)
    }
}

impl Body {
    fn of(parsed: Result<Map<String, Value>, Problem>) -> Result<Self, Refusal> {
        parsed.map(Self).map_err(|problem| match problem.code() {
            Code::InvalidJson => Refusal::Field {
                kind: "json_invalid",
                location: vec!["body".into()],
                message: problem.detail().to_owned(),
            },
            _ => problem.into(),
        })
    }
}

impl Body {
    pub fn text(&mut self, name: &str) -> Result<String, Refusal> {
        self.take(name, "string_type", "a valid string")
    }

    pub fn texts(&mut self, name: &str) -> Result<Vec<String>, Refusal> {
        self.take(name, "list_type", "a valid list of strings")
    }

    pub fn object(&mut self, name: &str) -> Result<Map<String, Value>, Refusal> {
        self.take(name, "dict_type", "a valid dictionary")
    }

    pub fn parameters(&mut self) -> Result<Map<String, Value>, Refusal> {
        let refusal = || {
            Refusal::mistyped(
                "body",
                "parameters",
                "dict_type",
                "a dictionary for each method",
            )
        };
        Some(self.object("parameters")?)
            .filter(|all| all.values().all(Value::is_object))
            .ok_or_else(refusal)
    }

    fn take<T: DeserializeOwned>(
        &mut self,
        name: &str,
        kind: &'static str,
        expected: &str,
    ) -> Result<T, Refusal> {
        let value = self
            .0
            .remove(name)
            .ok_or_else(|| Refusal::missing("body", name))?;
        serde_json::from_value(value).map_err(|_| Refusal::mistyped("body", name, kind, expected))
    }
}

pub fn uuid(name: &str, text: &str) -> Result<Uuid, Refusal> {
    text.parse()
        .map_err(|_| Refusal::rule(format!("{name} is {text:?}, which is no UUID")))
}

pub fn request_id(name: &str, text: &str) -> Result<RunId, Refusal> {
    uuid(name, text).map(RunId::from)
}
