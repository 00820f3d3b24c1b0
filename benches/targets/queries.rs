//! Puts what orchestrators ask to the registry and to Oxigraph's server, which must agree.

use serde_json::Value;

use crate::comparison::compare;
use crate::plant;
use crate::support::measure::{SAMPLES, medians};
use crate::wire::Connection;

const SPARQL_QUERY: &str = "application/sparql-query";

struct Query {
    name: &'static str,
    /// `$MODULE` and `$SKILL` stand for one in the middle of the plant.
    text: &'static str,
}

/// The queries use the terms that the documents use, because Oxigraph infers nothing.
const MIX: [Query; 9] = [
    Query {
        name: "skills of a module",
        text: "SELECT ?skill { $MODULE CSS:providesSkill ?skill }",
    },
    Query {
        name: "state of a skill",
        text: "ASK { $SKILL CaSk:hasCurrentState [ a ISA88:Idle ] }",
    },
    Query {
        name: "parameters of a skill",
        text: "SELECT ?name ?type ?default { $SKILL CSS:hasParameter ?p . ?p
            CaSk:hasVariableName ?name ; CaSk:hasVariableType ?type OPTIONAL { ?p
            CaSk:hasDefaultValue ?default } } ORDER BY ?name",
    },
    Query {
        name: "how to start a skill",
        text: "SELECT ?base ?path { $SKILL CaSkMan:accessibleThroughRestInterface [
            WADL:hasBase ?base ; WADL:hasResource ?r ] . ?r WADL:hasPath ?path ;
            WADL:hasMethod/CaSk:invokes [ a ISA88:StartCommand ] }",
    },
    Query {
        name: "all modules",
        text: "SELECT ?module { ?module a VDI2206:Module }",
    },
    Query {
        name: "idle skills",
        text: "SELECT ?module ?skill { ?module CSS:providesSkill ?skill . ?skill
            CaSk:hasCurrentState [ a ISA88:Idle ] }",
    },
    Query {
        name: "skills for each module",
        text: "SELECT ?module (COUNT(?skill) AS ?n) { ?module CSS:providesSkill ?skill } GROUP
            BY ?module",
    },
    Query {
        name: "capabilities without a skill",
        text: "SELECT ?capability { ?capability a CaSk:ProvidedCapability FILTER NOT EXISTS {
            ?capability CSS:isRealizedBy ?skill } }",
    },
    Query {
        name: "skills with a parameter",
        text: "SELECT ?skill { ?skill CSS:hasParameter [ CaSk:hasVariableName 'p3' ] } ORDER BY
            ?skill LIMIT 20",
    },
];

const FILTERED: &str =
    "SELECT ?name { ?s CSS:hasParameter [ CaSk:hasVariableName ?name ] FILTER(?s = $SKILL) }";

pub fn measure(registry: &mut Connection, oxigraph: &mut Connection) {
    let mut geometric_means = [1.0, 1.0];
    for query in MIX {
        let times = time_on_both(registry, oxigraph, query.text);
        compare(query.name, times, "ms", ..=1.0);
        for (mean, time) in geometric_means.iter_mut().zip(times) {
            *mean *= time.powf(1.0 / MIX.len() as f64);
        }
    }
    compare("geometric mean of these", geometric_means, "ms", ..=0.333);

    let times = time_on_both(registry, oxigraph, FILTERED);
    compare("FILTER(?s = <iri>)", times, "ms", ..=0.02);
}

/// Checks that both give the same answer, and returns their median times.
fn time_on_both(registry: &mut Connection, oxigraph: &mut Connection, text: &str) -> [f64; 2] {
    let prefixes = plant::PREFIXES
        .replace("@prefix", "PREFIX")
        .replace("> .", ">");
    let query = format!("{prefixes}{text}")
        .replace("$MODULE", &format!("<{}>", plant::module_iri(500)))
        .replace("$SKILL", &format!("<{}>", plant::skill_iri(500, 1)));

    let found = rows(registry.call_as("POST", "/sparql", SPARQL_QUERY, &query));
    let expected = rows(oxigraph.call_as("POST", "/query", SPARQL_QUERY, &query));
    assert!(
        found == expected,
        "{text}: {:?} against {:?}",
        found.last(),
        expected.last()
    );

    medians(
        SAMPLES,
        || {},
        |side, _| {
            if side == 0 {
                registry.call_as("POST", "/sparql", SPARQL_QUERY, &query);
            } else {
                oxigraph.call_as("POST", "/query", SPARQL_QUERY, &query);
            }
        },
    )
}

/// The rows of an answer as sorted text. The answer to an `ASK` is one row.
fn rows(answer: &[u8]) -> Vec<String> {
    let mut answer: Value = serde_json::from_slice(answer).unwrap();
    answer.sort_all_objects();
    let Some(bindings) = answer["results"]["bindings"].as_array() else {
        return vec![answer["boolean"].to_string()];
    };
    // Oxigraph rewrites numbers, so that 0.0 comes back as 0.
    let as_text = |row: &Value| row.to_string().replace("\"0.0\"", "\"0\"");
    let mut rows: Vec<_> = bindings.iter().map(as_text).collect();
    rows.sort();
    rows
}
