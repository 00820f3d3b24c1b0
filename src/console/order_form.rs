//! The form for a new order. It offers the properties and classes that the capabilities describe.

use std::collections::{BTreeMap, BTreeSet};

use askama::Template;
use axum::extract::State;

use super::page::{Page, Viewer};
use crate::catalog::Catalog;
use crate::catalog::model::property_name;
use crate::http::App;
use crate::rdf::Iri;

#[derive(Template)]
#[template(path = "new-order.html")]
struct OrderForm<'a> {
    /// The name of each property, with its unit.
    properties: BTreeMap<&'a Iri, String>,
    class_fields: [ClassField<'a>; 3],
}

/// A drop-down list of classes.
struct ClassField<'a> {
    /// The field of the requirement that it fills.
    name: &'static str,
    caption: &'static str,
    classes: BTreeSet<&'a Iri>,
}

pub async fn show(State(app): State<App>, viewer: Viewer) -> Page {
    let snapshot = app.registry.selected()?;
    let form = OrderForm {
        properties: property_labels(&snapshot.catalog),
        class_fields: class_fields(&snapshot.catalog),
    };
    viewer.page("Orders", "New order", form)
}

fn property_labels(catalog: &Catalog) -> BTreeMap<&Iri, String> {
    let mut labels = BTreeMap::new();
    for capability in catalog.capabilities.values() {
        for quantity in &capability.model.quantities {
            let Some(property) = &quantity.property else {
                continue;
            };
            let mut label = property_name(property).to_owned();
            if let Some(unit) = quantity.units.first() {
                label.push_str(&format!(" ({unit})"));
            }
            labels.insert(property, label);
        }
    }
    labels
}

fn class_fields(catalog: &Catalog) -> [ClassField<'_>; 3] {
    let mut process_types = BTreeSet::new();
    let mut product_classes = BTreeSet::new();
    for capability in catalog.capabilities.values() {
        process_types.extend(&capability.process_type);
        for item in &capability.model.items {
            product_classes.extend(&item.classes);
        }
    }
    [
        ClassField {
            name: "processType",
            caption: "By the process",
            classes: process_types,
        },
        ClassField {
            name: "inputType",
            caption: "From a",
            classes: product_classes.clone(),
        },
        ClassField {
            name: "outputType",
            caption: "Into a",
            classes: product_classes,
        },
    ]
}
