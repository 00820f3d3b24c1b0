//! Finds the passwords in a store, so that queries and exports can show `sg:hidden` in their place.

use oxrdf::{NamedNode, Term};

use super::{namespace, term};
use crate::store::{Store, TermId, Triple, TriplePattern};

/// The properties under which one store may hold a password.
pub struct Secrets<'a> {
    store: &'a Store,
    /// The objects of these properties are always passwords.
    password_properties: Vec<TermId>,
    /// Inference may copy a password to these properties, which have other values too.
    broader_properties: Vec<TermId>,
    /// The objects of these properties are URLs, which may hold a login.
    url_properties: Vec<TermId>,
}

impl<'a> Secrets<'a> {
    pub fn of(store: &'a Store) -> Self {
        let merged = &store.merged;
        let mut password_properties = find_variants(store, namespace::OPC_UA, "requiresPassword");
        password_properties.extend(merged.subjects(term::SUB_PROPERTY_OF, term::REQUIRES_PASSWORD));

        let broader_properties = password_properties
            .iter()
            .flat_map(|property| merged.objects(*property, term::SUB_PROPERTY_OF))
            .collect();

        let mut url_properties = find_variants(store, namespace::OPC_UA, "hasEndpointUrl");
        url_properties.extend(find_variants(store, namespace::WADL, "hasBase"));
        Self {
            store,
            password_properties,
            broader_properties,
            url_properties,
        }
    }

    /// The properties that hold passwords, or URLs that may hold one.
    pub fn properties(&self) -> impl Iterator<Item = &Term> {
        self.password_properties
            .iter()
            .chain(&self.url_properties)
            .filter_map(|property| self.store.terms.get(*property))
    }

    /// Whether the predicate, in whatever namespace, is named like one that may hold a password.
    pub fn is_named_like_a_secret(predicate: &str) -> bool {
        is_named_like_a_password(predicate) || is_named_like_a_url(predicate)
    }

    /// The triple, with `sg:hidden` as its object if that is a password or holds one.
    pub fn mask(&self, triple: Triple) -> Triple {
        let [subject, predicate, _] = triple;
        if self.holds_password(triple) {
            [subject, predicate, term::HIDDEN]
        } else {
            triple
        }
    }

    fn holds_password(&self, [subject, predicate, object]: Triple) -> bool {
        if self.password_properties.contains(&predicate) {
            return true;
        }
        if self.url_properties.contains(&predicate)
            && let Some(url) = self.store.terms.text(object)
            && url.contains('@')
        {
            return true;
        }
        self.broader_properties.contains(&predicate)
            && self
                .store
                .merged
                .contains([subject, term::REQUIRES_PASSWORD, object])
    }

    /// The pattern to look up in place of a reader's, so that asking for `sg:hidden` finds the
    /// passwords. Each match must then go through [`Self::mask_if_matching`].
    pub fn lookup_pattern([subject, predicate, object]: TriplePattern) -> TriplePattern {
        if object == Some(term::HIDDEN) {
            [subject, predicate, None]
        } else {
            [subject, predicate, object]
        }
    }

    /// The masked triple, if it still matches the reader's pattern. A pattern that guesses a
    /// password thus matches nothing.
    pub fn mask_if_matching(
        &self,
        triple: Triple,
        [_, _, wanted_object]: TriplePattern,
    ) -> Option<Triple> {
        let masked @ [_, _, shown_object] = self.mask(triple);
        match wanted_object {
            Some(wanted_object) if wanted_object != shown_object => None,
            _ => Some(masked),
        }
    }

    /// Masks triples as a document states them. They need not be in the store.
    pub fn mask_all(&self, triples: &mut [oxrdf::Triple]) {
        let hidden_iri = self.store.terms.iri(term::HIDDEN).unwrap_or_default();
        let hidden = NamedNode::new_unchecked(hidden_iri);
        for triple in triples {
            if self.states_password(triple) {
                triple.object = hidden.clone().into();
            }
        }
    }

    fn states_password(&self, triple: &oxrdf::Triple) -> bool {
        let predicate = triple.predicate.as_str();
        let is_predicate = |property: &TermId| self.store.terms.iri(*property) == Some(predicate);
        is_named_like_a_password(predicate)
            || (is_named_like_a_url(predicate) && triple.object.to_string().contains('@'))
            || self.password_properties.iter().any(is_predicate)
    }
}

/// The ids that a property has in each twin namespace, and with `https:` for `http:`.
///
/// Inference is no help here: a plain store has none, and a mistyped prefix still names a password.
fn find_variants(store: &Store, namespace: &str, local_name: &str) -> Vec<TermId> {
    let mut ids = Vec::new();
    for twin in namespace::twins(namespace).unwrap_or_default() {
        let iri = format!("{twin}{local_name}");
        ids.extend(store.terms.find_iri(&iri));
        ids.extend(store.terms.find_iri(&iri.replacen("http:", "https:", 1)));
    }
    ids
}

fn is_named_like_a_password(predicate: &str) -> bool {
    predicate.ends_with("#requiresPassword")
}

/// Whether the predicate, in whatever namespace, is named like one that holds a device's URL.
pub fn is_named_like_a_url(predicate: &str) -> bool {
    predicate.ends_with("#hasEndpointUrl") || predicate.ends_with("#hasBase")
}
