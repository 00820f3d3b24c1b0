//! `skillgraph list`

use http::Method;
use serde_json::Value;

use super::names::{Names, iri_of, local};
use super::{Remote, field, items, pairs};
use crate::cli::Failure;
use crate::cli::table::{self, text};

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

pub async fn run(remote: &Remote, Arguments { what, limit }: Arguments) -> Result<(), Failure> {
    let mut request = remote.request(Method::GET, &[&format!("{what:?}").to_lowercase()]);
    let limit = limit.or(matches!(what, Listing::Runs | Listing::Orders).then_some(20));
    request
        .url
        .query_pairs_mut()
        .extend_pairs(limit.map(|count| ("limit", count.to_string())));
    let listed = remote.client.answer(request).await?;
    remote.show(&listed, || {
        let names = Names::among(
            items(&listed)
                .iter()
                .flat_map(|item| items(&item["skillDtos"]).iter().chain([item]))
                .map(iri_of),
        );
        table::with_head(
            head(what),
            items(&listed).iter().map(|item| row(what, item, &names)),
        )
    });
    Ok(())
}

fn head(what: Listing) -> &'static [&'static str] {
    match what {
        Listing::Modules => &["MODULE", "SKILLS", "CAPABILITIES"],
        Listing::Capabilities => &["CAPABILITY", "PROCESS", "SKILLS"],
        Listing::Skills => &["SKILL", "STATE", "REACHABLE", "CAPABILITIES", "PARAMETERS"],
        Listing::Documents => &[
            "DOCUMENT",
            "REVISION",
            "UPLOADED",
            "MODULES",
            "CAPABILITIES",
            "SKILLS",
        ],
        Listing::Runs => &["RUN", "ACCEPTED", "STATUS", "SKILL", "OUTCOME"],
        Listing::Orders => &["ORDER", "PLACED", "STATUS", "PIECES", "CUSTOMER"],
    }
}

fn row(what: Listing, item: &Value, names: &Names<'_>) -> Vec<String> {
    let things = |name: &str| names.list(&items(&item[name]).iter().map(iri_of).collect());
    let time = |name| format!("{:.19}Z", field(item, name));
    let (own, [id, status]) = (
        names.short(iri_of(item)),
        ["id", "status"].map(|name| text(&item[name])),
    );
    match what {
        Listing::Modules => vec![own, things("skillDtos"), things("capabilityDtos")],
        Listing::Capabilities => vec![own, local(field(item, "processType")), things("skillDtos")],
        Listing::Skills => {
            let reachable = item["reachable"]
                .as_bool()
                .map_or("", |is| if is { "yes" } else { "no" });
            let parameters = Vec::from_iter(
                items(&item["skillParameterDtos"])
                    .iter()
                    .map(|one| field(one, "name")),
            );
            vec![
                own,
                local(field(item, "currentStateTypeIri")),
                reachable.to_owned(),
                things("capabilityDtos"),
                parameters.join(", "),
            ]
        }
        Listing::Documents => {
            let things = ["modules", "capabilities", "skills"].map(|name| names.list(&item[name]));
            [[id, text(&item["revision"]), time("uploadedAt")], things].concat()
        }
        Listing::Runs => {
            let subject = item["skillIri"]
                .as_str()
                .unwrap_or(field(item, "capabilityIri"));
            vec![
                id,
                time("createdAt"),
                status,
                names.short(subject),
                text(&item["error"]) + &pairs(&item["outputs"]),
            ]
        }
        Listing::Orders => {
            let customer = text(item["customer"].get("name").unwrap_or(&item["customer"]));
            vec![
                id,
                time("createdAt"),
                status,
                format!("{} of {}", item["piecesDone"], item["quantity"]),
                customer,
            ]
        }
    }
}
