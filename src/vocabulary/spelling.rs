//! Spots terms that a known namespace does not have.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::namespace::{self, OPC_UA, OWL, RDF, RDFS, XSD};
use super::{InferredStore, term};

const W3C_TERMS: &[(&str, &str)] = &[
    (
        RDF,
        "type first rest nil value subject predicate object language direction Property List \
         Statement Bag Seq Alt XMLLiteral HTML JSON langString PlainLiteral CompoundLiteral",
    ),
    (
        RDFS,
        "label comment subClassOf subPropertyOf domain range seeAlso isDefinedBy member Class \
         Resource Literal Datatype Container ContainerMembershipProperty",
    ),
    (
        OWL,
        "AllDifferent AllDisjointClasses AllDisjointProperties Annotation AnnotationProperty \
         AsymmetricProperty Axiom Class DataRange DatatypeProperty DeprecatedClass \
         DeprecatedProperty FunctionalProperty InverseFunctionalProperty IrreflexiveProperty \
         NamedIndividual NegativePropertyAssertion Nothing ObjectProperty Ontology \
         OntologyProperty ReflexiveProperty Restriction SymmetricProperty Thing \
         TransitiveProperty allValuesFrom annotatedProperty annotatedSource annotatedTarget \
         assertionProperty backwardCompatibleWith bottomDataProperty bottomObjectProperty \
         cardinality complementOf datatypeComplementOf deprecated differentFrom disjointUnionOf \
         disjointWith distinctMembers equivalentClass equivalentProperty hasKey hasSelf hasValue \
         imports incompatibleWith intersectionOf inverseOf maxCardinality \
         maxQualifiedCardinality members minCardinality minQualifiedCardinality onClass \
         onDataRange onDatatype onProperties onProperty oneOf priorVersion propertyChainAxiom \
         propertyDisjointWith qualifiedCardinality rational real sameAs someValuesFrom \
         sourceIndividual targetIndividual targetValue topDataProperty topObjectProperty unionOf \
         versionIRI versionInfo withRestrictions",
    ),
    (
        // `String` is SkillUp's name for the type, and is understood.
        XSD,
        "string String boolean decimal integer double float date time dateTime dateTimeStamp \
         gYear gMonth gDay gYearMonth gMonthDay duration yearMonthDuration dayTimeDuration byte \
         short int long unsignedByte unsignedShort unsignedInt unsignedLong positiveInteger \
         nonNegativeInteger negativeInteger nonPositiveInteger hexBinary base64Binary anyURI \
         language normalizedString token NMTOKEN Name NCName QName anyType anySimpleType length \
         minLength maxLength pattern minInclusive maxInclusive minExclusive maxExclusive \
         totalDigits fractionDigits enumeration whiteSpace",
    ),
];

static KNOWN: LazyLock<BTreeSet<String>> = LazyLock::new(|| {
    let store = InferredStore::with_ontology().store;
    let declared = store.matching_in(term::ONTOLOGY_GRAPH, [None, Some(term::TYPE), None]);
    let own = declared.filter_map(|[term, _, _]| store.terms.iri(term).map(str::to_owned));
    let w3c = W3C_TERMS.iter().flat_map(|(namespace, names)| {
        names
            .split_whitespace()
            .map(move |name| format!("{namespace}{name}"))
    });
    own.chain(w3c).collect()
});

pub struct Misspelling {
    /// The known term that was probably meant.
    pub suggestion: Option<&'static str>,
}

pub fn misspelling(iri: &str) -> Option<Misspelling> {
    let (namespace, name) = namespace::split(iri)?;
    let is_list_member = namespace == RDF && name.starts_with('_');
    if !namespace::is_built_in(iri) || name.is_empty() || is_list_member || KNOWN.contains(iri) {
        return None;
    }
    let candidates = || {
        KNOWN
            .iter()
            .filter_map(|known| Some((known, namespace::split(known)?)))
    };
    let lower_case = name.to_lowercase();
    let nearest = candidates()
        .filter(|(_, (known, other))| *known == namespace && other.len().abs_diff(name.len()) < 3)
        .map(|(known, (_, other))| {
            (
                strsim::osa_distance(&lower_case, &other.to_lowercase()),
                known,
            )
        })
        .filter(|(distance, _)| *distance <= 2.min(name.len() / 3))
        .min();
    let elsewhere = || {
        candidates()
            .rfind(|(_, (_, other))| *other == name)
            .map(|(known, _)| known)
    };
    // That namespace also names OPC UA's hundreds of standard nodes and references, which
    // `ontologies/` leaves out.
    let is_open = namespace::twins(iri).is_some_and(|row| row.contains(&OPC_UA));
    let suggestion = nearest
        .map(|(_, known)| known)
        .or_else(|| elsewhere().filter(|_| !is_open));
    (suggestion.is_some() || !is_open).then(|| Misspelling {
        suggestion: suggestion.map(String::as_str),
    })
}
