//! The one table from route to the right that it needs.

use axum::http::Method;

use crate::auth::Right;

/// The right that a route needs, or `None` if it is public.
///
/// The first rule that matches decides. A change that no rule matches needs an admin.
pub fn required_right(method: &Method, route: &str) -> Option<Right> {
    let is_reading = [Method::GET, Method::HEAD].contains(method);
    let is_under = |bases: &[&str]| bases.iter().any(|base| route.starts_with(base));

    if ["/health", "/api/openapi.json"].contains(&route) || is_under(&["/api/docs"]) {
        return None;
    }
    let right = match route {
        _ if is_under(&["/api/users", "/api/tokens", "/api/audit", "/api/export"]) => {
            Right::Administer
        }
        // The bytes of a document may hold the passwords of controllers.
        "/api/documents/{id}" | "/api/documents/{id}/revisions/{revision}" => Right::Edit,

        _ if is_reading => Right::Read,
        "/api/plans" => Right::Read,
        // These routes require more once the body turns out to be an update.
        "/sparql" | "/repositories/{id}" | "/api/graph-operations/queries" => Right::Read,

        "/api/skill-executions" | "/api/service-executions" | "/api/skills/{skill}/parameters" => {
            Right::Execute
        }
        _ if is_under(&["/api/runs", "/api/orders"]) => Right::Execute,

        "/api/documents" => Right::Register,
        _ if is_under(&["/api/modules", "/api/capabilities", "/api/skills"]) => Right::Register,

        _ if is_under(&["/store", "/repositories/", "/api/graph-operations/"]) => Right::Edit,
        _ if is_under(&["/api/finales/", "/api/opcua/"]) => Right::Edit,

        _ => Right::Administer,
    };
    Some(right)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_matching_rule_decides_and_an_unlisted_change_needs_an_admin() {
        let cases = [
            (Method::GET, "/health", None),
            (Method::GET, "/api/modules", Some(Right::Read)),
            (Method::GET, "/api/users", Some(Right::Administer)),
            (Method::GET, "/api/documents/{id}", Some(Right::Edit)),
            (Method::POST, "/sparql", Some(Right::Read)),
            (Method::POST, "/api/skills", Some(Right::Register)),
            (
                Method::PUT,
                "/api/skills/{skill}/parameters",
                Some(Right::Execute),
            ),
            (Method::POST, "/api/unlisted", Some(Right::Administer)),
        ];
        for (method, route, expected) in cases {
            assert!(
                required_right(&method, route) == expected,
                "{method} {route}"
            );
        }
    }
}
