//! What is to be made. A request comes from a document, a registered capability, or plain values.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::names;
use crate::catalog::model::{Item, Model, Quantity, Sort, Statement, property_name};
use crate::catalog::{Capability, CapabilityKind, Catalog, decimal_comma_refusal};
use crate::rdf::Iri;
use crate::store::{Quad, TermId};
use crate::vocabulary::{Changes, InferredStore, term};

/// A required capability: its input is the part at the start, and its output what is asked for.
#[derive(Clone)]
pub struct Request {
    pub iri: Iri,
    pub model: Model,
    pub process_type: Option<Iri>,
}

/// A request without RDF. The field names are part of the stored record of an order.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct PlainRequirement {
    pub process_type: Option<String>,
    pub input_type: Option<String>,
    pub output_type: Option<String>,
    /// What the part has at the start.
    pub has: Vec<PropertyCondition>,
    pub must_have: Vec<PropertyCondition>,
}

/// A statement about the part, such as `depth >= 12`.
#[derive(Clone, Serialize, Deserialize)]
pub struct PropertyCondition {
    /// An IRI, a name or a code.
    pub property: String,
    pub operator: String,
    pub value: Json,
    pub unit: Option<String>,
}

impl Request {
    pub fn of_capability(capability: &Capability) -> Self {
        Self {
            iri: capability.iri.clone(),
            model: capability.model.clone(),
            process_type: capability.process_type.clone(),
        }
    }

    /// The document is read apart from the plant, whose stored requests may use the same IRIs.
    /// Only the plant's class hierarchy is added.
    pub fn of_document(plant: &InferredStore, quads: Vec<oxrdf::Quad>) -> Result<Self, String> {
        let mut triples: Vec<oxrdf::Triple> = quads.into_iter().map(oxrdf::Triple::from).collect();
        let mut document = InferredStore::with_ontology();
        let axioms = subclass_axioms(plant, &document, &triples);
        triples.extend(axioms);

        let quads: Vec<Quad> = triples
            .into_iter()
            .map(|triple| Quad {
                graph: TermId::UNNAMED_GRAPH,
                triple: document.store.intern_triple(triple),
            })
            .collect();
        document
            .apply(&[], &quads, &mut Changes::default())
            .map_err(|error| error.to_string())?;

        let mut capabilities = Capability::read_all(&document.store);
        let is_required =
            |capability: &Capability| capability.kind == Some(CapabilityKind::Required);
        if capabilities.iter().any(is_required) {
            capabilities.retain(is_required);
        }
        match &capabilities[..] {
            [only] if only.kind != Some(CapabilityKind::Provided) => Ok(Self::of_capability(only)),
            [] | [_] => Err("the document describes no CaSk:RequiredCapability".to_owned()),
            [first, second, ..] => Err(format!(
                "the document must describe one required capability, but has <{}> and <{}>",
                first.iri, second.iri
            )),
        }
    }

    /// Builds a model with one input and one output. Names are looked up in the plant.
    pub fn of_plain_requirement(
        plant: &InferredStore,
        catalog: &Catalog,
        requirement: &PlainRequirement,
    ) -> Result<Self, String> {
        let mut model = Model::default();
        let input = product(plant, catalog, requirement.input_type.as_deref())?;
        add_item(&mut model, catalog, input, &requirement.has)?;

        let output = Item {
            is_output: true,
            ..product(plant, catalog, requirement.output_type.as_deref())?
        };
        add_item(&mut model, catalog, output, &requirement.must_have)?;

        let process_type = match &requirement.process_type {
            Some(name) => Some(names::process_type(plant, name)?),
            None => None,
        };
        Ok(Self {
            iri: "The request".into(),
            model,
            process_type,
        })
    }

    /// A property that the plant declares a text is one here too, so that "007" stays as it is.
    pub(super) fn with_text_properties_of(&self, catalog: &Catalog) -> Self {
        let text_properties: BTreeSet<&Iri> = catalog
            .quantities()
            .filter(|quantity| quantity.sort == Some(Sort::Text))
            .filter_map(|quantity| quantity.property.as_ref())
            .collect();

        let mut request = self.clone();
        for quantity in &mut request.model.quantities {
            if quantity.sort.is_none()
                && let Some(property) = &quantity.property
                && text_properties.contains(property)
            {
                quantity.sort = Some(Sort::Text);
            }
        }
        request
    }
}

/// The plant's superclasses of each class that the triples use, unless the ontology has that class.
fn subclass_axioms(
    plant: &InferredStore,
    ontology: &InferredStore,
    triples: &[oxrdf::Triple],
) -> Vec<oxrdf::Triple> {
    let store = &plant.store;
    let classes: BTreeSet<TermId> = triples
        .iter()
        .filter(|triple| triple.predicate == oxrdf::vocab::rdf::TYPE)
        .filter_map(|triple| store.terms.find(&triple.object))
        .collect();

    let mut axioms = Vec::new();
    for class in classes {
        let mut built_in = ontology.store.merged.matching([Some(class), None, None]);
        if built_in.next().is_some() {
            continue;
        }
        for axiom in store
            .merged
            .matching([Some(class), Some(term::SUB_CLASS_OF), None])
        {
            if store.merged.is_inferred(axiom) {
                axioms.extend(store.resolve_triple(axiom));
            }
        }
    }
    axioms
}

/// An input of the named product type, or of any if there is no name.
fn product(
    plant: &InferredStore,
    catalog: &Catalog,
    type_name: Option<&str>,
) -> Result<Item, String> {
    let mut item = Item::default();
    let Some(type_name) = type_name else {
        return Ok(item);
    };

    let store = &plant.store;
    let class = names::product_type(catalog, type_name)?;
    if let Some(node) = store.terms.find_iri(class.as_str()) {
        let superclasses = store.merged.objects(node, term::SUB_CLASS_OF);
        let iris = superclasses.filter_map(|superclass| store.terms.iri(superclass));
        item.all_classes.extend(iris.map(Iri::from));
    }
    item.all_classes.insert(class.clone());
    item.classes.insert(class);
    Ok(item)
}

/// Adds the item to the model, with a quantity for each condition.
fn add_item(
    model: &mut Model,
    catalog: &Catalog,
    item: Item,
    conditions: &[PropertyCondition],
) -> Result<(), String> {
    for condition in conditions {
        let property = names::property(catalog, &condition.property)?;
        let statement = Statement {
            is_actual: !item.is_output,
            operator: condition.operator.clone(),
            value: value_as_text(catalog, &property, &condition.value)?,
        };
        model.quantities.push(Quantity {
            name: property_name(&property).to_owned(),
            item: Some(model.items.len()),
            property: Some(property),
            units: condition.unit.iter().cloned().collect(),
            statements: vec![statement],
            ..Quantity::default()
        });
    }
    model.items.push(item);
    Ok(())
}

fn value_as_text(catalog: &Catalog, property: &Iri, value: &Json) -> Result<String, String> {
    let name = property_name(property);
    let text = match value {
        Json::String(text) => text.clone(),
        Json::Number(_) | Json::Bool(_) => value.to_string(),
        _ => {
            return Err(format!(
                "the value of {name} must be a number, a text, true or false"
            ));
        }
    };
    if let Some(refusal) = decimal_comma_refusal(name, &text)
        && !is_known_as_text(catalog, property, &text)
    {
        return Err(refusal);
    }
    Ok(text)
}

/// Whether the plant declares the property a text, or gives it this very value.
fn is_known_as_text(catalog: &Catalog, property: &Iri, value: &str) -> bool {
    catalog
        .quantities()
        .filter(|quantity| quantity.property.as_ref() == Some(property))
        .any(|quantity| {
            quantity.sort == Some(Sort::Text)
                || quantity
                    .statements
                    .iter()
                    .any(|statement| statement.value == value)
        })
}
