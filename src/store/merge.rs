//! The set of all asserted and inferred triples, in three sort orders.

use std::ops::RangeInclusive;

use imbl::ordmap::Entry;
use imbl::{OrdMap, OrdSet};

use super::{TermId, Triple};

/// A triple is in the merge while either count is above zero.
#[derive(Clone, Copy, Default, PartialEq)]
struct Support {
    assertions: u32,
    inferences: u32,
}

#[derive(Clone, Default)]
pub struct Merge {
    by_subject: OrdMap<Triple, Support>,
    /// Predicate, object, subject.
    by_predicate: OrdSet<Triple>,
    /// Object, subject, predicate.
    by_object: OrdSet<Triple>,
}

impl Merge {
    pub fn contains(&self, triple: Triple) -> bool {
        self.by_subject.contains_key(&triple)
    }

    /// How many graphs hold the triple.
    pub fn assertion_count(&self, triple: Triple) -> u32 {
        self.by_subject.get(&triple).map_or(0, |support| support.assertions)
    }

    pub fn is_asserted(&self, triple: Triple) -> bool {
        self.assertion_count(triple) > 0
    }

    pub fn is_inferred(&self, triple: Triple) -> bool {
        self.by_subject.get(&triple).is_some_and(|support| support.inferences > 0)
    }

    pub fn objects(&self, subject: TermId, predicate: TermId) -> impl Iterator<Item = TermId> {
        let range = prefix_range([Some(subject), Some(predicate), None]);
        self.by_subject.range(range).map(|(triple, _)| triple[2])
    }

    pub fn subjects(&self, predicate: TermId, object: TermId) -> impl Iterator<Item = TermId> {
        let range = prefix_range([Some(predicate), Some(object), None]);
        self.by_predicate.range(range).map(|key| key[2])
    }

    pub fn matching(&self, pattern: [Option<TermId>; 3]) -> Box<dyn Iterator<Item = Triple> + '_> {
        match pattern {
            [None, p @ Some(_), o] => {
                let keys = self.by_predicate.range(prefix_range([p, o, None]));
                Box::new(keys.map(|&[p, o, s]| [s, p, o]))
            }
            [s, None, o @ Some(_)] => {
                let keys = self.by_object.range(prefix_range([o, s, None]));
                Box::new(keys.map(|&[o, s, p]| [s, p, o]))
            }
            _ => Box::new(self.by_subject.range(prefix_range(pattern)).map(|(key, _)| *key)),
        }
    }

    /// The triples with the term as subject, then those with it as object only.
    pub fn around(&self, term: TermId) -> impl Iterator<Item = Triple> {
        let incoming = self.matching([None, None, Some(term)]);
        let outgoing = self.matching([Some(term), None, None]);
        outgoing.chain(incoming.filter(move |triple| triple[0] != term))
    }

    /// Returns whether the triple is new to the merge.
    pub fn add_inference(&mut self, triple: Triple) -> bool {
        self.add(triple, |support| support.inferences += 1)
    }

    /// Returns whether the triple has left the merge.
    pub fn remove_inference(&mut self, triple: Triple) -> bool {
        self.subtract(triple, |support| &mut support.inferences)
    }

    pub(super) fn add_assertion(&mut self, triple: Triple) {
        self.add(triple, |support| support.assertions += 1);
    }

    pub(super) fn remove_assertion(&mut self, triple: Triple) {
        self.subtract(triple, |support| &mut support.assertions);
    }

    pub(super) fn mentions(&self, term: TermId) -> bool {
        let range = || prefix_range([Some(term), None, None]);
        self.by_subject.range(range()).next().is_some()
            || self.by_object.range(range()).next().is_some()
            || self.by_predicate.range(range()).next().is_some()
    }

    fn add(&mut self, triple @ [s, p, o]: Triple, raise: impl FnOnce(&mut Support)) -> bool {
        let support = self.by_subject.entry(triple).or_default();
        let is_new = *support == Support::default();
        raise(support);
        if is_new {
            self.by_predicate.insert([p, o, s]);
            self.by_object.insert([o, s, p]);
        }
        is_new
    }

    fn subtract(
        &mut self,
        triple @ [s, p, o]: Triple,
        count: fn(&mut Support) -> &mut u32,
    ) -> bool {
        let Entry::Occupied(mut entry) = self.by_subject.entry(triple) else {
            return false;
        };
        let count = count(entry.get_mut());
        *count = count.saturating_sub(1);
        let is_gone = *entry.get() == Support::default();
        if is_gone {
            entry.remove();
            self.by_predicate.remove(&[p, o, s]);
            self.by_object.remove(&[o, s, p]);
        }
        is_gone
    }
}

/// The keys that begin with the pattern's leading bound places.
pub(super) fn prefix_range(pattern: [Option<TermId>; 3]) -> RangeInclusive<Triple> {
    let (mut low, mut high) = ([TermId::MIN; 3], [TermId::MAX; 3]);
    for (place, term) in pattern.into_iter().map_while(|term| term).enumerate() {
        (low[place], high[place]) = (term, term);
    }
    low..=high
}
