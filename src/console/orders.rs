//! The list of orders, the form for a new one, and the page that shows its plan and its steps.

use std::collections::{BTreeMap, BTreeSet};

use askama::Template;
use axum::extract::{Path, State};

use super::page::{Page, Viewer};
use super::parts::{Badge, Link, Pager, Time, ValueList, encoded, text};
use super::runs::{Choice, advice_on};
use crate::advice;
use crate::catalog::model::property_name;
use crate::catalog::{Catalog, ValueType};
use crate::execution::runs::Work;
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
        OrderList {
            viewer: &viewer,
            orders: found.items,
            pager: choice.pager(found.total),
        },
    )
}

fn title(order: &Order) -> String {
    title_of(&order.id)
}

pub fn title_of(id: &uuid::Uuid) -> String {
    let id = id.simple().to_string();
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
    let properties = capabilities()
        .flat_map(|one| &one.model.quantities)
        .filter_map(|one| {
            let (iri, unit) = (
                one.property.as_ref()?,
                one.units.first().map(|unit| format!(" ({unit})")),
            );
            Some((
                iri,
                format!("{}{}", property_name(iri), unit.unwrap_or_default()),
            ))
        });
    let processes = capabilities()
        .filter_map(|one| one.process_type.as_ref())
        .collect();
    let classes = BTreeSet::from_iter(
        capabilities()
            .flat_map(|one| &one.model.items)
            .flat_map(|item| &item.classes),
    );
    let choices = [
        ("processType", "By the process", processes),
        ("inputType", "From a", classes.clone()),
        ("outputType", "Into a", classes),
    ];
    let form = OrderForm {
        properties: properties.collect(),
        choices,
    };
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
    /// The outputs that a person must give, since later steps take them, with how the script reads them.
    needed: BTreeMap<&'a String, &'static str>,
    /// What is known about the work of a step that has gone wrong, and what to do next.
    advice: Option<&'static str>,
}

pub async fn show(State(app): State<App>, viewer: Viewer, Path(id): Path<String>) -> Page {
    let order = &app
        .orders
        .find(
            id.parse()
                .map_err(|_| OrderError::NotFound(format!("order {id}")))?,
        )
        .await?;
    let (snapshot, plan) = (
        app.registry.by_id(&order.repository).ok(),
        order.planned.as_ref().map(|planned| &planned.plan),
    );
    let mut advice_by_step = BTreeMap::new();
    for step in order.steps.iter().filter(|step| step.has_gone_wrong()) {
        advice_by_step.extend(step_advice(&app, step).await.map(|text| (&step.name, text)));
    }
    let catalog = snapshot.as_ref().map(|found| &found.catalog);
    let steps = order.steps.iter().enumerate().map(|(place, step)| {
        let planned = plan.and_then(|plan| plan.steps.get(place));
        let capability = planned.map(|one| &one.capability).or(step.capability());
        let iris = [
            capability,
            planned.and_then(|one| one.module.as_ref()),
            step.skill(),
        ]
        .into_iter()
        .flatten();
        StepLine {
            step,
            links: iris
                .map(|iri| Link::within(snapshot.as_deref(), iri))
                .collect(),
            values: planned.map(|one| {
                ValueList::of_pairs(
                    one.values
                        .iter()
                        .map(|(iri, value)| (property_name(iri).to_owned(), text(value))),
                )
            }),
            needed: needed_outputs(order, step, catalog),
            advice: advice_by_step.get(&step.name).copied(),
        }
    });
    let is_interrupted = order
        .steps
        .iter()
        .any(|step| step.status == StepStatus::Interrupted);
    let mut open_parameters = BTreeMap::new();
    for step in order.steps.iter().filter(|_| plan.is_some()) {
        let skill = snapshot
            .as_ref()
            .zip(step.skill())
            .and_then(|(found, iri)| found.catalog.skills.get(iri));
        let required = skill
            .into_iter()
            .flat_map(|skill| &skill.parameters)
            .filter(|one| one.required);
        let named = required.filter_map(|one| Some((one.name.as_ref()?, super::skill::kind(one))));
        for (name, kind) in named {
            if step.parameters.contains_key(name) || order.defaults.contains_key(name) {
                continue;
            }
            // One field fills them all, so it is a text only if all of them are.
            let shared_kind = open_parameters.entry(name).or_insert(kind);
            if *shared_kind != kind {
                *shared_kind = "any";
            }
        }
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

async fn step_advice(app: &App, step: &Step) -> Option<&'static str> {
    if let Some(id) = step.run
        && let Ok(run) = app.runs.find(id).await
        && let Some(text) = advice_on(&run)
    {
        return Some(text);
    }
    (step.status == StepStatus::Interrupted).then(|| advice::after_failure(Work::Unknown))
}

/// An output is read as a text only if every parameter that takes it is declared a text.
fn needed_outputs<'a>(
    order: &'a Order,
    step: &Step,
    catalog: Option<&Catalog>,
) -> BTreeMap<&'a String, &'static str> {
    let mut needed = BTreeMap::new();
    for later in &order.steps {
        for (parameter, [source, output]) in &later.sources {
            if *source != step.name {
                continue;
            }
            let kind = needed.entry(output).or_insert("text");
            if !catalog.is_some_and(|catalog| takes_text(catalog, later, parameter)) {
                *kind = "any";
            }
        }
    }
    needed
}

fn takes_text(catalog: &Catalog, step: &Step, parameter: &str) -> bool {
    let mut skills = step
        .capability()
        .map(|iri| catalog.skills_for(iri, None))
        .unwrap_or_default();
    skills.extend(
        step.skill()
            .and_then(|iri| catalog.skills.get(iri))
            .map(AsRef::as_ref),
    );
    let variables = skills.iter().flat_map(|skill| &skill.parameters);
    let named = Vec::from_iter(
        variables
            .filter(|one| one.name.as_deref() == Some(parameter) || one.iri.as_str() == parameter),
    );
    !named.is_empty() && named.iter().all(|one| one.value_type == ValueType::Text)
}
