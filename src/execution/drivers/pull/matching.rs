//! Checks requests against the schemas of their methods and the limitations of the tenants.
//!
//! Several functions take `placeholders`: the names of parameters that have no real value yet,
//! because an earlier step of an order will produce it.

use serde_json::{Map, Value as Json};

use crate::catalog::Catalog;
use crate::catalog::pull::{Method, Offer, limitation};
use crate::execution::records::{Request, RunRequest, Subject};
use crate::execution::run_error::PullError;
use crate::rdf::Iri;

const MAX_REASONS: usize = 10;

/// Turns a run into a request to tenants. Fails unless some tenant could serve it now.
pub fn request_for(
    catalog: &Catalog,
    run: &RunRequest,
    placeholders: &[&str],
) -> Result<Request, PullError> {
    let Some(method) = method_of(catalog, &run.subject) else {
        let reason = "no tenant offers the skill for a FINALES method";
        return Err(PullError::Unserved(reason.to_owned()));
    };
    let request = request_without(method, run, &[]);
    check_schemas(catalog, &request, placeholders)?;

    let with_real_values = request_without(method, run, placeholders);
    if let Some(reason) = obstacle(catalog, &run.subject, &with_real_values) {
        return Err(PullError::Unserved(reason));
    }
    Ok(request)
}

fn method_of<'a>(catalog: &'a Catalog, subject: &Subject) -> Option<&'a Method> {
    match subject {
        Subject::Skill(iri) => Some(catalog.offer(iri)?.method),
        Subject::Capability(iri) => catalog.capabilities.get(iri)?.method.as_deref(),
    }
}

/// A request for the method, with all parameters of the run but those named in `left_out`.
fn request_without(method: &Method, run: &RunRequest, left_out: &[&str]) -> Request {
    let mut values = Map::new();
    for (name, value) in &run.parameters {
        if !left_out.contains(&name.as_str()) {
            values.insert(name.clone(), value.clone());
        }
    }
    Request {
        quantity: method.quantity.clone(),
        methods: vec![method.name.clone()],
        parameters: Map::from_iter([(method.name.clone(), Json::Object(values))]),
        ..Request::default()
    }
}

/// Checks that each method of the request is active, and that its parameters fit its schema.
/// Returns the capability of the first method.
pub fn check_schemas<'a>(
    catalog: &'a Catalog,
    request: &Request,
    placeholders: &[&str],
) -> Result<&'a Iri, PullError> {
    let methods = &request.methods;
    let parameters = &request.parameters;
    if methods.len() != parameters.len() || !parameters.keys().all(|name| methods.contains(name)) {
        let keys: Vec<_> = parameters.keys().collect();
        return Err(PullError::Invalid(format!(
            "the methods are {methods:?}, but the keys of the parameters are {keys:?}"
        )));
    }

    let mut first_capability = None;
    for name in methods {
        let (capability, method) = find_active_method(catalog, &request.quantity, name)?;
        let values = parameters.get(name).unwrap_or(&Json::Null);
        check_parameters(method, values, placeholders)?;
        first_capability.get_or_insert(capability);
    }
    first_capability.ok_or_else(|| PullError::Invalid("the list of methods is empty".to_owned()))
}

pub fn check_parameters(
    method: &Method,
    values: &Json,
    placeholders: &[&str],
) -> Result<(), PullError> {
    let checked = method.parameters.check(values, placeholders);
    checked.map_err(|faults| PullError::Parameters {
        method: method.name.clone(),
        faults,
    })
}

/// The method, with the IRI of its capability.
fn find_active_method<'a>(
    catalog: &'a Catalog,
    quantity: &str,
    name: &str,
) -> Result<(&'a Iri, &'a Method), PullError> {
    let reason = match catalog.method(quantity, name) {
        Some((capability, method)) if method.is_active => return Ok((capability, method)),
        Some(_) => format!("the method {name:?} of {quantity:?} has been deactivated"),
        None => explain_unknown_method(catalog, quantity, name),
    };
    Err(PullError::Invalid(reason))
}

fn explain_unknown_method(catalog: &Catalog, quantity: &str, name: &str) -> String {
    let known: Vec<_> = catalog
        .methods()
        .filter(|(_, method)| method.is_active && method.quantity == quantity)
        .map(|(_, method)| &method.name)
        .collect();
    if known.is_empty() {
        format!("the quantity {quantity:?} has no active method")
    } else {
        format!("the quantity {quantity:?} has no method {name:?}, but {known:?}")
    }
}

/// Whether the offer can serve the request. The error says why not.
fn check_offer(offer: &Offer<'_>, request: &Request) -> Result<(), String> {
    let Some(values) = request.parameters_for(&offer.method.quantity, &offer.method.name) else {
        return Err("it offers another method".to_owned());
    };
    if !offer.is_active() {
        return Err("it is not active".to_owned());
    }
    limitation::check(offer.limitations, values)
}

/// The offers that the run is addressed to.
fn addressed_offers<'a>(
    catalog: &'a Catalog,
    subject: &Subject,
    request: &Request,
) -> Vec<Offer<'a>> {
    if let Subject::Skill(iri) = subject {
        return catalog.offer(iri).into_iter().collect();
    }
    request
        .methods
        .iter()
        .filter_map(|name| catalog.method(&request.quantity, name))
        .flat_map(|(capability, _)| catalog.offers_for(capability))
        .collect()
}

/// Why no tenant can serve the request. `None` if one can.
pub fn obstacle(catalog: &Catalog, subject: &Subject, request: &Request) -> Option<String> {
    let mut reasons = Vec::new();
    for offer in addressed_offers(catalog, subject, request) {
        match check_offer(&offer, request) {
            Ok(()) => return None,
            Err(reason) => reasons.push(format!("{}: {}", offer.tenant.name, reason)),
        }
    }

    if reasons.is_empty() {
        let methods = request.methods.join(" or ");
        return Some(format!(
            "no tenant offers {} by {}",
            request.quantity, methods
        ));
    }
    reasons.truncate(MAX_REASONS);
    Some(format!("no tenant can serve it: {}", reasons.join("; ")))
}

/// What the tenants that post as one user offer.
pub struct UserOffers<'a> {
    catalog: &'a Catalog,
    user: &'a str,
    /// Empty if the user is bound to no tenant that offers anything.
    offers: Vec<Offer<'a>>,
}

impl<'a> UserOffers<'a> {
    pub fn new(catalog: &'a Catalog, user: &'a str) -> Self {
        let offers = catalog
            .tenants()
            .filter(|(_, tenant)| tenant.user.as_deref() == Some(user))
            .flat_map(|(iri, _)| catalog.offers_of(iri))
            .collect();
        Self {
            catalog,
            user,
            offers,
        }
    }

    pub fn has_any(&self) -> bool {
        !self.offers.is_empty()
    }

    /// Fails if the run is on the skill of a tenant that is known not to be this user's.
    pub fn check_addressee(&self, subject: &Subject) -> Result<(), String> {
        let Subject::Skill(iri) = subject else {
            return Ok(());
        };
        let Some(Offer { tenant, .. }) = self.catalog.offer(iri) else {
            return Ok(());
        };
        let is_for_another = match &tenant.user {
            Some(bound) => bound != self.user,
            // A tenant without a user may be anybody's, except those who have their own.
            None => self.has_any(),
        };
        if is_for_another {
            return Err(format!(
                "the request is meant for the tenant {:?}",
                tenant.name
            ));
        }
        Ok(())
    }

    /// The error says why the request is not this user's to take. The limitations of a user
    /// without offers are not known, so they rule nothing out.
    pub fn may_take(&self, subject: &Subject, request: &Request) -> Result<(), String> {
        self.check_addressee(subject)?;
        if !self.has_any() {
            return Ok(());
        }

        let mut first_reason = None;
        for offer in &self.offers {
            let method = offer.method;
            if method.quantity != request.quantity || !request.methods.contains(&method.name) {
                continue;
            }
            let Err(reason) = check_offer(offer, request) else {
                return Ok(());
            };
            first_reason.get_or_insert(reason);
        }
        let reason = first_reason
            .as_deref()
            .unwrap_or("they offer other methods");
        Err(format!(
            "no tenant of the user {:?} can serve the request: {reason}",
            self.user
        ))
    }
}
