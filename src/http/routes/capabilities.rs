//! `/api/capabilities`

use axum::extract::State;
use serde::Deserialize;
use utoipa::IntoParams;

use super::{Rdf, delete, register};
use crate::catalog::Search;
use crate::http::App;
use crate::http::extract::{BaseOption, Path, Plant, Query, Selected};
use crate::http::problem::Code;
use crate::http::reply::{Conditional, Page, Paging, Reply};
use crate::http::wire::{Capability, Skill};
use crate::planning;
use crate::rdf::Iri;
use crate::registry::{Body, DocumentRule, RepositorySnapshot};
use crate::repository::{Kind, Repository};

pub(super) const REGISTERED: &str = "New capability successfully added";

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase")]
pub struct Filter {
    /// Only the members of this class, by its IRI in any generation or by name. Subclasses count.
    r#type: Option<String>,
    /// A class of DIN 8580 or VDI 2860, by IRI or name. Subclasses count.
    process_type: Option<String>,
    /// An input, a class of it, or a property that it has; by IRI or name.
    input: Option<String>,
    /// The same for an output.
    output: Option<String>,
    /// A module that provides it, or one of its skills; by IRI or name.
    #[serde(alias = "moduleIri")]
    module: Option<String>,
    /// Whether it has a skill that can be started.
    executable: Option<bool>,
    /// Words that all occur in its names, labels and comments, or those of its modules and properties.
    q: Option<String>,
}

/// List the capabilities
#[utoipa::path(get, path = "/api/capabilities", tag = "capabilities", params(Filter, Paging),
    responses((status = OK, body = Vec<Capability>)))]
pub async fn list_capabilities(plant: Plant, Query(filter): Query<Filter>, page: Page) -> Reply {
    let RepositorySnapshot {
        repository: Repository { inferred_store, .. },
        catalog,
    } = &*plant.snapshot;
    let Filter {
        r#type,
        process_type,
        input,
        output,
        module,
        executable,
        q,
    } = filter;
    let [class, process, input, output, module, text] =
        [r#type, process_type, input, output, module, q]
            .map(|field| field.filter(|text| !text.is_empty()));
    let process = process
        .map(|name| planning::process_type(inferred_store, &name))
        .transpose();
    let process = process.map_err(|cause| Code::InvalidRequest.because(cause))?;
    let classes = class
        .into_iter()
        .chain(process.as_ref().map(Iri::to_string))
        .collect();
    let search = Search {
        classes,
        input,
        output,
        module,
        executable,
        text,
    };
    let chosen = catalog
        .capabilities
        .values()
        .filter(|one| search.admits(&inferred_store.store, catalog, one));
    page.reply(chosen, |capability| plant.view().capability(capability))
}

/// Register a capability
#[utoipa::path(post, path = "/api/capabilities", tag = "capabilities", params(BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = CREATED, body = String, content_type = "application/json")))]
pub async fn register_capability(State(app): State<App>, selected: Selected, body: Body) -> Reply {
    register(&app, selected, body, DocumentRule::AnyThing, REGISTERED).await
}

/// Fetch a capability
#[utoipa::path(get, path = "/api/capabilities/{capability}", tag = "capabilities",
    params(("capability" = String, Path)), responses((status = OK, body = Capability)))]
pub async fn find_capability(
    plant: Plant,
    Path(iri): Path<Iri>,
    conditional: Conditional,
) -> Reply {
    conditional.json(&plant.view().capability(plant.snapshot.capability(&iri)?))
}

/// Delete a capability; its skills stay
#[utoipa::path(delete, path = "/api/capabilities/{capability}", tag = "capabilities",
    params(("capability" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn delete_capability(
    State(app): State<App>,
    selected: Selected,
    Path(iri): Path<Iri>,
) -> Reply {
    delete(&app, selected, Kind::Capability, iri).await
}

/// List the skills that realise a capability
#[utoipa::path(get, path = "/api/capabilities/{capability}/skills", tag = "capabilities",
    params(("capability" = String, Path), Paging), responses((status = OK, body = Vec<Skill>)))]
pub async fn list_capability_skills(plant: Plant, Path(iri): Path<Iri>, page: Page) -> Reply {
    let skills = plant
        .snapshot
        .catalog
        .skills_for(&plant.snapshot.capability(&iri)?.iri, None);
    page.reply(skills, |skill| plant.view().skill(skill))
}
