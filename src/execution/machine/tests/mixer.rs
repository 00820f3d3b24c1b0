//! The description of the skill that the scripts use, in the shape that SkillUp gives it.

use std::sync::Arc;

use crate::catalog::{Catalog, Skill};
use crate::vocabulary::testing::inferred_store_of;

/// The IRI of the parameter `litres`.
pub const LITRES_IRI: &str = "urn:p:Litres";

pub const MIXER: &str = "
    :Mixer CSS:providesSkill :Mix .
    :Mix a CaSkMan:JavaSkill ; CSS:accessibleThrough :Rest ;
        CSS:hasParameter :Litres, :Rpm, :Mode, :Heat ; CaSk:hasSkillOutput :Level .
    :Litres CaSk:hasVariableName 'litres' ; CaSk:hasVariableType xsd:double ;
        CaSk:isRequired true ; CaSk:hasDefaultValue 0.0 .
    :Rpm CaSk:hasVariableName 'rpm' ; CaSk:hasVariableType xsd:int ; CaSk:hasDefaultValue 60 .
    :Mode CaSk:hasVariableName 'mode' ; CaSk:hasVariableType xsd:string ;
        CaSk:hasDefaultValue 'soft' ;
        CaSk:hasSkillVariableOption [ CaSk:hasOptionValue 'soft' ], [ CaSk:hasOptionValue 'hard' ] .
    :Heat CaSk:hasVariableName 'heat' ; CaSk:hasVariableType xsd:boolean .
    :Level CaSk:hasVariableName 'level' ; CaSk:hasVariableType xsd:double .
    :Rest WADL:hasBase 'http://127.0.0.1:8181/' ; WADL:hasResource
        [ WADL:hasPath 'start' ; WADL:hasMethod [ a WADL:POST, CaSk:Start ] ],
        [ WADL:hasPath 'hold' ; WADL:hasMethod [ a WADL:POST, CaSk:Hold ] ],
        [ WADL:hasPath 'stop' ; WADL:hasMethod [ a WADL:POST, CaSk:Stop ] ],
        [ WADL:hasPath 'clear' ; WADL:hasMethod [ a WADL:POST, CaSk:Clear ] ],
        [ WADL:hasPath 'reset' ; WADL:hasMethod [ a WADL:POST, CaSk:Reset ] ],
        [ WADL:hasPath 'parameters' ; WADL:hasMethod [ a WADL:POST, CaSk:SetParameters ] ],
        [ WADL:hasPath 'outputs' ; WADL:hasMethod [ a WADL:GET, CaSk:GetOutputs ] ] .";

/// The one skill that `turtle` describes.
pub fn parse_skill(turtle: &str) -> Arc<Skill> {
    let catalog = Catalog::build(&inferred_store_of(turtle));
    Arc::clone(catalog.skills.values().next().unwrap())
}
