//! RDF4J's `sesame:directType`, `directSubClassOf` and `directSubPropertyOf`: a link with no class
//! or property strictly between its ends. They are worked out when a pattern names one.

use crate::store::{MergedGraph, TermId, Triple};
use crate::vocabulary::term;

pub fn matching<'a>(
    merge: &'a MergedGraph,
    [subject, predicate, object]: [Option<TermId>; 3],
) -> Option<impl Iterator<Item = Triple> + 'a> {
    let direct = predicate?;
    let (link, hierarchy) = match direct {
        term::DIRECT_TYPE => (term::TYPE, term::SUB_CLASS_OF),
        term::DIRECT_SUB_CLASS_OF => (term::SUB_CLASS_OF, term::SUB_CLASS_OF),
        term::DIRECT_SUB_PROPERTY_OF => (term::SUB_PROPERTY_OF, term::SUB_PROPERTY_OF),
        _ => return None,
    };
    let is_below = move |lower, upper| {
        merge.contains([lower, hierarchy, upper]) && !merge.contains([upper, hierarchy, lower])
    };
    let is_direct = move |&[from, _, to]: &Triple| {
        let leads_up = |other| link == term::TYPE || is_below(from, other);
        leads_up(to)
            && !merge
                .objects(from, link)
                .any(|between| leads_up(between) && is_below(between, to))
    };
    Some(
        merge
            .matching([subject, Some(link), object])
            .filter(is_direct)
            .map(move |[from, _, to]| [from, direct, to]),
    )
}
