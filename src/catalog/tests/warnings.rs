//! Each case spoils a sound description in one way, and must get one warning for it.

use crate::catalog::warnings::{Warning, Warnings};
use crate::repository::testing::{TestRepository, upload_of};

/// The skill `:Mix` of the module `:Mixer`, in the shape that SkillUp gives it.
const SOUND: &str = r#"
    :Mixer CSS:providesSkill :Mix ; CSS:providesCapability :Mixing .
    :Mixing a CaSk:ProvidedCapability ; CSS:isRealizedBy :Mix .
    :Mix a CaSkMan:JavaSkill ; CaSkMan:accessibleThroughRestInterface :Rest ;
        CSS:behaviorConformsTo :Machine ; CaSk:hasCurrentState :Idle ;
        CSS:hasParameter :Litres, :Rpm, :Heat .
    :Machine ISA88:hasState :Idle . :Idle a ISA88:Idle .
    :Litres CaSk:hasVariableName "litres" ; CaSk:hasVariableType xsd:double ; CaSk:isRequired true .
    :Rpm CaSk:hasVariableName "rpm" ; CaSk:hasVariableType xsd:int ; CaSk:hasDefaultValue 60 .
    :Heat CaSk:hasVariableName "heat" ; CaSk:hasVariableType xsd:boolean .
    :Rest WADL:hasBase 'http://127.0.0.1:1/' ; WADL:hasResource
        [ WADL:hasPath "skillParameters" ; WADL:hasMethod [ a WADL:POST, CaSk:SetParameters ] ],
        [ WADL:hasPath "start" ;
          WADL:hasMethod [ a WADL:POST ; CaSk:invokes [ a ISA88:StartCommand ] ] ] .
"#;

struct Case {
    text: String,
    code: &'static str,
    /// A part of the warning's message.
    mention: &'static str,
}

/// The warnings about the first upload to a repository.
fn warnings_about(turtle: &str) -> Vec<Warning> {
    let upload = upload_of(turtle);
    let mut transaction = TestRepository::new().begin();
    let summary = transaction.summarize(upload.parsed.quads.clone()).unwrap();
    transaction.store_upload(&upload, &summary, None).unwrap();

    let mut warnings = Warnings::of_upload(&upload);
    warnings.check_document(&transaction.repository().inferred_store, &summary);
    warnings.finish()
}

#[test]
fn a_sound_description_gets_no_warning() {
    let warnings = warnings_about(SOUND);

    assert!(warnings.is_empty(), "{warnings:?}");
}

#[test]
fn warnings_tell_what_will_not_work() {
    let second_start = "[ WADL:hasMethod [ a WADL:POST, CaSk:Start ] ]";
    let cases = [
        Case {
            text: SOUND.replace("WADL:hasBase 'http://127.0.0.1:1/' ;", ""),
            code: "no-endpoint",
            mention: "#Mix>",
        },
        Case {
            text: SOUND.replace("\"rpm\"", "\"litres\""),
            code: "duplicate-name",
            mention: "litres",
        },
        Case {
            text: SOUND.replace("CaSk:isRequired", "CaSk:isRequierd"),
            code: "unknown-term",
            mention: "isRequired",
        },
        Case {
            text: SOUND.replace("Value 60", "Value 0.5"),
            code: "bad-value",
            mention: "0.5",
        },
        Case {
            text: SOUND.replace("CaSk:hasVariableName \"heat\" ;", ""),
            code: "no-name",
            mention: "#Heat>",
        },
        Case {
            text: SOUND.replace("ISA88:StartCommand", "ISA88:Command"),
            code: "no-start",
            mention: "Start",
        },
        Case {
            text: SOUND.replace("CSS:providesSkill :Mix ;", ""),
            code: "no-module",
            mention: "#Mix>",
        },
        Case {
            text: format!("{SOUND} :Rest WADL:hasBase 'ftp://127.0.0.1/' ."),
            code: "bad-endpoint",
            mention: "ftp",
        },
        Case {
            text: format!("{SOUND} :Rest WADL:hasResource {second_start} ."),
            code: "ambiguous-command",
            mention: "Start",
        },
        Case {
            text: format!("{SOUND} [] a VDI2206:Module ."),
            code: "no-iri",
            mention: "module",
        },
        Case {
            text: format!("{SOUND} :Mixer CSS:providesSkill 'Stir' ."),
            code: "literal-link",
            mention: "Stir",
        },
        Case {
            text: format!("{SOUND} CSS:Skill rdfs:subClassOf CSS:Resource ."),
            code: "axiom-ignored",
            mention: "#Skill>",
        },
        Case {
            text: format!("{SOUND} :Plant owl:imports <urn:types> ."),
            code: "import-not-fetched",
            mention: "urn:types",
        },
        Case {
            text: format!("{SOUND} :G {{ :A :b :C }}"),
            code: "graphs-merged",
            mention: "graphs",
        },
    ];

    for case in cases {
        let warnings = warnings_about(&case.text);

        let codes: Vec<_> = warnings.iter().map(|warning| warning.code).collect();
        assert_eq!(codes, [case.code]);
        assert!(warnings[0].message.contains(case.mention), "{warnings:?}");
    }
}
