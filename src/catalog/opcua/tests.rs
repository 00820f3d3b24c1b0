//! Reads variations of one skill on a PLC, most of them with one mistake in the description.

use std::sync::Arc;

use super::{Mode, Policy};
use crate::catalog::{Action, Catalog, InterfaceKind, Skill};
use crate::vocabulary::Command;
use crate::vocabulary::testing::inferred_store_of;

/// The skill `:Fill`, with a command variable, a state variable and one secure endpoint.
const FILL: &str = include_str!("../../../fixtures/plc-skill.ttl");

fn read_skill(turtle: &str) -> Arc<Skill> {
    let catalog = Catalog::build(&inferred_store_of(turtle));
    Arc::clone(catalog.skills.values().next().unwrap())
}

#[test]
fn a_sound_description_gives_an_endpoint_a_state_and_a_way_to_start() {
    let skill = read_skill(FILL);
    let interface = skill.driven_opc_ua().unwrap();

    let access = interface.access.as_ref().unwrap();
    assert_eq!(access.mode, Mode::SignAndEncrypt);
    assert_eq!(access.policy, Policy::Basic256Sha256);
    assert!(interface.problems.is_empty(), "{interface:#?}");
    assert!(interface.state.is_some());
    assert!(skill.can(Action::Command(Command::Start)));
}

#[test]
fn a_value_that_stands_for_two_commands_gives_neither() {
    let abort_is_one_too = "
        :FillCommand DINEN61360:is_Instance_Description_of_Data_Element :Element .
        :Element DINEN61360:has_Instance_Description [ DINEN61360:Value 1 ] .
        [ a PackML:AbortCommand ] DINEN61360:has_Data_Element :Element .";
    let skill = read_skill(&format!("{FILL}{abort_is_one_too}"));
    let interface = skill.driven_opc_ua().unwrap();

    let refusal = interface
        .command_action(Action::Command(Command::Abort))
        .unwrap_err();

    assert!(refusal.contains("writing 1"), "{refusal}");
    assert!(refusal.contains("Start"), "{refusal}");
    assert!(!skill.can(Action::Command(Command::Start)));
}

#[test]
fn an_unsupported_secure_endpoint_is_not_replaced_by_an_open_one() {
    let unsupported = FILL.replace("Basic256Sha256", "Basic192");
    let open_endpoint = "
        :FillerServer OpcUa:hasEndpointDescription
            [ OpcUa:hasEndpointUrl 'opc.tcp://127.0.0.1:4840' ] .";

    let skill = read_skill(&format!("{unsupported}{open_endpoint}"));

    let interface = skill.driven_opc_ua().unwrap();
    assert_eq!(interface.access, None);
    let problems: Vec<_> = interface.problems.iter().collect();
    assert_eq!(
        problems,
        [
            "has no security, and is not used in place of a secure one",
            "has the security policy Basic192, which is not supported",
        ]
    );
}

#[test]
fn a_state_variable_whose_values_are_unknown_is_not_used() {
    let skill = read_skill(&FILL.replace("CaSkMan:PLC2Skill_CurrentState_", ":Unknown"));

    let interface = skill.driven_opc_ua().unwrap();
    assert_eq!(interface.state, None);
    let problem = interface.state_problem.unwrap();
    assert!(problem.contains("state variable"), "{problem}");
}

#[test]
fn a_rest_interface_without_a_base_does_not_change_the_listed_kind() {
    let rest_without_base = ":Fill CaSkMan:accessibleThroughRestInterface :NoBase .";

    for turtle in [FILL.to_owned(), format!("{FILL}{rest_without_base}")] {
        let kind = read_skill(&turtle).interface_kind;
        assert_eq!(kind, Some(InterfaceKind::OpcUaVariable));
    }
}
