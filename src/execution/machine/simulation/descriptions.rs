//! The description of each kind of device. Its one parameter is `depth`, its one output `job`.

use std::sync::{Arc, LazyLock};

use super::scenario::{Kind, Number};
use crate::catalog::{Catalog, Skill};
use crate::vocabulary::testing::inferred_store_of;

pub const DEFAULT_DEPTH: Number = 50;
const COMMANDS: [&str; 7] = ["Start", "Reset", "Hold", "Unhold", "Clear", "Stop", "Abort"];

/// Two uploads of one description. The rules tell uploads apart by their addresses in memory.
pub type Uploads = [Arc<Skill>; 2];

pub fn uploads(kind: Kind) -> &'static Uploads {
    static REST: LazyLock<Uploads> = LazyLock::new(|| upload_twice(&rest_interface()));
    static PLC: LazyLock<Uploads> = LazyLock::new(|| upload_twice(&plc_interface()));

    if kind.is_plc() { &PLC } else { &REST }
}

fn upload_twice(interface: &str) -> Uploads {
    let store = inferred_store_of(&format!(
        ":Drill CSS:providesSkill :Bore .
         :Bore CSS:hasParameter :Depth ; CaSk:hasSkillOutput :Job .
         :Depth CaSk:hasVariableName 'depth' ; CaSk:hasVariableType xsd:int ;
             CaSk:hasDefaultValue {DEFAULT_DEPTH} .
         :Job CaSk:hasVariableName 'job' ; CaSk:hasVariableType xsd:int .
         {interface}"
    ));
    std::array::from_fn(|_| Arc::clone(Catalog::build(&store).skills.values().next().unwrap()))
}

fn rest_interface() -> String {
    let resource =
        |name| format!("[ WADL:hasPath '{name}' ; WADL:hasMethod [ a WADL:POST, CaSk:{name} ] ]");
    let names = COMMANDS.into_iter().chain(["SetParameters", "GetOutputs"]);
    let resources = names.map(resource).collect::<Vec<_>>().join(", ");
    format!(
        ":Bore CSS:accessibleThrough
             [ WADL:hasBase 'http://127.0.0.1:8181/' ; WADL:hasResource {resources} ] ."
    )
}

fn plc_interface() -> String {
    let constant =
        |name| format!("[ DINEN61360:has_Instance_Description CaSkMan:PLC2Skill_Command_{name} ]");
    let constants = COMMANDS.map(constant).join(", ");
    format!(
        ":Server OpcUa:hasNodeSet [ OpcUa:containsNode :Interface ] ;
             OpcUa:hasEndpointDescription [ OpcUa:hasEndpointUrl 'opc.tcp://127.0.0.1:4840' ;
                 OpcUa:hasMessageSecurityMode OpcUa:MessageSecurityMode_None ;
                 OpcUa:hasSecurityPolicy OpcUa:SecurityPolicy_None ] .
         :Bore CaSkMan:accessibleThroughOpcUaVariableInterface :Interface ;
             CaSk:hasSkillCommand :Command .
         :Command OpcUa:nodeId 'ns=1;s=command' ;
             DINEN61360:is_Instance_Description_of_Data_Element {constants} .
         :Depth OpcUa:nodeId 'ns=1;s=depth' .
         :Job OpcUa:nodeId 'ns=1;s=job' ."
    )
}
