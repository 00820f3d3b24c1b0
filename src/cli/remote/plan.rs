//! `skillgraph plan`: asks for the steps that make a part. `order place` shares the flags that
//! state the requirement, and the way a plan is printed.

use std::path::{Path, PathBuf};

use http::Method;
use serde_json::{Value, json};

use super::api::Remote;
use super::json::{items, str_field};
use super::names::{self, ShortNames, format_values};
use crate::cli::failure::{self, ExitStatus, Failure, fail_unless};
use crate::cli::files::read_text;
use crate::cli::table::{self, plain_text};
use crate::cli::terminal::sanitize;
use crate::repository::ThingKind;

#[derive(clap::Args)]
#[group(id = "requirement")]
pub struct Arguments {
    /// A required capability in RDF, or a requirement in JSON; `-` is standard input
    #[arg(
        conflicts_with_all = ["capability", "has", "must_have", "process_type", "input_type", "output_type"]
    )]
    file: Option<PathBuf>,
    /// A required capability that is registered
    #[arg(long, value_name = "NAME")]
    capability: Option<String>,
    /// What the part has at the start, such as station=1; may be repeated
    #[arg(long, value_name = "PROPERTY=VALUE", value_parser = parse_condition)]
    has: Vec<Value>,
    /// What it must have, such as 'depth>=12'; may be repeated
    #[arg(long, value_name = "PROPERTY=VALUE", value_parser = parse_condition)]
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

impl Arguments {
    /// The requirement as the API takes it.
    pub async fn to_requirement(&self, remote: &Remote) -> Result<Value, Failure> {
        if let Some(file) = &self.file {
            return read_requirement(file);
        }
        if !self.states_a_goal() {
            let message = "say what is to be made: by a file, --capability, --must-have, \
                           --process-type or --output-type";
            return Err(failure::with_status(ExitStatus::WrongUse, message));
        }

        let mut requirement = json!({
            "has": self.has,
            "mustHave": self.must_have,
            "processType": self.process_type,
            "inputType": self.input_type,
            "outputType": self.output_type,
        });
        if let Some(name) = &self.capability {
            let capability = names::find(remote, &[ThingKind::Capability], name).await?;
            requirement["requiredCapabilityIri"] = capability.iri().into();
        }
        Ok(requirement)
    }

    fn states_a_goal(&self) -> bool {
        !self.must_have.is_empty()
            || self.capability.is_some()
            || self.process_type.is_some()
            || self.output_type.is_some()
    }
}

/// Parses a condition like `depth>=12`. The registry checks the operator.
fn parse_condition(text: &str) -> Result<Value, &'static str> {
    const OPERATOR_CHARACTERS: [char; 4] = ['<', '>', '=', '!'];

    let operator_start = text
        .find(OPERATOR_CHARACTERS)
        .ok_or("write it like depth=12 or 'depth>=12'")?;
    let (property, rest) = text.split_at(operator_start);
    let value = rest.trim_start_matches(OPERATOR_CHARACTERS);
    let operator = &rest[..rest.len() - value.len()];
    Ok(json!({ "property": property.trim(), "operator": operator, "value": value.trim() }))
}

/// A JSON object is the requirement itself. Anything else is taken as RDF, and so is an object with
/// a JSON-LD keyword such as `@context`.
fn read_requirement(file: &Path) -> Result<Value, Failure> {
    let text = read_text(file)?;
    if let Ok(Value::Object(object)) = serde_json::from_str(&text)
        && !object.keys().any(|key| key.starts_with('@'))
    {
        return Ok(Value::Object(object));
    }
    Ok(json!({ "rdf": text }))
}

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    let requirement = arguments.to_requirement(remote).await?;
    let mut request = remote
        .request(Method::POST, &["plans"])
        .with_json(&requirement);
    let max_steps = arguments
        .max_steps
        .map(|count| ("maxSteps", count.to_string()));
    request.url.query_pairs_mut().extend_pairs(max_steps);

    let plan = remote.client.call_json(request).await?;
    remote.print_result(&plan, || describe(&plan));
    fail_unless(plan["solvable"] == true)
}

/// The plan's steps as a table, followed by its reasons and its warnings.
pub fn describe(plan: &Value) -> String {
    let steps = items(&plan["steps"]);
    let summary = if plan["solvable"] != true {
        "There is no plan.".to_owned()
    } else if steps.is_empty() {
        "The part is already as it must be.".to_owned()
    } else {
        step_table(steps)
    };
    let reasons = captioned_lines("reason", &plan["reasons"]);
    let warnings = captioned_lines("warning", &plan["warnings"]);
    summary + &reasons + &warnings
}

fn step_table(steps: &[Value]) -> String {
    const HEADER: [&str; 6] = [
        "STEP",
        "CAPABILITY",
        "MODULE",
        "SKILL",
        "PARAMETERS",
        "PART AFTERWARDS",
    ];
    const IRI_FIELDS: [&str; 3] = ["capabilityIri", "moduleIri", "skillIri"];

    // A name need only be unique within its column.
    let column_names =
        IRI_FIELDS.map(|field| ShortNames::among(steps.iter().map(|step| str_field(step, field))));
    let rows = steps.iter().enumerate().map(|(index, step)| {
        let mut row = vec![(index + 1).to_string()];
        for (field, names) in IRI_FIELDS.iter().zip(&column_names) {
            row.push(match step[field].as_str() {
                Some(iri) => names.shorten(iri),
                None => "(by hand)".to_owned(),
            });
        }
        row.push(format_values(&step["parameters"]));
        row.push(format_values(&step["values"]));
        row
    });
    table::render(&HEADER, rows)
}

/// A line `caption: text` for each text in a JSON array. Each line starts with its line break.
pub fn captioned_lines(caption: &str, texts: &Value) -> String {
    items(texts)
        .iter()
        .map(|text| format!("\n{caption}: {}", sanitize(&plain_text(text))))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_condition_is_split_at_its_operator() {
        let cases = [
            ("depth=12", "=", "12"),
            ("depth >= 12", ">=", "12"),
            ("depth!=-1", "!=", "-1"),
        ];
        for (text, operator, value) in cases {
            let expected = json!({ "property": "depth", "operator": operator, "value": value });
            assert_eq!(parse_condition(text), Ok(expected));
        }
        assert!(parse_condition("depth").is_err());
    }
}
