//! RDF4J's `sesame:directType`, `directSubClassOf` and `directSubPropertyOf`.
//!
//! A link is direct if no class or property lies strictly between its ends. Direct links are not
//! stored, but worked out when a pattern names one of the three predicates.

use crate::store::{MergedGraph, TermId, Triple, TriplePattern};
use crate::vocabulary::term;

/// Returns `None` if the pattern's predicate is none of the three.
pub fn matching(
    graph: &MergedGraph,
    [subject, predicate, object]: TriplePattern,
) -> Option<impl Iterator<Item = Triple> + '_> {
    let direct_predicate = predicate?;
    let (link, hierarchy) = match direct_predicate {
        term::DIRECT_TYPE => (term::TYPE, term::SUB_CLASS_OF),
        term::DIRECT_SUB_CLASS_OF => (term::SUB_CLASS_OF, term::SUB_CLASS_OF),
        term::DIRECT_SUB_PROPERTY_OF => (term::SUB_PROPERTY_OF, term::SUB_PROPERTY_OF),
        _ => return None,
    };
    let direct_links = graph
        .matching([subject, Some(link), object])
        .filter(move |triple| is_direct(graph, *triple, hierarchy))
        .map(move |[from, _, to]| [from, direct_predicate, to]);
    Some(direct_links)
}

/// `hierarchy` is the predicate that orders the objects of the link.
fn is_direct(graph: &MergedGraph, [from, link, to]: Triple, hierarchy: TermId) -> bool {
    let is_strictly_below = |lower, upper| {
        graph.contains([lower, hierarchy, upper]) && !graph.contains([upper, hierarchy, lower])
    };
    let leads_up = |target| link == term::TYPE || is_strictly_below(from, target);
    let lies_between = |target| leads_up(target) && is_strictly_below(target, to);
    leads_up(to) && !graph.objects(from, link).any(lies_between)
}
