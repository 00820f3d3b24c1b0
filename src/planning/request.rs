//! What is to be made: from a document, a registered capability, or plain values.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::catalog::model::{Item, Model, Quantity, Sort, Statement, property_name};
use crate::catalog::{Capability, CapabilityKind, Catalog, decimal_comma_refusal};
use crate::rdf::Iri;
use crate::store::{Quad, TermId};
use crate::vocabulary::{Changes, InferredStore, term};

#[derive(Clone)]
pub struct Request {
    pub iri: Iri,
    pub model: Model,
    pub process_type: Option<Iri>,
}

/// The field names are part of the stored record of an order.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct PlainRequirement {
    pub process_type: Option<String>,
    pub input_type: Option<String>,
    pub output_type: Option<String>,
    pub has: Vec<PropertyCondition>,
    pub must_have: Vec<PropertyCondition>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct PropertyCondition {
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

    /// A property that the plant declares a text is one here too, so that "007" stays as it is.
    pub(super) fn with_the_texts_of(&self, catalog: &Catalog) -> Self {
        let all = catalog
            .capabilities
            .values()
            .flat_map(|one| &one.model.quantities);
        let texts = BTreeSet::from_iter(
            all.filter(|one| one.sort == Some(Sort::Text))
                .map(|one| &one.property),
        );
        let mut request = self.clone();
        for quantity in request
            .model
            .quantities
            .iter_mut()
            .filter(|one| one.property.is_some() && texts.contains(&one.property))
        {
            quantity.sort = quantity.sort.or(Some(Sort::Text));
        }
        request
    }

    /// The document is read apart from the plant, whose stored requests may use the same IRIs.
    /// Only the plant's class hierarchy is added.
    pub fn of_document(plant: &InferredStore, quads: Vec<oxrdf::Quad>) -> Result<Self, String> {
        let mut triples = Vec::from_iter(quads.into_iter().map(oxrdf::Triple::from));
        let classes = triples
            .iter()
            .filter(|triple| triple.predicate == oxrdf::vocab::rdf::TYPE);
        let classes = BTreeSet::from_iter(
            classes.filter_map(|triple| plant.store.terms.find(&triple.object)),
        );
        let mut own = InferredStore::with_ontology();
        let axioms = classes.into_iter().flat_map(|class| {
            plant
                .store
                .merge
                .matching([Some(class), Some(term::SUB_CLASS_OF), None])
        });
        let axioms = axioms.filter(|axiom| {
            plant.store.merge.is_inferred(*axiom)
                && own
                    .store
                    .merge
                    .matching([Some(axiom[0]), None, None])
                    .next()
                    .is_none()
        });
        triples.extend(Vec::from_iter(
            axioms.filter_map(|axiom| plant.store.resolve_triple(axiom)),
        ));
        let quads = Vec::from_iter(triples.into_iter().map(|triple| Quad {
            graph: TermId::UNNAMED_GRAPH,
            triple: own.store.intern_triple(triple),
        }));
        own.apply(&[], &quads, &mut Changes::default())
            .map_err(|error| error.to_string())?;

        let mut found = Capability::read_all(&own.store);
        if found
            .iter()
            .any(|one| one.kind == Some(CapabilityKind::Required))
        {
            found.retain(|one| one.kind == Some(CapabilityKind::Required));
        }
        match &found[..] {
            [one] if one.kind != Some(CapabilityKind::Provided) => Ok(Self::of_capability(one)),
            [] | [_] => Err("the document describes no CaSk:RequiredCapability".to_owned()),
            [first, second, ..] => Err(format!(
                "the document must describe one required capability, but has <{}> and <{}>",
                first.iri, second.iri
            )),
        }
    }

    pub fn of_plain_requirement(
        plant: &InferredStore,
        catalog: &Catalog,
        wish: &PlainRequirement,
    ) -> Result<Self, String> {
        let models = || {
            catalog
                .capabilities
                .values()
                .map(|capability| &capability.model)
        };
        let mut model = Model::default();
        for (is_output, class, claims) in [
            (false, &wish.input_type, &wish.has),
            (true, &wish.output_type, &wish.must_have),
        ] {
            let mut item = Item {
                is_output,
                ..Item::default()
            };
            if let Some(name) = class {
                let known = models()
                    .flat_map(|model| &model.items)
                    .flat_map(|item| &item.all_classes);
                let class = find(
                    "product type",
                    name,
                    known.map(|iri| (iri, iri.local_name())),
                )?;
                let above = plant
                    .store
                    .terms
                    .find_iri(class.as_str())
                    .into_iter()
                    .flat_map(|node| plant.store.merge.objects(node, term::SUB_CLASS_OF));
                item.all_classes = above
                    .filter_map(|node| plant.store.terms.iri(node))
                    .map(Iri::from)
                    .chain([class.clone()])
                    .collect();
                item.classes.insert(class);
            }
            model.items.push(item);
            for PropertyCondition {
                property,
                operator,
                value,
                unit,
            } in claims
            {
                let known = models()
                    .flat_map(|model| &model.quantities)
                    .filter_map(|one| Some((one.property.as_ref()?, one.code.as_deref())));
                let property = find(
                    "property",
                    property,
                    known.flat_map(|(iri, code)| {
                        [property_name(iri), code.unwrap_or(property_name(iri))]
                            .map(|name| (iri, name))
                    }),
                )?;
                let name = property_name(&property).to_owned();
                let value = match value {
                    Json::String(text) => text.clone(),
                    Json::Number(_) | Json::Bool(_) => value.to_string(),
                    _ => {
                        return Err(format!(
                            "the value of {name} must be a number, a text, true or false"
                        ));
                    }
                };
                if let Some(refusal) = decimal_comma_refusal(&name, &value)
                    && !is_text_of(catalog, &property, &value)
                {
                    return Err(refusal);
                }
                model.quantities.push(Quantity {
                    name,
                    item: Some(usize::from(is_output)),
                    property: Some(property),
                    units: BTreeSet::from_iter(unit.clone()),
                    statements: vec![Statement {
                        is_actual: !is_output,
                        operator: operator.clone(),
                        value,
                    }],
                    ..Quantity::default()
                });
            }
        }
        let process_type = wish
            .process_type
            .as_deref()
            .map(|name| process_type(plant, name))
            .transpose()?;
        Ok(Self {
            iri: "The request".into(),
            model,
            process_type,
        })
    }
}

/// Whether the plant declares the property a text, or gives it this very value.
fn is_text_of(catalog: &Catalog, property: &Iri, value: &str) -> bool {
    let quantities = catalog
        .capabilities
        .values()
        .flat_map(|one| &one.model.quantities);
    quantities
        .filter(|one| one.property.as_ref() == Some(property))
        .any(|one| {
            one.sort == Some(Sort::Text)
                || one.statements.iter().any(|stated| stated.value == value)
        })
}

/// By its IRI in any generation, or by its name.
pub fn process_type(plant: &InferredStore, name: &str) -> Result<Iri, String> {
    let store = &plant.store;
    let tops = [term::MANUFACTURING_PROCESS, term::HANDLING_PROCESS];
    let classes = tops
        .into_iter()
        .flat_map(|top| store.merge.subjects(term::SUB_CLASS_OF, top).chain([top]));
    let classes = Vec::from_iter(
        classes
            .filter_map(|class| store.terms.iri(class))
            .map(Iri::from),
    );
    // Each class is there once for each of its spellings, and a capability is in all of them.
    let is_repeated = |iri: &Iri| {
        crate::vocabulary::namespace::twins(iri.as_str())
            .is_some_and(|twins| !iri.as_str().starts_with(twins[0]))
    };
    find(
        "process type",
        name,
        classes
            .iter()
            .filter(|iri| !is_repeated(iri))
            .map(|iri| (iri, iri.local_name())),
    )
}

/// An IRI stands for itself, and a name for the one thing that has it.
fn find<'a>(
    kind: &str,
    wanted: &str,
    known: impl Iterator<Item = (&'a Iri, &'a str)>,
) -> Result<Iri, String> {
    if wanted.contains("://") || wanted.starts_with("urn:") {
        return Ok(wanted.into());
    }
    let mut names = BTreeMap::<_, BTreeSet<_>>::new();
    known.for_each(|(iri, name)| _ = names.entry(name).or_default().insert(iri));
    let fitting = names
        .iter()
        .filter(|(name, _)| name.eq_ignore_ascii_case(wanted))
        .flat_map(|(_, iris)| iris);
    match Vec::from_iter(BTreeSet::from_iter(fitting))[..] {
        [iri] => Ok((*iri).clone()),
        [first, second, ..] => Err(format!(
            "the {kind} {wanted:?} may be <{first}> or <{second}>; give its IRI"
        )),
        [] => {
            let mut nearest = Vec::from_iter(names.into_keys());
            nearest.sort_by_cached_key(|name| {
                strsim::levenshtein(&name.to_lowercase(), &wanted.to_lowercase())
            });
            nearest.truncate(8);
            Err(format!(
                "the plant knows no {kind} {wanted:?}; the nearest are {nearest:?}"
            ))
        }
    }
}
