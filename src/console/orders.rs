//! The list of orders, and the page about one order with its plan or its steps.

use std::collections::BTreeMap;

use askama::Template;
use axum::extract::{Path, State};

use super::page::{Page, Viewer};
use super::paging::{ListQuery, Pager};
use super::parts::{Badge, Link, Time, ValueList, input_kind, order_title, plain_text, url_encode};
use super::run_table::advice_on;
use crate::advice;
use crate::catalog::model::property_name;
use crate::catalog::{Catalog, Skill, ValueType, Variable};
use crate::execution::runs::Work;
use crate::http::App;
use crate::http::extract::Query;
use crate::orders::{Order, OrderError, Status, Step, StepStatus};
use crate::registry::RepositorySnapshot;

/// The form fields that a person must fill: the name of each, with its [`input_kind`].
type Inputs<'a> = BTreeMap<&'a String, &'static str>;

#[derive(Template)]
#[template(path = "orders.html")]
struct OrderList<'a> {
    viewer: &'a Viewer,
    orders: Vec<Order>,
    pager: Pager,
}

pub async fn list(State(app): State<App>, viewer: Viewer, Query(query): Query<ListQuery>) -> Page {
    let journal = &app.executor.journal;
    let found = journal.orders(&[], query.journal_filter()).await?;
    let page = OrderList {
        viewer: &viewer,
        orders: found.items,
        pager: query.pager(found.total),
    };
    viewer.page("Orders", "Orders", page)
}

fn title(order: &Order) -> String {
    order_title(&order.id)
}

/// An order's customer may be any JSON. Of an object with a name, only the name is shown.
fn customer(order: &Order) -> String {
    let customer = order.customer.get("name").unwrap_or(&order.customer);
    if customer.is_null() {
        return String::new();
    }
    plain_text(customer)
}

#[derive(Template)]
#[template(path = "order.html")]
struct OrderPage<'a> {
    viewer: &'a Viewer,
    order: &'a Order,
    steps: Vec<StepLine<'a>>,
    warnings: &'a [String],
    has_interrupted_step: bool,
    open_parameters: Inputs<'a>,
}

struct StepLine<'a> {
    step: &'a Step,
    /// The step's capability, module and skill, as far as it has them.
    links: Vec<Link>,
    /// What the part has afterwards, if the step was planned.
    values: Option<ValueList>,
    needed_outputs: Inputs<'a>,
    /// What is known about the work of a step that has gone wrong, and what to do next.
    advice: Option<&'static str>,
}

pub async fn show(State(app): State<App>, viewer: Viewer, Path(id): Path<String>) -> Page {
    let id = id
        .parse()
        .map_err(|_| OrderError::NotFound(format!("order {id}")))?;
    let order = &app.orders.find(id).await?;
    // The order's repository may have been removed since.
    let snapshot = app.registry.by_id(&order.repository).ok();
    let snapshot = snapshot.as_deref();

    let mut steps = Vec::new();
    for (index, step) in order.steps.iter().enumerate() {
        let advice = step_advice(&app, step).await;
        steps.push(StepLine::new(order, index, snapshot, advice));
    }
    let mut page = OrderPage {
        viewer: &viewer,
        order,
        steps,
        warnings: &[],
        has_interrupted_step: order.steps.iter().any(is_interrupted),
        open_parameters: Inputs::new(),
    };
    if let Some(planned) = &order.planned {
        page.warnings = &planned.plan.warnings;
        if let Some(snapshot) = snapshot {
            page.open_parameters = open_parameters(order, &snapshot.catalog);
        }
    }
    viewer.page("Orders", &title(order), page)
}

impl<'a> StepLine<'a> {
    /// The line for the order's step with this index. A plan has its steps in the same order.
    fn new(
        order: &'a Order,
        index: usize,
        snapshot: Option<&RepositorySnapshot>,
        advice: Option<&'static str>,
    ) -> Self {
        let step = &order.steps[index];
        let plan = order.planned.as_ref().map(|planned| &planned.plan);
        let planned = plan.and_then(|plan| plan.steps.get(index));

        let capability = planned
            .map(|planned| &planned.capability)
            .or(step.capability());
        let module = planned.and_then(|planned| planned.module.as_ref());
        let iris = [capability, module, step.skill()].into_iter().flatten();
        let values = planned.map(|planned| {
            let values = planned.values.iter();
            ValueList::from_pairs(values.map(|(property, value)| (property_name(property), value)))
        });
        let catalog = snapshot.map(|snapshot| &snapshot.catalog);

        Self {
            step,
            links: iris.map(|iri| Link::within(snapshot, iri)).collect(),
            values,
            needed_outputs: needed_outputs(order, step, catalog),
            advice,
        }
    }
}

fn is_interrupted(step: &Step) -> bool {
    step.status == StepStatus::Interrupted
}

async fn step_advice(app: &App, step: &Step) -> Option<&'static str> {
    if !step.has_ended_without_success() {
        return None;
    }
    if let Some(id) = step.run
        && let Ok(run) = app.runs.find(id).await
        && let Some(advice) = advice_on(&run)
    {
        return Some(advice);
    }
    // Without the record of its run, nothing shows how the work ended.
    if is_interrupted(step) {
        return Some(advice::after_failure(Work::Unknown));
    }
    None
}

/// The required parameters that neither the plan nor the order's defaults give a value.
fn open_parameters<'a>(order: &Order, catalog: &'a Catalog) -> Inputs<'a> {
    let mut inputs = Inputs::new();
    for step in &order.steps {
        let Some(skill) = step.skill().and_then(|iri| catalog.skills.get(iri)) else {
            continue;
        };
        for parameter in &skill.parameters {
            let Some(name) = &parameter.name else {
                continue;
            };
            let has_value = step.parameters.contains_key(name) || order.defaults.contains_key(name);
            if has_value || !parameter.required {
                continue;
            }
            // One field fills all parameters of a name, so it has a type only if they agree on it.
            let kind = input_kind(parameter);
            let shared_kind = inputs.entry(name).or_insert(kind);
            if *shared_kind != kind {
                *shared_kind = "any";
            }
        }
    }
    inputs
}

/// The outputs of a step that later steps take, and that a person must give to confirm the step.
///
/// An output is read as a text only if every parameter that takes it is declared a text.
fn needed_outputs<'a>(order: &'a Order, step: &Step, catalog: Option<&Catalog>) -> Inputs<'a> {
    let mut inputs = Inputs::new();
    for later in &order.steps {
        for (parameter, [source_step, output]) in &later.sources {
            if *source_step != step.name {
                continue;
            }
            let kind = inputs.entry(output).or_insert("text");
            let is_text = catalog.is_some_and(|catalog| takes_text(catalog, later, parameter));
            if !is_text {
                *kind = "any";
            }
        }
    }
    inputs
}

/// Whether the skills that the step may use have this parameter, and all declare it a text.
fn takes_text(catalog: &Catalog, step: &Step, parameter: &str) -> bool {
    let mut skills: Vec<&Skill> = match step.capability() {
        Some(capability) => catalog.skills_for(capability, None),
        None => Vec::new(),
    };
    if let Some(skill) = step.skill().and_then(|iri| catalog.skills.get(iri)) {
        skills.push(skill);
    }
    let declarations: Vec<&Variable> = skills
        .iter()
        .flat_map(|skill| &skill.parameters)
        .filter(|declared| {
            declared.name.as_deref() == Some(parameter) || declared.iri.as_str() == parameter
        })
        .collect();
    let is_text = |declared: &&Variable| declared.value_type == ValueType::Text;
    !declarations.is_empty() && declarations.iter().all(is_text)
}
