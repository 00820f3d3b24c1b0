//! Spots terms that a built-in namespace does not have, for the warnings about an upload.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::inferred_store::InferredStore;
use super::namespace::{self, OPC_UA, OWL, RDF, RDFS, XSD};
use super::term;

/// A suggestion differs from the name by at most this many edits.
const MAX_EDITS: usize = 2;

/// A short name is allowed fewer edits: one for so many bytes.
const BYTES_PER_EDIT: usize = 3;

/// The local names in each of the W3C's namespaces.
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

static KNOWN_IRIS: LazyLock<BTreeSet<String>> = LazyLock::new(known_iris);

/// A term that its namespace does not have.
pub struct Misspelling {
    /// The known term that was probably meant.
    pub suggestion: Option<&'static str>,
}

/// Returns `None` if the IRI is a known term, or is in no built-in namespace.
pub fn misspelling(iri: &str) -> Option<Misspelling> {
    let (namespace, name) = namespace::split(iri)?;
    let is_list_member = namespace == RDF && name.starts_with('_');
    if !namespace::is_built_in(iri) || name.is_empty() || is_list_member || KNOWN_IRIS.contains(iri)
    {
        return None;
    }

    if let Some(similar) = most_similar_in_namespace(namespace, name) {
        return Some(Misspelling {
            suggestion: Some(similar),
        });
    }
    // That namespace also names OPC UA's hundreds of standard nodes and references, which
    // `ontologies/` leaves out.
    let is_opc_ua = namespace::twins(iri).is_some_and(|row| row.contains(&OPC_UA));
    if is_opc_ua {
        return None;
    }
    Some(Misspelling {
        suggestion: same_name_in_any_namespace(name),
    })
}

/// Case is ignored. Of equally similar terms, the first in the alphabet is taken.
fn most_similar_in_namespace(namespace: &str, name: &str) -> Option<&'static str> {
    let lower_case = name.to_lowercase();
    let max_edits = MAX_EDITS.min(name.len() / BYTES_PER_EDIT);
    let mut candidates = Vec::new();
    for iri in KNOWN_IRIS.iter() {
        if let Some((known_namespace, known_name)) = namespace::split(iri)
            && known_namespace == namespace
            && known_name.len().abs_diff(name.len()) <= MAX_EDITS
        {
            let edits = strsim::osa_distance(&lower_case, &known_name.to_lowercase());
            if edits <= max_edits {
                candidates.push((edits, iri.as_str()));
            }
        }
    }
    candidates.into_iter().min().map(|(_, iri)| iri)
}

fn same_name_in_any_namespace(name: &str) -> Option<&'static str> {
    KNOWN_IRIS
        .iter()
        .map(String::as_str)
        .rfind(|iri| namespace::split(iri).is_some_and(|(_, known_name)| known_name == name))
}

/// The terms that the built-in ontology declares, and those of the W3C.
fn known_iris() -> BTreeSet<String> {
    let store = InferredStore::with_ontology().store;
    let mut iris = BTreeSet::new();
    for [term, _, _] in store.matching_in(term::ONTOLOGY_GRAPH, [None, Some(term::TYPE), None]) {
        if let Some(iri) = store.terms.iri(term) {
            iris.insert(iri.to_owned());
        }
    }
    for (namespace, names) in W3C_TERMS {
        for name in names.split_whitespace() {
            iris.insert(format!("{namespace}{name}"));
        }
    }
    iris
}
