//! `/api/modules`: the machines of the plant, each with its capabilities and skills.

use axum::extract::State;

use super::capabilities;
use super::registration::{Message, Rdf, delete, register};
use super::skills::{self, StateReport};
use crate::http::app::App;
use crate::http::extract::{BaseOption, Json, Path, Plant, SelectedRepository};
use crate::http::paging::{Page, Paging};
use crate::http::problem::{Code, Problem};
use crate::http::reply::{Conditional, Reply};
use crate::http::wire::{Capability, Module, Skill};
use crate::rdf::Iri;
use crate::registry::{Body, DocumentRule, RepositorySnapshot};
use crate::repository::ThingKind;

/// List the modules
#[utoipa::path(
    get,
    path = "/api/modules",
    tag = "modules",
    params(Paging),
    responses((status = OK, body = Vec<Module>))
)]
pub async fn list_modules(State(app): State<App>, plant: Plant, page: Page) -> Reply {
    let catalog = &plant.snapshot.catalog;
    if !page.is_whole_list() {
        return page.reply(catalog.modules.values(), |module| {
            plant.view().module(module)
        });
    }

    let listing = app
        .module_listing
        .get(catalog, &plant.contacts)
        .map_err(|error| Code::Internal.because(error))?;
    Ok(page.reply_with_listing(listing, catalog.modules.len()))
}

/// Register a module
#[utoipa::path(
    post,
    path = "/api/modules",
    tag = "modules",
    params(BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = CREATED, body = Message))
)]
pub async fn register_module(
    State(app): State<App>,
    selected: SelectedRepository,
    body: Body,
) -> Reply {
    let reply = Message {
        msg: "Module successfully registered".to_owned(),
    };
    register(&app, selected, body, DocumentRule::AnyThing, reply).await
}

/// Fetch a module
#[utoipa::path(
    get,
    path = "/api/modules/{module}",
    tag = "modules",
    params(("module" = String, Path)),
    responses((status = OK, body = Module))
)]
pub async fn find_module(plant: Plant, Path(iri): Path<Iri>, conditional: Conditional) -> Reply {
    let module = plant.snapshot.module(&iri)?;
    conditional.json(&plant.view().module(module))
}

/// Delete a module, its skills, and the capabilities that no other module provides
#[utoipa::path(
    delete,
    path = "/api/modules/{module}",
    tag = "modules",
    params(("module" = String, Path)),
    responses((status = NO_CONTENT))
)]
pub async fn delete_module(
    State(app): State<App>,
    selected: SelectedRepository,
    Path(iri): Path<Iri>,
) -> Reply {
    delete(&app, selected, ThingKind::Module, iri).await
}

/// List the capabilities of a module
#[utoipa::path(
    get,
    path = "/api/modules/{module}/capabilities",
    tag = "modules",
    params(("module" = String, Path), Paging),
    responses((status = OK, body = Vec<Capability>))
)]
pub async fn list_module_capabilities(plant: Plant, Path(iri): Path<Iri>, page: Page) -> Reply {
    let module = plant.snapshot.module(&iri)?;
    let view = plant.view().within(&module.iri);
    page.reply(plant.snapshot.catalog.capabilities_of(&iri), |capability| {
        view.capability(capability)
    })
}

/// Register a capability that the document links to this module
#[utoipa::path(
    post,
    path = "/api/modules/{module}/capabilities",
    tag = "modules",
    params(("module" = String, Path), BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = CREATED, body = String, content_type = "application/json"))
)]
pub async fn register_module_capability(
    State(app): State<App>,
    selected: SelectedRepository,
    Path(iri): Path<Iri>,
    body: Body,
) -> Reply {
    let rule = DocumentRule::ProvidedBy(iri, ThingKind::Capability);
    register(&app, selected, body, rule, capabilities::REGISTERED).await
}

/// List the skills of a module
#[utoipa::path(
    get,
    path = "/api/modules/{module}/skills",
    tag = "modules",
    params(("module" = String, Path), Paging),
    responses((status = OK, body = Vec<Skill>))
)]
pub async fn list_module_skills(plant: Plant, Path(iri): Path<Iri>, page: Page) -> Reply {
    let module = plant.snapshot.module(&iri)?;
    let view = plant.view().within(&module.iri);
    page.reply(plant.snapshot.catalog.skills_of(&iri), |skill| {
        view.skill(skill)
    })
}

/// Register a skill that the document links to this module
#[utoipa::path(
    post,
    path = "/api/modules/{module}/skills",
    tag = "modules",
    params(("module" = String, Path), BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = CREATED, body = String, content_type = "application/json"))
)]
pub async fn register_module_skill(
    State(app): State<App>,
    selected: SelectedRepository,
    Path(iri): Path<Iri>,
    body: Body,
) -> Reply {
    let rule = DocumentRule::ProvidedBy(iri, ThingKind::Skill);
    register(&app, selected, body, rule, skills::REGISTERED).await
}

/// Delete a skill of this module
#[utoipa::path(
    delete,
    path = "/api/modules/{module}/skills/{skill}",
    tag = "modules",
    params(("module" = String, Path), ("skill" = String, Path)),
    responses((status = NO_CONTENT))
)]
pub async fn delete_module_skill(
    State(app): State<App>,
    selected: SelectedRepository,
    Path((module, skill)): Path<(Iri, Iri)>,
) -> Reply {
    check_provides(&selected.0, &module, &skill)?;
    delete(&app, selected, ThingKind::Skill, skill).await
}

/// Report the state of a skill of this module
#[utoipa::path(
    patch,
    path = "/api/modules/{module}/skills/{skill}",
    tag = "modules",
    params(("module" = String, Path), ("skill" = String, Path)),
    request_body = StateReport,
    responses((status = OK, body = Message))
)]
pub async fn report_module_skill_state(
    app: State<App>,
    selected: SelectedRepository,
    Path((module, skill)): Path<(Iri, Iri)>,
    report: Json<StateReport>,
) -> Reply {
    // Work under way needs its reports even if the selected repository does not list the skill.
    if !app.executor.awaits_reports(&skill) {
        check_provides(&selected.0, &module, &skill)?;
    }
    skills::report_skill_state(app, selected, Path(skill), report).await
}

/// Fails with 404 unless the module exists and has the skill.
fn check_provides(snapshot: &RepositorySnapshot, module: &Iri, skill: &Iri) -> Result<(), Problem> {
    snapshot.module(module)?;
    if !snapshot.catalog.provides_skill.contains(module, skill) {
        return Err(Code::NotFound.because(format!("the module <{module}> has no skill <{skill}>")));
    }
    Ok(())
}
