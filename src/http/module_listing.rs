//! Caches the JSON of the list of all modules.
//!
//! Orchestrators poll that list, and between two polls mostly only states have changed. So each
//! module is encoded on its own, and only the modules that have changed are encoded again.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use imbl::OrdMap;
use imbl::ordmap::DiffItem;
use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::wire::View;
use crate::catalog::Catalog;
use crate::execution::Contacts;
use crate::rdf::Iri;

/// Holds the latest listing that was asked for, of whichever repository.
#[derive(Default)]
pub struct ModuleListingCache(Mutex<Option<CacheEntry>>);

/// The JSON array of all modules, with a digest for its `ETag`.
#[derive(Clone)]
pub struct Listing {
    pub json: Bytes,
    pub digest: [u8; 32],
}

/// A listing, with what it was made from.
struct CacheEntry {
    catalog: Catalog,
    contacts: Contacts,
    modules: BTreeMap<Iri, EncodedModule>,
    listing: Listing,
}

struct EncodedModule {
    json: Vec<u8>,
    digest: [u8; 32],
}

impl ModuleListingCache {
    /// The listing for this catalog. The cache is brought up to date first if it has to be.
    pub fn get(&self, catalog: &Catalog, contacts: &Contacts) -> serde_json::Result<Listing> {
        if let Some(listing) = self.get_without_blocking(catalog, contacts) {
            return Ok(listing);
        }

        tokio::task::block_in_place(|| {
            let mut cached = self.0.lock();
            let entry = CacheEntry::new(catalog, contacts, cached.take())?;
            let listing = entry.listing.clone();
            *cached = Some(entry);
            Ok(listing)
        })
    }

    /// `None` if the cache is locked, empty or out of date.
    fn get_without_blocking(&self, catalog: &Catalog, contacts: &Contacts) -> Option<Listing> {
        let cached = self.0.try_lock()?;
        let entry = cached.as_ref()?;
        if entry.outdated_modules(catalog, contacts)?.is_empty() {
            Some(entry.listing.clone())
        } else {
            None
        }
    }
}

impl CacheEntry {
    /// Encodes the modules, apart from those that are still current in `previous`.
    fn new(
        catalog: &Catalog,
        contacts: &Contacts,
        previous: Option<Self>,
    ) -> serde_json::Result<Self> {
        let mut modules = BTreeMap::new();
        let outdated = if let Some(previous) = previous
            && let Some(outdated) = previous.outdated_modules(catalog, contacts)
        {
            modules = previous.modules;
            outdated
        } else {
            catalog.modules.keys().cloned().collect()
        };

        let view = View::new(catalog, contacts);
        for module in outdated.iter().filter_map(|iri| catalog.modules.get(iri)) {
            let json = serde_json::to_vec(&view.module(module))?;
            let digest = Sha256::digest(&json).into();
            modules.insert(module.iri.clone(), EncodedModule { json, digest });
        }

        Ok(Self {
            catalog: catalog.clone(),
            contacts: contacts.clone(),
            listing: join(&modules),
            modules,
        })
    }

    /// The modules whose JSON has changed since this entry was made. `None` if any may have.
    fn outdated_modules(&self, catalog: &Catalog, contacts: &Contacts) -> Option<BTreeSet<Iri>> {
        if !catalog.shares_descriptions_with(&self.catalog) {
            return None;
        }

        let changed_skills = changed_keys(&self.catalog.states, &catalog.states)
            .chain(changed_keys(&self.contacts, contacts));
        let mut outdated = BTreeSet::new();
        for skill in changed_skills {
            let mut providers = catalog.provides_skill.sources(skill);
            // A skill of no module shows under each module that has its capability, so for
            // such a skill the answer is `None`.
            let first_provider = providers.next()?;
            outdated.insert(first_provider.clone());
            outdated.extend(providers.cloned());
        }
        Some(outdated)
    }
}

/// Joins the modules into one JSON array. Its digest is made from theirs, which is cheaper.
fn join(modules: &BTreeMap<Iri, EncodedModule>) -> Listing {
    let length_with_commas: usize = modules.values().map(|module| module.json.len() + 1).sum();
    let mut json = Vec::with_capacity(length_with_commas + "[]".len());
    let mut digest = Sha256::new();

    json.push(b'[');
    for (index, module) in modules.values().enumerate() {
        if index > 0 {
            json.push(b',');
        }
        json.extend_from_slice(&module.json);
        digest.update(module.digest);
    }
    json.push(b']');

    Listing {
        json: json.into(),
        digest: digest.finalize().into(),
    }
}

fn changed_keys<'a, V: PartialEq>(
    old: &'a OrdMap<Iri, V>,
    new: &'a OrdMap<Iri, V>,
) -> impl Iterator<Item = &'a Iri> {
    old.diff(new).map(|difference| match difference {
        DiffItem::Add(key, _) | DiffItem::Remove(key, _) => key,
        DiffItem::Update { new: (key, _), .. } => key,
    })
}
