//! Notes what work lacks when it runs on only a part of a repository in an external store.
//!
//! The part holds the essential quads. Work that looks further notes a [`Need`], and is done again
//! once those quads have been fetched. On a complete store, nothing is noted.

use oxrdf::Term;

use super::changes::Changes;
use super::essential::retyped_things;
use super::hierarchy::Hierarchy;
use super::inferred_store::InferredStore;
use super::need::Need;
use super::rules::RuleKey;
use super::term;
use crate::store::TermId;

/// The graphs in which a pattern is matched.
#[derive(Clone, Copy)]
pub enum GraphFilter<'a> {
    All,
    Unnamed,
    Named(&'a Term),
}

impl<'a> GraphFilter<'a> {
    /// The one graph that has this name, or that has none.
    pub fn only(name: Option<&'a Term>) -> Self {
        match name {
            Some(name) => Self::Named(name),
            None => Self::Unnamed,
        }
    }
}

impl InferredStore {
    /// Notes a need. `make_need` is not called on a complete store, which thus pays nothing for it.
    pub fn need(&self, make_need: impl FnOnce() -> Option<Need>) {
        if let Some(needs) = &self.needs {
            needs.lock().extend(make_need());
        }
    }

    pub fn need_graph(&self, graph: TermId) {
        self.need(|| Some(Need::Graph(self.store.terms.get(graph).cloned())));
    }

    /// Notes a need for the quads that have the node as subject or object.
    pub fn need_around(&self, node: TermId) {
        self.need_term(Need::Subject, node);
        self.need_term(Need::Object, node);
    }

    /// Notes a need for all that a pattern matches, asserted or inferred. The pattern has terms and
    /// not ids, because this part of the repository need not know them.
    pub fn need_matching(
        &self,
        [subject, predicate, object]: [Option<&Term>; 3],
        graphs: GraphFilter<'_>,
    ) {
        if self.needs.is_none() {
            return;
        }
        let find_id = |term: Option<&Term>| self.store.terms.find(term?);
        let (hierarchy, class_or_property) = match find_id(predicate) {
            Some(term::TYPE) => (Hierarchy::Classes, object),
            _ => (Hierarchy::Properties, predicate),
        };
        if let Some(term) = find_id(class_or_property)
            && self.is_essential_term(RuleKey { hierarchy, term })
        {
            return;
        }

        let linked_node = match hierarchy {
            Hierarchy::Properties => object.filter(|object| !object.is_literal()),
            Hierarchy::Classes => None,
        };
        if let Some(node) = subject.or(linked_node) {
            // A match may be inferred from a triple that points either way.
            self.need(|| Some(Need::Subject(node.clone())));
            self.need(|| Some(Need::Object(node.clone())));
        } else if let Some(class_or_property) = class_or_property {
            self.need_uses_with_descendants(hierarchy, class_or_property);
        } else {
            self.need(|| match graphs {
                GraphFilter::All => Some(Need::Everything),
                GraphFilter::Unnamed => Some(Need::Graph(None)),
                GraphFilter::Named(name) => Some(Need::Graph(Some(name.clone()))),
            });
        }
    }

    /// Notes a need for the quads that use a class or property, or any term below it.
    fn need_uses_with_descendants(&self, hierarchy: Hierarchy, class_or_property: &Term) {
        let need_for = need_for_uses(hierarchy);
        self.need(|| Some(need_for(class_or_property.clone())));
        if let Some(id) = self.store.terms.find(class_or_property) {
            for descendant in hierarchy.with_descendants(&self.store, vec![id]) {
                self.need_term(need_for, descendant);
            }
        }
    }

    /// Notes what is needed to be sure of `changes`, which have led from `before` to this store.
    ///
    /// A triple that is not essential may have reasons that are not in this part. Whether it has
    /// come or gone is known only once all quads about its two ends are here.
    pub fn need_reasons(&self, before: &Self, changes: &Changes) {
        let changed_quads = changes.added.iter().chain(&changes.removed);
        let changed_triples = changed_quads
            .map(|quad| &quad.triple)
            .chain(&changes.touched);
        for &triple in changed_triples {
            if before.is_essential_term(RuleKey::of_triple(triple)) {
                continue;
            }
            let [subject, predicate, object] = triple;
            self.need_term(Need::Subject, subject);
            if predicate != term::TYPE && !object.is_literal() {
                self.need_term(Need::Subject, object);
            }
        }

        for &key in &changes.revised_rules {
            if !before.is_essential_term(key) {
                self.need_term(need_for_uses(key.hierarchy), key.term);
            }
        }
        for thing in retyped_things(changes) {
            self.need_term(Need::Subject, thing);
        }
    }

    fn need_term(&self, need_for: fn(Term) -> Need, term: TermId) {
        self.need(|| self.store.terms.get(term).cloned().map(need_for));
    }
}

/// A class is used as an object, and a property as a predicate.
fn need_for_uses(hierarchy: Hierarchy) -> fn(Term) -> Need {
    match hierarchy {
        Hierarchy::Classes => Need::Object,
        Hierarchy::Properties => Need::Predicate,
    }
}
