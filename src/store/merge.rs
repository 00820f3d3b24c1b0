//! The set of all asserted and inferred triples, in three sort orders.

use std::ops::RangeInclusive;

use super::{TermId, Tree, Triple};

/// A triple is in the merge while either count is above zero.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Support {
    /// How many graphs hold the triple.
    pub assertions: u32,
    pub inferences: u32,
}

#[derive(Clone, Default)]
pub struct MergedGraph {
    by_subject: Tree<Triple, Support>,
    /// Predicate, object, subject.
    by_predicate: Tree<Triple>,
    /// Object, subject, predicate; without the triples of [`TermId::COMMONEST_PREDICATE`].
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
            .map(|key| key[2])
    }

    pub fn subjects(&self, predicate: TermId, object: TermId) -> impl Iterator<Item = TermId> {
        self.by_predicate
            .range(prefix_range([Some(predicate), Some(object), None]))
            .map(|key| key[2])
    }

    pub fn matching(&self, pattern: [Option<TermId>; 3]) -> Box<dyn Iterator<Item = Triple> + '_> {
        let by_predicate = |prefix| {
            self.by_predicate
                .range(prefix_range(prefix))
                .map(|[p, o, s]| [s, p, o])
        };
        match pattern {
            [None, p @ Some(_), o] => Box::new(by_predicate([p, o, None])),
            [s, None, o @ Some(_)] => {
                let others = self
                    .by_object
                    .range(prefix_range([o, s, None]))
                    .map(|[o, s, p]| [s, p, o]);
                Box::new(by_predicate([Some(TermId::COMMONEST_PREDICATE), o, s]).chain(others))
            }
            _ => Box::new(self.by_subject.range(prefix_range(pattern))),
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
            || self
                .subjects(TermId::COMMONEST_PREDICATE, term)
                .next()
                .is_some()
    }

    fn add(&mut self, triple @ [s, p, o]: Triple, raise: impl FnOnce(&mut Support)) -> bool {
        let is_new = self.by_subject.upsert(triple, raise);
        if is_new {
            self.by_predicate.insert([p, o, s]);
        }
        if is_new && p != TermId::COMMONEST_PREDICATE {
            self.by_object.insert([o, s, p]);
        }
        is_new
    }

    fn subtract(
        &mut self,
        triple @ [s, p, o]: Triple,
        count: fn(&mut Support) -> &mut u32,
    ) -> bool {
        let is_gone = self.by_subject.remove_if(triple, |support| {
            *count(support) = count(support).saturating_sub(1);
            *support == Support::default()
        });
        if is_gone {
            self.by_predicate.remove([p, o, s]);
        }
        if is_gone && p != TermId::COMMONEST_PREDICATE {
            self.by_object.remove([o, s, p]);
        }
        is_gone
    }
}

/// The keys that begin with the pattern's leading bound places.
pub(super) fn prefix_range<const N: usize>(
    pattern: [Option<TermId>; N],
) -> RangeInclusive<[TermId; N]> {
    let (mut low, mut high) = ([TermId::MIN; N], [TermId::MAX; N]);
    for (place, term) in pattern.into_iter().map_while(|term| term).enumerate() {
        (low[place], high[place]) = (term, term);
    }
    low..=high
}
