//! `skillgraph plan`, and the flags that state a requirement.

use std::path::PathBuf;

use http::Method;
use serde_json::{Value, json};

use super::names::{self, Names};
use super::{Remote, field, items, pairs, read_text};
use crate::cli::{Ending, Failure, table};
use crate::repository::Kind;

#[derive(clap::Args)]
#[group(id = "requirement")]
pub struct Arguments {
    /// A required capability in RDF, or a requirement in JSON; `-` is standard input
    #[arg(conflicts_with_all = ["capability", "has", "must_have", "process_type", "input_type", "output_type"])]
    file: Option<PathBuf>,
    /// A required capability that is registered
    #[arg(long, value_name = "NAME")]
    capability: Option<String>,
    /// What the part has at the start, such as station=1; may be repeated
    #[arg(long, value_name = "PROPERTY=VALUE", value_parser = claim)]
    has: Vec<Value>,
    /// What it must have, such as 'depth>=12'; may be repeated
    #[arg(long, value_name = "PROPERTY=VALUE", value_parser = claim)]
    must_have: Vec<Value>,
    /// A step of this class of DIN 8580 or VDI 2860 must do the work
    #[arg(long, value_name = "NAME")]
    process_type: Option<String>,
    /// The class of the part at the start
    #[arg(long, value_name = "NAME")]
    input_type: Option<String>,
    /// Its class at the end
    #[arg(long, value_name = "NAME")]
    output_type: Option<String>,
    /// The most steps that the plan may have
    #[arg(long, value_name = "COUNT")]
    pub max_steps: Option<u32>,
}

fn claim(text: &str) -> Result<Value, &'static str> {
    let is_operator = |sign| "<>=!".contains(sign);
    let (property, rest) = text.split_at(
        text.find(is_operator)
            .ok_or("write it like depth=12 or 'depth>=12'")?,
    );
    let value = rest.trim_start_matches(is_operator);
    Ok(
        json!({ "property": property.trim(), "operator": &rest[..rest.len() - value.len()], "value": value.trim() }),
    )
}

impl Arguments {
    pub async fn requirement(&self, remote: &Remote) -> Result<Value, Failure> {
        if let Some(file) = &self.file {
            let text = read_text(file)?;
            let is_plain = |json: &Value| {
                json.as_object()
                    .is_some_and(|keys| keys.keys().all(|key| !key.starts_with('@')))
            };
            return Ok(serde_json::from_str(&text)
                .ok()
                .filter(is_plain)
                .unwrap_or_else(|| json!({ "rdf": text })));
        }
        let wishes = [&self.capability, &self.process_type, &self.output_type];
        if self.must_have.is_empty() && wishes.iter().all(|wish| wish.is_none()) {
            return Err(Ending::wrong_use(
                "say what is to be made: by a file, --capability, --must-have, --process-type or --output-type",
            ));
        }
        let mut requirement = json!({
            "has": self.has, "mustHave": self.must_have, "processType": self.process_type,
            "inputType": self.input_type, "outputType": self.output_type,
        });
        if let Some(name) = &self.capability {
            requirement["requiredCapabilityIri"] =
                names::iri_of(&names::find(remote, &[Kind::Capability], name).await?.1).into();
        }
        Ok(requirement)
    }
}

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    let mut request = remote
        .request(Method::POST, &["plans"])
        .with_json(&arguments.requirement(remote).await?);
    request.url.query_pairs_mut().extend_pairs(
        arguments
            .max_steps
            .map(|count| ("maxSteps", count.to_string())),
    );
    let plan = remote.client.answer(request).await?;
    remote.show(&plan, || describe(&plan));
    Ending::unless(plan["solvable"] == true)
}

pub fn describe(plan: &Value) -> String {
    const THINGS: [&str; 3] = ["capabilityIri", "moduleIri", "skillIri"];

    let steps = items(&plan["steps"]);
    let names = THINGS.map(|name| Names::among(steps.iter().map(|step| field(step, name))));
    let rows = steps.iter().zip(1..).map(|(step, number): (_, u32)| {
        let things = THINGS.iter().zip(&names).map(|(name, names)| {
            step[name]
                .as_str()
                .map_or("(by hand)".to_owned(), |iri| names.short(iri))
        });
        [number.to_string()]
            .into_iter()
            .chain(things)
            .chain([pairs(&step["parameters"]), pairs(&step["values"])])
            .collect()
    });
    let body = match (plan["solvable"] == true, steps) {
        (false, _) => "There is no plan.".to_owned(),
        (true, []) => "The part is already as it must be.".to_owned(),
        (true, _) => table::with_head(
            &[
                "STEP",
                "CAPABILITY",
                "MODULE",
                "SKILL",
                "PARAMETERS",
                "PART AFTERWARDS",
            ],
            rows,
        ),
    };
    body + &remarks("reason", &plan["reasons"]) + &remarks("warning", &plan["warnings"])
}

pub fn remarks(caption: &str, texts: &Value) -> String {
    items(texts)
        .iter()
        .map(|text| format!("\n{caption}: {}", table::tame(&table::text(text))))
        .collect()
}
