//! Small descriptions, and short ways to ask about them.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Reply, TestApp, column, segment, wait_for};

pub const PLANT: &str = "http://example.org/plant#";
pub const ISA88: &str = "http://www.hsu-ifa.de/ontologies/ISA-TR88#";
pub const DRILL: &str = include_str!("../../fixtures/demo/drill.ttl");

/// Valid in Turtle and in SPARQL.
const PREFIXES: &str = "PREFIX : <http://example.org/plant#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
PREFIX CSS: <http://www.w3id.org/hsu-aut/css#>
PREFIX CaSk: <http://www.w3id.org/hsu-aut/cask#>
PREFIX CaSkMan: <http://www.w3id.org/hsu-aut/caskman#>
PREFIX Cap: <http://www.hsu-ifa.de/ontologies/capability-model#>
PREFIX VDI2206: <http://www.hsu-ifa.de/ontologies/VDI2206#>
PREFIX VDI3682: <http://www.w3id.org/hsu-aut/VDI3682#>
PREFIX OpcUa: <http://www.w3id.org/hsu-aut/OpcUa#>
PREFIX DIN: <http://www.w3id.org/hsu-aut/DINEN61360#>
PREFIX WADL: <http://www.hsu-ifa.de/ontologies/WADL#>
PREFIX ISA88: <http://www.hsu-ifa.de/ontologies/ISA-TR88#>
";

pub fn prefixed(text: &str) -> String {
    format!("{PREFIXES}{text}")
}

pub fn iri(name: &str) -> String {
    format!("{PLANT}{name}")
}

/// The path of one thing, such as `path("modules", "Drill")`.
pub fn path(kind: &str, name: &str) -> String {
    format!("/api/{kind}/{}", segment(&iri(name)))
}

/// The skill `:Mix` of the module `:Mixer`, in the shape that SkillUp gives it.
pub fn mix_skill(bases: &[String]) -> String {
    let mut text = prefixed(
        r#":Mixer CSS:providesSkill :Mix ; CSS:providesCapability :Mixing .
        :Mixing a CaSk:ProvidedCapability ; CSS:isRealizedBy :Mix .
        :Mix a CaSkMan:JavaSkill ; CaSkMan:accessibleThroughRestInterface :Rest ;
            CSS:behaviorConformsTo :Machine ; CaSk:hasCurrentState :Idle ;
            CSS:hasParameter :P1, :P2, :P3, :P4 ; CaSk:hasSkillOutput :Out .
        :Machine ISA88:hasState :Idle, :Execute . :Idle a ISA88:Idle . :Execute a ISA88:Execute .
        :P1 CaSk:hasVariableName "litres" ; CaSk:hasVariableType xsd:double ;
            CaSk:isRequired true ; CaSk:hasDefaultValue 0.0 .
        :P2 CaSk:hasVariableName "rpm" ; CaSk:hasVariableType xsd:int ; CaSk:hasDefaultValue 60 .
        :P3 CaSk:hasVariableName "mode" ; CaSk:hasVariableType xsd:String ; CaSk:hasDefaultValue "soft" ;
            CaSk:hasSkillVariableOption [ CaSk:hasOptionValue "soft" ], [ CaSk:hasOptionValue "hard" ] .
        :P4 CaSk:hasVariableName "heat" ; CaSk:hasVariableType xsd:boolean .
        :Out CaSk:hasVariableName "level" ; CaSk:hasVariableType xsd:double .
        :Rest WADL:hasResource
            [ WADL:hasPath "skillParameters" ; WADL:hasMethod [ a WADL:POST, CaSk:SetParameters ], [ a WADL:GET ] ],
            [ WADL:hasPath "skillOutputs" ; WADL:hasMethod [ a WADL:GET, CaSk:GetOutputs ] ] .
        "#,
    );
    for command in [
        "Start",
        "Reset",
        "Hold",
        "Unhold",
        "Suspend",
        "Unsuspend",
        "Clear",
        "Stop",
        "Abort",
    ] {
        let method = format!("[ a WADL:POST ; CaSk:invokes [ a ISA88:{command}Command ] ]");
        let path = command.to_lowercase();
        text += &format!(
            ":Rest WADL:hasResource [ WADL:hasPath {path:?} ; WADL:hasMethod {method} ] .\n"
        );
    }
    for base in bases {
        text += &format!(":Rest WADL:hasBase {base:?} .\n");
    }
    text
}

impl TestApp {
    /// Uploads Turtle that may use the usual prefixes without declaring them.
    #[track_caller]
    pub fn add(&self, turtle: &str) -> Value {
        self.upload(prefixed(turtle))
    }

    /// The local names of all modules, capabilities or skills.
    pub fn names(&self, kind: &str) -> Vec<String> {
        let listing = self.fetch(&format!("/api/{kind}"));
        let field = if kind == "skills" { "skillIri" } else { "iri" };
        let iris = column(&listing, field);
        iris.iter()
            .map(|iri| iri.trim_start_matches(PLANT).to_owned())
            .collect()
    }

    /// Whether the SPARQL pattern has a match.
    #[track_caller]
    pub fn holds(&self, pattern: &str) -> bool {
        let query = prefixed(&format!("ASK {{ {pattern} }}"));
        let answer = self.query(&query).expect(200).json();
        answer["boolean"] == true
    }

    /// How many matches the SPARQL pattern has.
    #[track_caller]
    pub fn count(&self, pattern: &str) -> usize {
        let answer = self
            .query(&prefixed(&format!("SELECT * {{ {pattern} }}")))
            .expect(200)
            .json();
        answer["results"]["bindings"].as_array().unwrap().len()
    }

    pub fn documents(&self) -> Vec<Value> {
        self.fetch("/api/documents").as_array().unwrap().clone()
    }

    /// The name of the state that is listed for the skill.
    pub fn state(&self, skill: &str) -> Option<String> {
        let skill = self.fetch(&path("skills", skill));
        let state_iri = skill["currentStateTypeIri"].as_str()?;
        Some(state_iri.strip_prefix(ISA88).unwrap().to_owned())
    }

    pub fn report(&self, skill: &str, state: &str) -> Reply {
        let report = json!({ "newState": format!("{ISA88}{state}") });
        self.send(
            Method::PATCH,
            &format!("{}/states", path("skills", skill)),
            report,
        )
    }

    /// Sends a raw command. `values` is an object from names to values.
    pub fn command(&self, skill: &str, command: &str, values: Value) -> Reply {
        let class = match command {
            "GetOutputs" | "SetParameters" => format!("http://www.w3id.org/hsu-aut/cask#{command}"),
            _ => format!("{ISA88}{command}Command"),
        };
        let execution = json!({
            "skillIri": iri(skill),
            "commandTypeIri": class,
            "parameters": parameters(&values),
        });
        self.send(Method::POST, "/api/skill-executions", execution)
    }
}

/// Turns an object from names to values into an array of `{"name", "value"}`.
pub fn parameters(values: &Value) -> Value {
    let values = values.as_object().unwrap().iter();
    values
        .map(|(name, value)| json!({ "name": name, "value": value }))
        .collect()
}

/// Longer than any test.
pub const FOREVER_MS: u32 = 3_600_000;

/// A module with the skill `:Double<number>` of the capability `:Doubling`: `y` becomes `2 * x`.
pub fn doubler(number: usize) -> String {
    let methods = ["Start", "Reset", "Hold", "Unhold", "Stop", "Abort", "Clear"].map(|name| {
        format!("[ WADL:hasPath '{name}' ; WADL:hasMethod [ a WADL:POST, CaSk:{name} ] ],")
    });
    prefixed(&format!(
        ":Doubler{number} CSS:providesSkill :Double{number} . :Doubling CSS:isRealizedBySkill :Double{number} .
         :Double{number} CaSk:hasCurrentState [ a ISA88:Idle ] ;
             CSS:hasParameter [ CaSk:hasVariableName 'x' ; CaSk:hasVariableType xsd:int ; CaSk:isRequired true ] ;
             CaSk:hasSkillOutput [ CaSk:hasVariableName 'y' ; CaSk:hasVariableType xsd:int ;
                 <urn:skillgraph:simulator:formula> '2 * ?x' ] ;
             CSS:accessibleThrough [ WADL:hasBase 'http://127.0.0.1:8181/{number}/' ; WADL:hasResource {}
                 [ WADL:hasPath 'y' ; WADL:hasMethod [ a WADL:GET, CaSk:GetOutputs ] ] ] .",
        methods.concat()
    ))
}

/// The request for a run of the skill that [`doubler`] describes.
pub fn doubling(number: usize, x: usize) -> Value {
    json!({ "skillIri": iri(&format!("Double{number}")), "parameters": { "x": x } })
}

impl TestApp {
    /// Asks for a run, and returns its record at once.
    #[track_caller]
    pub fn submit(&self, request: Value) -> Value {
        self.send(Method::POST, "/api/runs", request)
            .expect(202)
            .json()
    }

    /// Asks for a run, and returns its record when it has ended.
    #[track_caller]
    pub fn run(&self, request: Value) -> Value {
        self.send(Method::POST, "/api/runs?wait=true", request)
            .expect(200)
            .json()
    }

    /// The run's record as it is now.
    pub fn reread(&self, run: &Value) -> Value {
        self.fetch(&format!("/api/runs/{}", run["id"].as_str().unwrap()))
    }

    pub fn await_end(&self, run: &Value) -> Value {
        wait_for("the run to end", || {
            !self.reread(run)["finishedAt"].is_null()
        });
        self.reread(run)
    }

    pub fn await_state(&self, skill: &str, state: &str) {
        wait_for(state, || self.state(skill).as_deref() == Some(state));
    }

    pub fn cancel(&self, run: &Value) -> Reply {
        self.post(
            &format!("/api/runs/{}/cancel", run["id"].as_str().unwrap()),
            "",
        )
    }
}

/// Asserts the run's status, and that its error holds each of `mentions`.
#[track_caller]
pub fn check_end(run: &Value, status: &str, mentions: &[&str]) {
    assert_eq!(run["status"], status, "{run:#}");
    for mention in mentions {
        assert!(
            run["error"].as_str().unwrap().contains(mention),
            "{mention:?} in {run:#}"
        );
    }
}

/// The skill `:Fill` on this OPC UA server.
pub fn fill_skill(url: &str, policy: &str, mode: &str) -> String {
    include_str!("../../fixtures/plc-skill.ttl")
        .replace("opc.tcp://127.0.0.1:4840", url)
        .replace("Basic256Sha256", policy)
        .replace("SignAndEncrypt", mode)
}

/// What a [`Plc`](super::plc::Plc) needs to be that skill's controller.
pub fn filler(execute_seconds: f64) -> Value {
    json!({
        "login": ["operator", "change-me"],
        "variables": {
            "ns=4;s=Fill.command": ["Int16", 0], "ns=4;s=Fill.state": ["Int32", 1, "read-only"],
            "ns=4;s=Fill.volume": ["Float", 1.0], "ns=4;s=Fill.filled": ["Float", 0.0, "read-only"],
        },
        "machines": [{
            "command": "ns=4;s=Fill.command", "state": "ns=4;s=Fill.state", "seconds": execute_seconds,
            "copies": [["ns=4;s=Fill.volume", "ns=4;s=Fill.filled"]],
            "commands": { "Start": 1, "Reset": 2, "Stop": 8 },
            "states": {
                "Idle": 1, "Starting": 2, "Execute": 3, "Completing": 4, "Complete": 5,
                "Resetting": 6, "Stopping": 13, "Stopped": 14,
            },
        }],
    })
}

pub const DEMO: [&str; 4] = [
    include_str!("../../fixtures/demo/saw.ttl"),
    DRILL,
    include_str!("../../fixtures/demo/conveyor.ttl"),
    include_str!("../../fixtures/demo/scale.ttl"),
];

/// A requirement. Both arguments are objects from properties to values.
pub fn wish(has: Value, must_have: Value) -> Value {
    json!({ "has": conditions(&has), "mustHave": conditions(&must_have) })
}

fn conditions(values: &Value) -> Value {
    let values = values.as_object().unwrap().iter();
    values
        .map(|(property, value)| json!({ "property": property, "value": value }))
        .collect()
}

/// The local names of the capabilities of a plan's steps.
pub fn route(plan: &Value) -> Vec<String> {
    let iris = column(&plan["steps"], "capabilityIri");
    iris.iter()
        .map(|iri| iri.rsplit('#').next().unwrap().to_owned())
        .collect()
}

/// A capability `:<name>` that changes one property, under one constraint.
///
/// The constraint is OpenMath in a short form, such as `{relation1#eq| ?out ?set}`. In it, `?in` is
/// the property before the step, `?set` a choice, and `?out` the property afterwards.
pub fn modelled(name: &str, property: &str, constraint: &str) -> String {
    let element = |node: &str| {
        format!(
            "DIN:has_Data_Element [ DIN:has_Type_Description :{property} ; DIN:has_Instance_Description :{name}_{node} ]"
        )
    };
    let [before, choice, after] = ["in", "set", "out"].map(element);
    let constraint = constraint
        .replace('{', "[ OM:operator <http://www.openmath.org/cd/")
        .replace('|', "> ; OM:arguments (")
        .replace('}', ") ]");
    format!(
        "PREFIX OM: <http://openmath.org/vocab/math#>
         :{name} a CaSk:ProvidedCapability ; VDI3682:hasInput :{name}_Part, [ a VDI3682:Information ; {choice} ] ;
             VDI3682:hasOutput :{name}_Result ; CSS:isRestrictedBy {} .
         :{name}_Part {before} . :{name}_Result {after} . :{name}_set DIN:Expression_Goal 'Variable' .",
        constraint.replace('?', &format!(":{name}_"))
    )
}
