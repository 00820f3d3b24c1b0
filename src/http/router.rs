//! Lists the routes. The same list yields the OpenAPI document.

use axum::Router;
use axum::extract::{DefaultBodyLimit, OriginalUri, Request};
use axum::http::Method;
use axum::middleware::map_request;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, Ref, ResponseBuilder};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::compat::{rdf4j, skillup};
use super::problem::{self, Code, Problem};
use super::routes::{
    audit, capabilities, documents, events, executions, finales, graph_operations, graph_store,
    health, history, modules, opcua, orders, plans, properties, repositories, runs, skills, sparql,
    transfer, users,
};
use super::{App, guard};

const DOCS: &str = "/api/docs";

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Skillgraph",
        description = "A registry of machines (modules), what they can do (capabilities) and how \
                       to invoke it (skills). An IRI in a path is one percent-encoded segment. \
                       Everything acts on the selected repository, or on the one that the header \
                       `X-Repository` names."
    ),
    components(schemas(Problem))
)]
struct Api;

/// `pages` guard themselves.
pub fn router(app: App, pages: Router<App>) -> Router {
    let (router, mut description) = OpenApiRouter::with_openapi(Api::openapi())
        .routes(routes!(health::check_health))
        .routes(routes!(modules::list_modules, modules::register_module))
        .routes(routes!(modules::find_module, modules::delete_module))
        .routes(routes!(
            modules::list_module_capabilities,
            modules::register_module_capability
        ))
        .routes(routes!(
            modules::list_module_skills,
            modules::register_module_skill
        ))
        .routes(routes!(
            modules::delete_module_skill,
            modules::report_module_skill_state
        ))
        .routes(routes!(
            capabilities::list_capabilities,
            capabilities::register_capability
        ))
        .routes(routes!(
            capabilities::find_capability,
            capabilities::delete_capability
        ))
        .routes(routes!(capabilities::list_capability_skills))
        .routes(routes!(skills::list_skills, skills::register_skill))
        .routes(routes!(skills::find_skill, skills::delete_skill))
        .routes(routes!(skills::report_skill_state))
        .routes(routes!(properties::list_properties))
        .routes(routes!(properties::find_property))
        .routes(routes!(
            history::list_skill_executions,
            executions::execute_skill
        ))
        .routes(routes!(executions::set_parameters))
        .routes(routes!(
            history::list_service_executions,
            executions::execute_service
        ))
        .routes(routes!(runs::list_runs, runs::create_run))
        .routes(routes!(runs::find_run))
        .routes(routes!(runs::cancel_run))
        .routes(routes!(runs::cancel_all_runs))
        .routes(routes!(runs::release_run))
        .routes(routes!(finales::list_methods, finales::add_method))
        .routes(routes!(finales::change_method))
        .routes(routes!(finales::list_tenants, finales::add_tenant))
        .routes(routes!(finales::change_tenant))
        .routes(routes!(plans::create_plan))
        .routes(routes!(orders::list_orders, orders::create_order))
        .routes(routes!(orders::find_order, orders::delete_order))
        .routes(routes!(orders::start_order))
        .routes(routes!(orders::resume_order))
        .routes(routes!(orders::cancel_order))
        .routes(routes!(orders::confirm_step))
        .routes(routes!(orders::download_file, orders::attach_file))
        .routes(routes!(events::follow_events))
        .routes(routes!(sparql::get_sparql, sparql::post_sparql))
        .routes(routes!(sparql::list_questions))
        .routes(routes!(sparql::ask_question))
        .routes(routes!(graph_store::graph_store))
        .routes(routes!(graph_store::direct_graph))
        .routes(routes!(graph_store::repository_graph))
        .routes(routes!(rdf4j::find_protocol_version))
        .routes(routes!(rdf4j::list_repositories))
        .routes(routes!(rdf4j::query_repository))
        .routes(routes!(rdf4j::statements))
        .routes(routes!(rdf4j::count_statements))
        .routes(routes!(rdf4j::list_contexts))
        .routes(routes!(rdf4j::namespaces))
        .routes(routes!(rdf4j::namespace))
        .routes(routes!(opcua::list_servers))
        .routes(routes!(opcua::accept_certificate))
        .routes(routes!(opcua::find_client_certificate))
        .routes(routes!(
            documents::list_documents,
            documents::create_document
        ))
        .routes(routes!(
            documents::find_document,
            documents::replace_document,
            documents::delete_document
        ))
        .routes(routes!(documents::list_revisions))
        .routes(routes!(documents::find_revision))
        .routes(routes!(graph_operations::query))
        .routes(routes!(graph_operations::change_statements))
        .routes(routes!(graph_operations::list_neighbors))
        .routes(routes!(
            repositories::list_repositories,
            repositories::create_repository
        ))
        .routes(routes!(repositories::delete_repository))
        .routes(routes!(
            repositories::find_config,
            repositories::replace_config,
            repositories::change_config
        ))
        .routes(routes!(transfer::export_repository))
        .routes(routes!(transfer::import_repository))
        .routes(routes!(users::find_caller))
        .routes(routes!(users::list_users, users::create_user))
        .routes(routes!(
            users::find_user,
            users::change_user,
            users::delete_user
        ))
        .routes(routes!(users::list_tokens, users::create_token))
        .routes(routes!(users::revoke_token))
        .routes(routes!(audit::list_audit))
        .routes(routes!(health::read_metrics))
        .split_for_parts();
    let skillup = guard::routes(skillup::router(&mut description), &app)
        .fallback(no_route)
        .method_not_allowed_fallback(no_method);
    complete(&mut description);
    // The validator's badge would be loaded from the internet.
    let docs = SwaggerUi::new(DOCS)
        .url("/api/openapi.json", description)
        .config(Config::default().validator_url("none"));
    let router = guard::routes(router.merge(docs), &app)
        .merge(pages)
        .fallback(no_route)
        .method_not_allowed_fallback(no_method);
    // Each body is read within our own limit.
    let router = router.layer(DefaultBodyLimit::disable());
    let skillup = Router::new().fallback_service(skillup.with_state(app.clone()));
    let all = Router::new().nest_service(
        skillup::BASE_PATH,
        skillup.layer(map_request(skillup::to_api_path)),
    );
    let all = all.fallback_service(router.with_state(app.clone()));
    guard::listener(all.layer(map_request(drop_closing_slash)), &app)
}

/// Adds the error reply and the roles everywhere, and mends what is axum's way but not OpenAPI's.
fn complete(description: &mut utoipa::openapi::OpenApi) {
    let schemes = [
        ("basic", HttpAuthScheme::Basic),
        ("bearer", HttpAuthScheme::Bearer),
    ];
    for (name, scheme) in schemes.clone() {
        let components = description.components.get_or_insert_default();
        components.add_security_scheme(name, SecurityScheme::Http(Http::new(scheme)));
    }
    let content = Content::new(Some(Ref::from_schema_name("Problem")));
    let response = ResponseBuilder::new().description("The request failed");
    let response = response.content(problem::MEDIA_TYPE, content).build();
    for (path, mut item) in std::mem::take(&mut description.paths.paths) {
        let all = [
            ("get", &mut item.get),
            ("post", &mut item.post),
            ("put", &mut item.put),
            ("patch", &mut item.patch),
            ("delete", &mut item.delete),
        ];
        let mut all: Vec<_> = all
            .into_iter()
            .filter_map(|(verb, found)| Some((verb, found.as_mut()?)))
            .collect();
        let shares_a_handler = all
            .windows(2)
            .any(|pair| pair[0].1.operation_id == pair[1].1.operation_id);
        for (verb, operation) in &mut all {
            operation
                .responses
                .responses
                .insert("default".to_owned(), response.clone().into());
            let method = verb.to_uppercase().parse().unwrap_or_default();
            let right = guard::needed_for(&method, &path.replacen(skillup::BASE_PATH, "/api", 1));
            operation.security = right.map(|_| {
                Vec::from_iter(
                    schemes
                        .iter()
                        .map(|(name, _)| SecurityRequirement::new(*name, [""; 0])),
                )
            });
            operation.extensions =
                right.map(|right| [("x-roles", right.roles())].into_iter().collect());
            if shares_a_handler {
                operation.operation_id = operation
                    .operation_id
                    .take()
                    .map(|id| format!("{verb}_{id}"));
            }
        }
        description
            .paths
            .paths
            .insert(path.replace("{*", "{"), item);
    }
}

/// SkillMEx takes `/api/modules/` for `/api/modules`, so its clients may write either.
pub async fn drop_closing_slash(mut request: Request) -> Request {
    let uri = request.uri();
    if let Some(path) = uri.path().strip_suffix('/').filter(|path| !["", DOCS].contains(path))
        // There, the URL is the name of a graph.
        && !path.starts_with("/store/")
        && !path.contains("/rdf-graphs/")
    {
        let query = uri
            .query()
            .map(|query| format!("?{query}"))
            .unwrap_or_default();
        if let Ok(shortened) = format!("{path}{query}").parse() {
            *request.uri_mut() = shortened;
        }
    }
    request
}

async fn no_route(OriginalUri(uri): OriginalUri) -> Problem {
    Code::NotFound.because(format!(
        "there is no route {}; {DOCS} lists the routes, and an IRI in a path must be percent-encoded",
        uri.path()
    ))
}

async fn no_method(method: Method, OriginalUri(uri): OriginalUri) -> Problem {
    Code::MethodNotAllowed.because(format!("{} does not take {method}", uri.path()))
}
