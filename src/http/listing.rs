//! Keeps the list of all modules encoded. Orchestrators poll it, and mostly only states have changed.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use imbl::OrdMap;
use imbl::ordmap::DiffItem;
use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::extract::Plant;
use crate::catalog::Catalog;
use crate::execution::Contacts;
use crate::rdf::Iri;

#[derive(Default)]
pub struct ModuleListing(Mutex<Option<Encoded>>);

#[derive(Default)]
struct Encoded {
    catalog: Catalog,
    contacts: Contacts,
    /// The JSON of each module, with its digest.
    parts: BTreeMap<Iri, (Vec<u8>, [u8; 32])>,
    whole: Listing,
}

#[derive(Clone, Default)]
pub struct Listing {
    pub json: Bytes,
    pub digest: [u8; 32],
}

impl ModuleListing {
    pub fn of(&self, plant: &Plant) -> serde_json::Result<Listing> {
        let is_current = |kept: &&Encoded| {
            kept.outdated_modules(plant)
                .is_some_and(|iris| iris.is_empty())
        };
        if let Some(whole) = self
            .0
            .try_lock()
            .and_then(|kept| Some(kept.as_ref().filter(is_current)?.whole.clone()))
        {
            return Ok(whole);
        }
        tokio::task::block_in_place(|| {
            let mut kept = self.0.lock();
            let fresh = Encoded::new(plant, kept.take())?;
            Ok(kept.insert(fresh).whole.clone())
        })
    }
}

impl Encoded {
    fn new(plant: &Plant, earlier: Option<Self>) -> serde_json::Result<Self> {
        let catalog = &plant.snapshot.catalog;
        let (outdated, mut parts) = earlier
            .and_then(|earlier| Some((earlier.outdated_modules(plant)?, earlier.parts)))
            .unwrap_or_else(|| (catalog.modules.keys().cloned().collect(), BTreeMap::new()));
        for module in outdated.iter().filter_map(|iri| catalog.modules.get(iri)) {
            let json = serde_json::to_vec(&plant.view().module(module))?;
            let digest = Sha256::digest(&json).into();
            parts.insert(module.iri.clone(), (json, digest));
        }
        let mut json = Vec::with_capacity(
            parts
                .values()
                .map(|(part, _)| part.len() + 1)
                .sum::<usize>()
                + 2,
        );
        let mut digest = Sha256::new();
        json.push(b'[');
        for (place, (part, own)) in parts.values().enumerate() {
            json.extend((place > 0).then_some(b','));
            json.extend_from_slice(part);
            digest.update(own);
        }
        json.push(b']');
        let whole = Listing {
            json: json.into(),
            digest: digest.finalize().into(),
        };
        Ok(Self {
            catalog: catalog.clone(),
            contacts: plant.contacts.clone(),
            parts,
            whole,
        })
    }

    /// `None` if any may be.
    fn outdated_modules(&self, plant: &Plant) -> Option<BTreeSet<Iri>> {
        let (catalog, mut modules) = (&plant.snapshot.catalog, BTreeSet::new());
        catalog
            .shares_descriptions_with(&self.catalog)
            .then_some(())?;
        for skill in differing(&self.catalog.states, &catalog.states)
            .chain(differing(&self.contacts, &plant.contacts))
        {
            // A skill of no module shows under each that has its capability.
            catalog.provides_skill.sources(skill).next()?;
            modules.extend(catalog.provides_skill.sources(skill).cloned());
        }
        Some(modules)
    }
}

fn differing<'a, V: PartialEq>(
    old: &'a OrdMap<Iri, V>,
    new: &'a OrdMap<Iri, V>,
) -> impl Iterator<Item = &'a Iri> {
    old.diff(new).map(
        |(DiffItem::Add(key, _)
         | DiffItem::Remove(key, _)
         | DiffItem::Update { new: (key, _), .. })| key,
    )
}
