//! Generates descriptions of the size and shape that SkillUp writes: about 350 triples a skill.

use std::fmt::Write;

pub const SKILLS: usize = 3;

pub const PREFIXES: &str = "@prefix CSS: <http://www.w3id.org/hsu-aut/css#> .
@prefix CaSk: <http://www.w3id.org/hsu-aut/cask#> .
@prefix CaSkMan: <http://www.w3id.org/hsu-aut/caskman#> .
@prefix ISA88: <http://www.hsu-ifa.de/ontologies/ISA-TR88#> .
@prefix VDI2206: <http://www.hsu-ifa.de/ontologies/VDI2206#> .
@prefix WADL: <http://www.hsu-ifa.de/ontologies/WADL#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
";

const STATES: &str = "Idle Starting Execute Completing Complete Resetting Holding Held Unholding \
    Suspending Suspended Unsuspending Stopping Stopped Aborting Aborted Clearing";
const COMMANDS: &str = "Start Reset Hold Unhold Suspend Unsuspend Clear Stop Abort";

pub fn module_iri(module: usize) -> String {
    format!("http://example.org/plant/modules#Module{module}")
}

pub fn skill_iri(module: usize, skill: usize) -> String {
    format!("http://example.org/plant/skills#Module{module}Skill{skill}")
}

/// Each module, followed by its skills. `device` is the origin at which the skills are called.
pub fn documents(module_count: usize, device: &str) -> impl Iterator<Item = String> {
    (0..module_count).flat_map(move |module_number| {
        let skills = (0..SKILLS).map(move |number| skill(module_number, number, device));
        std::iter::once(module(module_number)).chain(skills)
    })
}

pub fn module(module: usize) -> String {
    format!(
        "{PREFIXES}<{}> a VDI2206:Module, owl:NamedIndividual .",
        module_iri(module)
    )
}

pub fn skill(module: usize, skill: usize, device: &str) -> String {
    let iri = skill_iri(module, skill);
    let provider = module_iri(module);
    let mut text = format!(
        "{PREFIXES}@prefix : <{iri}_> .
        <{provider}> CSS:providesSkill <{iri}> ; CSS:providesCapability :Capability .
        :Capability a CaSk:ProvidedCapability ; CSS:isRealizedBy <{iri}> .
        <{iri}> a CaSkMan:JavaSkill ; CaSkMan:accessibleThroughRestInterface :Interface ;
            CSS:behaviorConformsTo :Machine ; CaSk:hasCurrentState :Idle .
        :Machine a ISA88:StateMachine .
        :Interface a CaSkMan:RestSkillInterface ; WADL:hasBase \"{device}/{module}/{skill}/\" .
        :Request a WADL:Request ; WADL:hasRepresentation :Json .\n"
    );
    let mut add = |line: std::fmt::Arguments<'_>| writeln!(text, "{line}").unwrap();
    for state in STATES.split_whitespace() {
        add(format_args!(
            ":Machine ISA88:hasState :{state} . :{state} a ISA88:{state}, owl:NamedIndividual ;
             ISA88:State_is_connected_with_Transition :StopCommand, :AbortCommand ."
        ));
    }
    let acting = STATES
        .split_whitespace()
        .filter(|state| state.ends_with("ing") || *state == "Execute");
    let automatic = acting.map(|state| format!("{state}StateComplete"));
    for transition in automatic.chain(COMMANDS.split(' ').map(|name| format!("{name}Command"))) {
        add(format_args!(
            ":Machine ISA88:hasTransition :{transition} .
             :Execute ISA88:State_is_connected_with_Transition :{transition} .
             :{transition} a ISA88:{transition}, owl:NamedIndividual ;
             ISA88:Transition_is_connected_with_State :Idle ."
        ));
    }
    for name in COMMANDS.split(' ') {
        add(format_args!(
            ":Interface WADL:hasResource :{name}Resource ; CaSk:exposesSkillMethod :{name}Method .
             :{name}Resource a WADL:Resource ; WADL:hasPath \"{name}\" ; WADL:hasMethod :{name}Method .
             <{iri}> CaSk:hasSkillMethod :{name}Method .
             :{name}Method a WADL:POST ; WADL:hasRequest :Request ; CaSk:invokes :{name}Command ."
        ));
    }
    for number in 0..8 {
        add(format_args!(
            "<{iri}> CSS:hasParameter :P{number} . :Json WADL:hasParameter :P{number} .
             :P{number} a CSS:SkillParameter, WADL:QueryParameter ; CaSk:hasVariableName \"p{number}\" ;
             CaSk:hasVariableType xsd:double ; CaSk:isRequired false ; CaSk:hasDefaultValue 0.0 ;
             CaSk:hasDescription \"parameter {number} of skill {skill}\" ."
        ));
    }
    text
}
