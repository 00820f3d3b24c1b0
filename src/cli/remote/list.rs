//! `skillgraph list`: prints one of the registry's listings as a table.

use http::Method;
use serde_json::Value;

use super::api::Remote;
use super::json::{iri_of, items, str_field};
use super::names::{ShortNames, format_values, local_name};
use crate::cli::failure::Failure;
use crate::cli::table::{self, plain_text};

/// How many runs or orders are listed without `--limit`.
const DEFAULT_HISTORY_LIMIT: u32 = 20;

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(default_value = "skills")]
    pub what: Listing,
    /// At most so many; for runs and orders the latest 20, unless this is given
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..))]
    pub limit: Option<u32>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Listing {
    Modules,
    Capabilities,
    Skills,
    Documents,
    Runs,
    Orders,
}

impl Listing {
    /// The listing's route under `/api`.
    fn route(self) -> &'static str {
        match self {
            Self::Modules => "modules",
            Self::Capabilities => "capabilities",
            Self::Skills => "skills",
            Self::Documents => "documents",
            Self::Runs => "runs",
            Self::Orders => "orders",
        }
    }

    fn default_limit(self) -> Option<u32> {
        match self {
            Self::Runs | Self::Orders => Some(DEFAULT_HISTORY_LIMIT),
            _ => None,
        }
    }

    fn header(self) -> &'static [&'static str] {
        match self {
            Self::Modules => &["MODULE", "SKILLS", "CAPABILITIES"],
            Self::Capabilities => &["CAPABILITY", "PROCESS", "SKILLS"],
            Self::Skills => &["SKILL", "STATE", "REACHABLE", "CAPABILITIES", "PARAMETERS"],
            Self::Documents => &[
                "DOCUMENT",
                "REVISION",
                "UPLOADED",
                "MODULES",
                "CAPABILITIES",
                "SKILLS",
            ],
            Self::Runs => &["RUN", "ACCEPTED", "STATUS", "SKILL", "OUTCOME"],
            Self::Orders => &["ORDER", "PLACED", "STATUS", "PIECES", "CUSTOMER"],
        }
    }

    fn row(self, item: &Value, names: &ShortNames<'_>) -> Vec<String> {
        match self {
            Self::Modules => module_row(item, names),
            Self::Capabilities => capability_row(item, names),
            Self::Skills => skill_row(item, names),
            Self::Documents => document_row(item, names),
            Self::Runs => run_row(item, names),
            Self::Orders => order_row(item),
        }
    }
}

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    let listing = arguments.what;
    let mut request = remote.request(Method::GET, &[listing.route()]);
    let limit = arguments.limit.or(listing.default_limit());
    let limit = limit.map(|count| ("limit", count.to_string()));
    request.url.query_pairs_mut().extend_pairs(limit);

    let reply = remote.client.call_json(request).await?;
    remote.print_result(&reply, || render(listing, items(&reply)));
    Ok(())
}

fn render(listing: Listing, listed: &[Value]) -> String {
    let items_and_their_skills = listed
        .iter()
        .flat_map(|item| items(&item["skillDtos"]).iter().chain([item]));
    let names = ShortNames::among(items_and_their_skills.map(iri_of));
    let rows = listed.iter().map(|item| listing.row(item, &names));
    table::render(listing.header(), rows)
}

fn module_row(module: &Value, names: &ShortNames<'_>) -> Vec<String> {
    vec![
        names.shorten(iri_of(module)),
        join_things(&module["skillDtos"], names),
        join_things(&module["capabilityDtos"], names),
    ]
}

fn capability_row(capability: &Value, names: &ShortNames<'_>) -> Vec<String> {
    vec![
        names.shorten(iri_of(capability)),
        local_name(str_field(capability, "processType")),
        join_things(&capability["skillDtos"], names),
    ]
}

fn skill_row(skill: &Value, names: &ShortNames<'_>) -> Vec<String> {
    let reachable = match skill["reachable"].as_bool() {
        Some(true) => "yes",
        Some(false) => "no",
        None => "",
    };
    let parameters: Vec<&str> = items(&skill["skillParameterDtos"])
        .iter()
        .map(|parameter| str_field(parameter, "name"))
        .collect();
    vec![
        names.shorten(iri_of(skill)),
        local_name(str_field(skill, "currentStateTypeIri")),
        reachable.to_owned(),
        join_things(&skill["capabilityDtos"], names),
        parameters.join(", "),
    ]
}

fn document_row(document: &Value, names: &ShortNames<'_>) -> Vec<String> {
    vec![
        plain_text(&document["id"]),
        plain_text(&document["revision"]),
        whole_seconds(str_field(document, "uploadedAt")),
        names.join_array(&document["modules"]),
        names.join_array(&document["capabilities"]),
        names.join_array(&document["skills"]),
    ]
}

fn run_row(run: &Value, names: &ShortNames<'_>) -> Vec<String> {
    // A run by capability has no skill until one is chosen.
    let subject = run["skillIri"]
        .as_str()
        .unwrap_or(str_field(run, "capabilityIri"));
    vec![
        plain_text(&run["id"]),
        whole_seconds(str_field(run, "createdAt")),
        plain_text(&run["status"]),
        names.shorten(subject),
        plain_text(&run["error"]) + &format_values(&run["outputs"]),
    ]
}

fn order_row(order: &Value) -> Vec<String> {
    let customer = &order["customer"];
    vec![
        plain_text(&order["id"]),
        whole_seconds(str_field(order, "createdAt")),
        plain_text(&order["status"]),
        format!("{} of {}", order["piecesDone"], order["quantity"]),
        plain_text(customer.get("name").unwrap_or(customer)),
    ]
}

/// The short names of the things in a JSON array.
fn join_things(things: &Value, names: &ShortNames<'_>) -> String {
    names.join(items(things).iter().map(iri_of))
}

/// Cuts the fraction of a second off a UTC timestamp, whose first 19 characters are the rest.
fn whole_seconds(timestamp: &str) -> String {
    format!("{timestamp:.19}Z")
}
