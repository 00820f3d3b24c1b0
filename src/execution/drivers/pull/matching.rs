//! Checks requests against the schemas of their methods and the limitations of the tenants.

use serde_json::{Map, Value as Json};

use super::{PullError, Request};
use crate::catalog::Catalog;
use crate::catalog::pull::{Method, Offer, limitation};
use crate::execution::run::{RunRequest, Subject};
use crate::rdf::Iri;

const MAX_REASONS: usize = 10;

/// The parameters named in `open` have no real value yet.
pub fn request_for(
    catalog: &Catalog,
    run: &RunRequest,
    open: &[&str],
) -> Result<Request, PullError> {
    let method = match &run.subject {
        Subject::Skill(iri) => catalog.offer(iri).map(|offer| offer.method),
        Subject::Capability(iri) => catalog
            .capabilities
            .get(iri)
            .and_then(|capability| capability.method.as_deref()),
    };
    let method = method.ok_or_else(|| {
        PullError::Unserved("no tenant offers the skill for a FINALES method".to_owned())
    })?;
    let request = |known_only: bool| {
        let values = run
            .parameters
            .clone()
            .into_iter()
            .filter(|(name, _)| !known_only || !open.contains(&&**name));
        Request {
            quantity: method.quantity.clone(),
            methods: vec![method.name.clone()],
            parameters: Map::from_iter([(method.name.clone(), Json::Object(values.collect()))]),
            ..Request::default()
        }
    };
    let checked = check(catalog, &request(false), open).and_then(|_| {
        obstacle(catalog, &run.subject, &request(true))
            .map_or(Ok(()), |why| Err(PullError::Unserved(why)))
    });
    checked.map(|()| request(false))
}

/// Returns the capability of the first method.
pub fn check<'a>(
    catalog: &'a Catalog,
    request: &Request,
    open: &[&str],
) -> Result<&'a Iri, PullError> {
    let Request {
        quantity,
        methods,
        parameters,
        ..
    } = request;
    if methods.len() != parameters.len() || !parameters.keys().all(|name| methods.contains(name)) {
        let keys = Vec::from_iter(parameters.keys());
        return Err(PullError::Invalid(format!(
            "the methods are {methods:?}, but the keys of the parameters are {keys:?}"
        )));
    }
    let mut first = None;
    for name in methods {
        let (iri, method) = find_method(catalog, quantity, name)?;
        check_parameters(method, parameters.get(name).unwrap_or(&Json::Null), open)?;
        first = first.or(Some(iri));
    }
    first.ok_or_else(|| PullError::Invalid("the list of methods is empty".to_owned()))
}

pub fn check_parameters(method: &Method, values: &Json, open: &[&str]) -> Result<(), PullError> {
    let checked = method.parameters.check(values, open);
    checked.map_err(|faults| PullError::Parameters {
        method: method.name.clone(),
        faults,
    })
}

fn find_method<'a>(
    catalog: &'a Catalog,
    quantity: &str,
    name: &str,
) -> Result<(&'a Iri, &'a Method), PullError> {
    let found = catalog.method(quantity, name);
    found.filter(|(_, method)| method.is_active).ok_or_else(|| {
        let active = catalog
            .methods()
            .map(|(_, method)| method)
            .filter(|method| method.is_active);
        let known = Vec::from_iter(
            active
                .filter(|one| one.quantity == quantity)
                .map(|one| &one.name),
        );
        PullError::Invalid(match found {
            Some(_) => format!("the method {name:?} of {quantity:?} has been deactivated"),
            None if known.is_empty() => format!("the quantity {quantity:?} has no active method"),
            None => format!("the quantity {quantity:?} has no method {name:?}, but {known:?}"),
        })
    })
}

/// Why the offer is not one for this request, if it is not.
pub fn objection(offer: &Offer<'_>, request: &Request) -> Option<String> {
    match request
        .parameters
        .get(&offer.method.name)
        .filter(|_| offer.method.quantity == request.quantity)
    {
        None => Some("it offers another method".to_owned()),
        Some(_) if !offer.is_active() => Some("it is not active".to_owned()),
        Some(values) => limitation::check(offer.limitations, values).err(),
    }
}

/// The offers that the run is addressed to.
pub fn offers<'a>(catalog: &'a Catalog, subject: &Subject, request: &Request) -> Vec<Offer<'a>> {
    if let Subject::Skill(iri) = subject {
        return Vec::from_iter(catalog.offer(iri));
    }
    let methods = request
        .methods
        .iter()
        .filter_map(|name| catalog.method(&request.quantity, name));
    methods
        .flat_map(|(capability, _)| catalog.offers_for(capability))
        .collect()
}

/// Why no tenant can serve the request, if none can.
pub fn obstacle(catalog: &Catalog, subject: &Subject, request: &Request) -> Option<String> {
    let reason = |offer: &Offer<'_>| {
        Some(format!(
            "{}: {}",
            offer.tenant.name,
            objection(offer, request)?
        ))
    };
    let mut reasons: Vec<_> = offers(catalog, subject, request)
        .iter()
        .map(reason)
        .collect::<Option<_>>()?;
    reasons.truncate(MAX_REASONS);
    Some(match reasons.is_empty() {
        true => {
            format!(
                "no tenant offers {} by {}",
                request.quantity,
                request.methods.join(" or ")
            )
        }
        false => format!("no tenant can serve it: {}", reasons.join("; ")),
    })
}

/// What is known of a user's tenants.
pub struct Worker<'a> {
    catalog: &'a Catalog,
    user: &'a str,
    /// Empty if the user is bound to no tenant that offers anything.
    offers: Vec<Offer<'a>>,
}

impl<'a> Worker<'a> {
    pub fn new(catalog: &'a Catalog, user: &'a str) -> Self {
        let own = catalog
            .tenants()
            .filter(|(_, tenant)| tenant.user.as_deref() == Some(user));
        Self {
            catalog,
            user,
            offers: own.flat_map(|(iri, _)| catalog.offers_of(iri)).collect(),
        }
    }

    pub fn is_known(&self) -> bool {
        !self.offers.is_empty()
    }

    /// Fails if the run is on the skill of a tenant that is known to be another user's.
    pub fn is_meant(&self, subject: &Subject) -> Result<(), String> {
        let addressee = match subject {
            Subject::Skill(iri) => self.catalog.offer(iri),
            Subject::Capability(_) => None,
        };
        if let Some(Offer { tenant, .. }) = addressee
            && tenant
                .user
                .as_deref()
                .map_or(self.is_known(), |user| user != self.user)
        {
            return Err(format!(
                "the request is meant for the tenant {:?}",
                tenant.name
            ));
        }
        Ok(())
    }

    /// The error says why the request is not this user's to take.
    pub fn may_take(&self, subject: &Subject, request: &Request) -> Result<(), String> {
        self.is_meant(subject)?;
        let own = self.offers.iter().filter(|offer| {
            offer.method.quantity == request.quantity
                && request.methods.contains(&offer.method.name)
        });
        match own
            .map(|offer| objection(offer, request))
            .collect::<Option<Vec<_>>>()
        {
            Some(reasons) if self.is_known() => {
                let reason = reasons
                    .first()
                    .map_or("they offer other methods", String::as_str);
                Err(format!(
                    "no tenant of the user {:?} can serve the request: {reason}",
                    self.user
                ))
            }
            _ => Ok(()),
        }
    }
}
