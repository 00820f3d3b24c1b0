//! What orchestrators ask, put to the registry and to Oxigraph's server, which must agree.

use serde_json::Value;

use crate::support::measure::{SAMPLES, medians};
use crate::wire::Connection;
use crate::{compare, plant};

/// They use the terms that the documents use, since the peer infers nothing.
const MIX: [(&str, &str); 9] = [
    ("skills of a module", "SELECT ?skill { $MODULE CSS:providesSkill ?skill }"),
    ("state of a skill", "ASK { $SKILL CaSk:hasCurrentState [ a ISA88:Idle ] }"),
    (
        "parameters of a skill",
        "SELECT ?name ?type ?default { $SKILL CSS:hasParameter ?p . ?p CaSk:hasVariableName ?name ; CaSk:hasVariableType ?type
         OPTIONAL { ?p CaSk:hasDefaultValue ?default } } ORDER BY ?name",
    ),
    (
        "how to start a skill",
        "SELECT ?base ?path { $SKILL CaSkMan:accessibleThroughRestInterface [ WADL:hasBase ?base ; WADL:hasResource ?r ] .
         ?r WADL:hasPath ?path ; WADL:hasMethod/CaSk:invokes [ a ISA88:StartCommand ] }",
    ),
    ("all modules", "SELECT ?module { ?module a VDI2206:Module }"),
    ("idle skills", "SELECT ?module ?skill { ?module CSS:providesSkill ?skill . ?skill CaSk:hasCurrentState [ a ISA88:Idle ] }"),
    ("skills for each module", "SELECT ?module (COUNT(?skill) AS ?n) { ?module CSS:providesSkill ?skill } GROUP BY ?module"),
    (
        "capabilities without a skill",
        "SELECT ?capability { ?capability a CaSk:ProvidedCapability FILTER NOT EXISTS { ?capability CSS:isRealizedBy ?skill } }",
    ),
    ("skills with a parameter", "SELECT ?skill { ?skill CSS:hasParameter [ CaSk:hasVariableName 'p3' ] } ORDER BY ?skill LIMIT 20"),
];

const FILTERED: &str =
    "SELECT ?name { ?s CSS:hasParameter [ CaSk:hasVariableName ?name ] FILTER(?s = $SKILL) }";

pub fn measure(registry: &mut Connection, peer: &mut Connection) {
    let mut sides = [(registry, "/sparql"), (peer, "/query")];
    let mut times = |pattern: &str| {
        let text = pattern
            .replace("$MODULE", &format!("<{}>", plant::module_iri(500)))
            .replace("$SKILL", &format!("<{}>", plant::skill_iri(500, 1)));
        let text = plant::PREFIXES
            .replace("@prefix", "PREFIX")
            .replace("> .", ">")
            + &text;
        let [own, other] = sides.each_mut().map(|(side, route)| {
            rows(side.call_as("POST", route, "application/sparql-query", &text))
        });
        assert!(
            own == other,
            "{pattern}: {:?} against {:?}",
            own.last(),
            other.last()
        );
        medians(
            SAMPLES,
            || {},
            |side, _| {
                _ = sides[side]
                    .0
                    .call_as("POST", sides[side].1, "application/sparql-query", &text)
            },
        )
    };
    let mut means = [1.0, 1.0];
    for (name, pattern) in MIX {
        let both = times(pattern);
        compare(name, both, "ms", ..=1.0);
        means = [0, 1].map(|side| means[side] * both[side].powf(1.0 / MIX.len() as f64));
    }
    compare("geometric mean of these", means, "ms", ..=0.333);
    compare("FILTER(?s = <iri>)", times(FILTERED), "ms", ..=0.02);
}

fn rows(answer: &[u8]) -> Vec<String> {
    let mut answer: Value = serde_json::from_slice(answer).unwrap();
    answer.sort_all_objects();
    // Oxigraph rewrites numbers, so that 0.0 comes back as 0.
    let rows = answer["results"]["bindings"]
        .as_array()
        .into_iter()
        .flatten()
        .chain([&answer["boolean"]]);
    let mut rows = Vec::from_iter(rows.map(|row| row.to_string().replace("\"0.0\"", "\"0\"")));
    rows.sort();
    rows
}
