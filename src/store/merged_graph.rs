//! The union of all graphs and all inferences, indexed so that any pattern is a range of keys.
//!
//! The catalog reads this graph, and to SPARQL it is the default graph of a store that infers.

use super::ids::{TermId, Triple, TriplePattern, prefix_range};
use super::tree::Tree;

/// Why a triple holds. The triple is in the merged graph while either count is above zero.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Support {
    /// How many graphs hold the triple.
    pub assertions: u32,
    /// In how many ways the triple is inferred.
    pub inferences: u32,
}

/// A set of triples in three sort orders.
#[derive(Clone, Default)]
pub struct MergedGraph {
    /// The keys are subject, predicate, object.
    by_subject: Tree<Triple, Support>,
    /// The keys are predicate, object, subject.
    by_predicate: Tree<Triple>,
    /// The keys are object, subject, predicate. The triples of [`TermId::COMMONEST_PREDICATE`] are
    /// left out, since `by_predicate` finds them by object too.
    by_object: Tree<Triple>,
}

impl MergedGraph {
    pub fn contains(&self, triple: Triple) -> bool {
        self.by_subject.contains(triple)
    }

    pub fn support(&self, triple: Triple) -> Support {
        self.by_subject.get(triple).copied().unwrap_or_default()
    }

    pub fn is_asserted(&self, triple: Triple) -> bool {
        self.support(triple).assertions > 0
    }

    pub fn is_inferred(&self, triple: Triple) -> bool {
        self.support(triple).inferences > 0
    }

    pub fn objects(&self, subject: TermId, predicate: TermId) -> impl Iterator<Item = TermId> {
        self.by_subject
            .range(prefix_range([Some(subject), Some(predicate), None]))
            .map(|[_, _, object]| object)
    }

    pub fn subjects(&self, predicate: TermId, object: TermId) -> impl Iterator<Item = TermId> {
        self.by_predicate
            .range(prefix_range([Some(predicate), Some(object), None]))
            .map(|[_, _, subject]| subject)
    }

    /// The triples that match, from the index whose keys begin with the pattern's given terms.
    pub fn matching(&self, pattern: TriplePattern) -> Box<dyn Iterator<Item = Triple> + '_> {
        match pattern {
            [None, predicate @ Some(_), object] => {
                Box::new(self.scan_by_predicate([predicate, object, None]))
            }
            [subject, None, object @ Some(_)] => {
                let commonest = Some(TermId::COMMONEST_PREDICATE);
                let with_commonest = self.scan_by_predicate([commonest, object, subject]);
                let with_others = self.scan_by_object([object, subject, None]);
                Box::new(with_commonest.chain(with_others))
            }
            _ => Box::new(self.by_subject.range(prefix_range(pattern))),
        }
    }

    fn scan_by_predicate(&self, key_prefix: [Option<TermId>; 3]) -> impl Iterator<Item = Triple> {
        let keys = self.by_predicate.range(prefix_range(key_prefix));
        keys.map(|[predicate, object, subject]| [subject, predicate, object])
    }

    fn scan_by_object(&self, key_prefix: [Option<TermId>; 3]) -> impl Iterator<Item = Triple> {
        let keys = self.by_object.range(prefix_range(key_prefix));
        keys.map(|[object, subject, predicate]| [subject, predicate, object])
    }

    /// The triples with the term as subject, then those with it as object only.
    pub fn around(&self, term: TermId) -> impl Iterator<Item = Triple> {
        let incoming = self.matching([None, None, Some(term)]);
        let outgoing = self.matching([Some(term), None, None]);
        outgoing.chain(incoming.filter(move |[subject, _, _]| *subject != term))
    }

    /// Returns whether the triple is new to the merged graph.
    pub fn add_inference(&mut self, triple: Triple) -> bool {
        self.add_support(triple, |support| support.inferences += 1)
    }

    /// Returns whether the triple has left the merged graph.
    pub fn remove_inference(&mut self, triple: Triple) -> bool {
        self.remove_support(triple, |support| &mut support.inferences)
    }

    pub(super) fn add_assertion(&mut self, triple: Triple) {
        self.add_support(triple, |support| support.assertions += 1);
    }

    pub(super) fn remove_assertion(&mut self, triple: Triple) {
        self.remove_support(triple, |support| &mut support.assertions);
    }

    /// Whether any triple has the term, in any position.
    pub(super) fn mentions(&self, term: TermId) -> bool {
        let keys = prefix_range([Some(term), None, None]);
        self.by_subject.range(keys.clone()).next().is_some()
            || self.by_object.range(keys.clone()).next().is_some()
            || self.by_predicate.range(keys).next().is_some()
            || self
                .subjects(TermId::COMMONEST_PREDICATE, term)
                .next()
                .is_some()
    }

    /// Raises one of the triple's counts. Returns whether the triple is new.
    fn add_support(&mut self, triple: Triple, raise: impl FnOnce(&mut Support)) -> bool {
        let is_new = self.by_subject.upsert(triple, raise);
        if is_new {
            let [subject, predicate, object] = triple;
            self.by_predicate.insert([predicate, object, subject]);
            if predicate != TermId::COMMONEST_PREDICATE {
                self.by_object.insert([object, subject, predicate]);
            }
        }
        is_new
    }

    /// Lowers the count that `select_count` picks. Returns whether the triple is gone.
    fn remove_support(
        &mut self,
        triple: Triple,
        select_count: fn(&mut Support) -> &mut u32,
    ) -> bool {
        let is_gone = self.by_subject.remove_if(triple, |support| {
            let count = select_count(support);
            *count = count.saturating_sub(1);
            *support == Support::default()
        });
        if is_gone {
            let [subject, predicate, object] = triple;
            self.by_predicate.remove([predicate, object, subject]);
            if predicate != TermId::COMMONEST_PREDICATE {
                self.by_object.remove([object, subject, predicate]);
            }
        }
        is_gone
    }
}
