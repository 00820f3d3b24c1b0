//! Lists the routes of the main listener. The same list yields the OpenAPI document.

use axum::Router;
use axum::extract::{DefaultBodyLimit, OriginalUri};
use axum::http::Method;
use axum::middleware::map_request;
use utoipa::openapi::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::app::App;
use super::compat::{rdf4j, skillup};
use super::paths::{DOCS_PATH, SKILLUP_BASE_PATH, drop_trailing_slash};
use super::problem::{Code, Problem};
use super::routes::{
    audit, capabilities, documents, events, executions, finales, graph_operations, graph_store,
    health, history, modules, opcua, orders, plans, properties, repositories, runs, skills, sparql,
    transfer, users,
};
use super::{guard, openapi};

/// All that the main listener serves. `pages` are the console's routes, which check rights
/// themselves.
pub fn router(app: App, pages: Router<App>) -> Router {
    let (api, mut description) = api_routes().split_for_parts();
    let skillup = skillup::router(&mut description);
    openapi::complete(&mut description);

    let skillup = guard::protect_routes(skillup, &app);
    let skillup = with_fallbacks(skillup).with_state(app.clone());
    // The outer router lets the path be rewritten before a route is matched.
    let skillup = Router::new()
        .fallback_service(skillup)
        .layer(map_request(skillup::to_api_path));

    let api = guard::protect_routes(api.merge(swagger_ui(description)), &app);
    let main = with_fallbacks(api.merge(pages))
        // Each body is read within our own limit.
        .layer(DefaultBodyLimit::disable())
        .with_state(app.clone());

    let all = Router::new()
        .nest_service(SKILLUP_BASE_PATH, skillup)
        .fallback_service(main)
        .layer(map_request(drop_trailing_slash));
    guard::protect_listener(all, &app)
}

fn api_routes() -> OpenApiRouter<App> {
    OpenApiRouter::with_openapi(openapi::without_routes())
        .routes(routes!(health::check_health))
        .merge(plant_routes())
        .merge(execution_routes())
        .merge(graph_routes())
        .merge(opcua_routes())
        .merge(repository_routes())
        .merge(user_routes())
        .routes(routes!(health::read_metrics))
}

/// Modules, capabilities, skills and properties.
fn plant_routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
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
}

/// Raw commands, runs, plans and orders, and the events that they cause.
fn execution_routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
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
}

/// SPARQL, the graph store and the protocol of RDF4J.
fn graph_routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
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
}

/// OPC UA servers and certificates.
fn opcua_routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(opcua::list_servers))
        .routes(routes!(opcua::accept_certificate))
        .routes(routes!(opcua::find_client_certificate))
}

/// Documents, graph operations, and repositories as a whole.
fn repository_routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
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
}

/// Users, tokens and the audit.
fn user_routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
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
}

fn swagger_ui(description: OpenApi) -> SwaggerUi {
    // The validator's badge would be loaded from the internet.
    let config = Config::default().validator_url("none");
    SwaggerUi::new(DOCS_PATH)
        .url("/api/openapi.json", description)
        .config(config)
}

/// Answers unknown paths and methods with a [`Problem`] too.
fn with_fallbacks(router: Router<App>) -> Router<App> {
    router
        .fallback(route_not_found)
        .method_not_allowed_fallback(method_not_allowed)
}

async fn route_not_found(OriginalUri(uri): OriginalUri) -> Problem {
    Code::NotFound.because(format!(
        "there is no route {}; {DOCS_PATH} lists the routes, and an IRI in a path must be \
         percent-encoded",
        uri.path()
    ))
}

async fn method_not_allowed(method: Method, OriginalUri(uri): OriginalUri) -> Problem {
    Code::MethodNotAllowed.because(format!("{} does not take {method}", uri.path()))
}
