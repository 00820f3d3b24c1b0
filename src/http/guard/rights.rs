//! The one table from route to the right that it needs.

use axum::http::Method;

use crate::auth::Right;

/// `None` is public. A change that is not listed needs an admin.
pub fn needed_for(method: &Method, route: &str) -> Option<Right> {
    let is_reading = [Method::GET, Method::HEAD].contains(method);
    let is_under = |bases: &[&str]| bases.iter().any(|base| route.starts_with(base));
    Some(match route {
        "/health" | "/api/openapi.json" => return None,
        _ if is_under(&["/api/docs"]) => return None,
        _ if is_under(&["/api/users", "/api/tokens", "/api/audit", "/api/export"]) => {
            Right::Administer
        }
        // The bytes may hold the passwords of controllers.
        "/api/documents/{id}" | "/api/documents/{id}/revisions/{revision}" => Right::Edit,
        _ if is_reading => Right::Read,
        "/api/plans" => Right::Read,
        // These ask for more once the body turns out to be an update.
        "/sparql" | "/repositories/{id}" | "/api/graph-operations/queries" => Right::Read,
        "/api/skill-executions" | "/api/service-executions" | "/api/skills/{skill}/parameters" => {
            Right::Execute
        }
        _ if is_under(&["/api/runs", "/api/orders"]) => Right::Execute,
        "/api/documents" => Right::Register,
        _ if is_under(&["/api/modules", "/api/capabilities", "/api/skills"]) => Right::Register,
        _ if is_under(&["/api/finales/"]) => Right::Edit,
        _ if is_under(&[
            "/store",
            "/repositories/",
            "/api/graph-operations/",
            "/api/opcua/",
        ]) =>
        {
            Right::Edit
        }
        _ => Right::Administer,
    })
}
