//! The list of orders, the form for a new one, and the page that shows its plan and its steps.

use std::collections::{BTreeMap, BTreeSet};

use askama::Template;
use axum::extract::{Path, State};

use super::page::{Page, Viewer};
use super::parts::{Badge, Link, Pager, Time, ValueList, encoded, text};
use super::runs::Choice;
use crate::catalog::model::property_name;
use crate::http::App;
use crate::http::extract::Query;
use crate::orders::{Order, OrderError, Status, Step, StepStatus};
use crate::rdf::Iri;

#[derive(Template)]
#[template(path = "orders.html")]
struct OrderList<'a> {
    viewer: &'a Viewer,
    orders: Vec<Order>,
    pager: Pager,
}

pub async fn list(State(app): State<App>, viewer: Viewer, Query(choice): Query<Choice>) -> Page {
    let found = app.executor.journal.orders(&[], choice.filter()).await?;
    viewer.page(
        "Orders",
        "Orders",
        OrderList { viewer: &viewer, orders: found.items, pager: choice.pager(found.total) },
    )
}

fn title(order: &Order) -> String {
    let id = order.id.simple().to_string();
    format!("Order {}", &id[id.len() - 6..])
}

fn customer(order: &Order) -> String {
    Some(order.customer.get("name").unwrap_or(&order.customer))
        .filter(|value| !value.is_null())
        .map(text)
        .unwrap_or_default()
}

#[derive(Template)]
#[template(path = "new-order.html")]
struct OrderForm<'a> {
    /// By IRI, with their names and units.
    properties: BTreeMap<&'a Iri, String>,
    /// Each field with its caption and its classes.
    choices: [(&'static str, &'static str, BTreeSet<&'a Iri>); 3],
}

pub async fn compose(State(app): State<App>, viewer: Viewer) -> Page {
    let snapshot = app.registry.selected()?;
    let capabilities = || snapshot.catalog.capabilities.values();
    let properties = capabilities().flat_map(|one| &one.model.quantities).filter_map(|one| {
        let (iri, unit) =
            (one.property.as_ref()?, one.units.first().map(|unit| format!(" ({unit})")));
        Some((iri, format!("{}{}", property_name(iri), unit.unwrap_or_default())))
    });
    let processes = capabilities().filter_map(|one| one.process_type.as_ref()).collect();
    let classes = BTreeSet::from_iter(
        capabilities().flat_map(|one| &one.model.items).flat_map(|item| &item.classes),
    );
    let choices = [
        ("processType", "By the process", processes),
        ("inputType", "From a", classes.clone()),
        ("outputType", "Into a", classes),
    ];
    let form = OrderForm { properties: properties.collect(), choices };
    viewer.page("Orders", "New order", form)
}

#[derive(Template)]
#[template(path = "order.html")]
struct OrderPage<'a> {
    viewer: &'a Viewer,
    order: &'a Order,
    steps: Vec<StepLine<'a>>,
    warnings: &'a [String],
    is_interrupted: bool,
    /// The required ones that the plan gives no value, with how the script reads them.
    open_parameters: BTreeMap<&'a String, &'static str>,
}

struct StepLine<'a> {
    step: &'a Step,
    links: Vec<Link>,
    /// What the part has afterwards.
    values: Option<ValueList>,
    /// The outputs that a person must give, since later steps take them.
    needed: BTreeSet<&'a String>,
}

pub async fn show(State(app): State<App>, viewer: Viewer, Path(id): Path<String>) -> Page {
    let order = &app
        .orders
        .find(id.parse().map_err(|_| OrderError::NotFound(format!("order {id}")))?)
        .await?;
    let (snapshot, plan) = (
        app.registry.by_id(&order.repository).ok(),
        order.planned.as_ref().map(|planned| &planned.plan),
    );
    let steps = order.steps.iter().enumerate().map(|(place, step)| {
        let planned = plan.and_then(|plan| plan.steps.get(place));
        let capability = planned.map(|one| &one.capability).or(step.capability());
        let iris = [capability, planned.and_then(|one| one.module.as_ref()), step.skill()]
            .into_iter()
            .flatten();
        let sources = order.steps.iter().flat_map(|other| other.sources.values());
        StepLine {
            step,
            links: iris.map(|iri| Link::within(snapshot.as_deref(), iri)).collect(),
            values: planned.map(|one| {
                ValueList::of_pairs(
                    one.values
                        .iter()
                        .map(|(iri, value)| (property_name(iri).to_owned(), text(value))),
                )
            }),
            needed: sources
                .filter(|[source, _]| *source == step.name)
                .map(|[_, output]| output)
                .collect(),
        }
    });
    let is_interrupted = order.steps.iter().any(|step| step.status == StepStatus::Interrupted);
    let mut open_parameters = BTreeMap::new();
    for step in order.steps.iter().filter(|_| plan.is_some()) {
        let skill = snapshot
            .as_ref()
            .zip(step.skill())
            .and_then(|(found, iri)| found.catalog.skills.get(iri));
        let required =
            skill.into_iter().flat_map(|skill| &skill.parameters).filter(|one| one.required);
        let named = required.filter_map(|one| Some((one.name.as_ref()?, super::skill::kind(one))));
        open_parameters.extend(named.filter(|(name, _)| {
            !step.parameters.contains_key(*name) && !order.defaults.contains_key(*name)
        }));
    }
    let warnings = plan.map_or(&[][..], |plan| &plan.warnings);
    viewer.page(
        "Orders",
        &title(order),
        OrderPage {
            viewer: &viewer,
            order,
            steps: steps.collect(),
            warnings,
            is_interrupted,
            open_parameters,
        },
    )
}
