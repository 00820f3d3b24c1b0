//! Decides which requests a tenant is shown when it polls for work.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::broker::{Broker, FirstOffer, TIME_TO_RESERVE};
use super::matching::UserOffers;
use crate::catalog::Catalog;
use crate::execution::machine::Status;
use crate::execution::records::{Request, Run};

impl Broker {
    /// The requests that the user may take, the oldest first.
    pub fn pending(&self, user: &str, is_wanted: impl Fn(&Request) -> bool) -> Vec<Arc<Run>> {
        let mut runs = self.copy_open_runs();
        let registry_snapshot = self.registry.snapshot();
        let empty_catalog = Catalog::default();

        let mut offers_by_repository = BTreeMap::new();
        for run in &runs {
            if !offers_by_repository.contains_key(&run.repository) {
                let catalog = match registry_snapshot.repositories.get(&run.repository) {
                    Some(snapshot) => &snapshot.catalog,
                    None => &empty_catalog,
                };
                offers_by_repository.insert(run.repository.clone(), UserOffers::new(catalog, user));
            }
        }

        runs.retain(|run| {
            let Some(request) = run.pull.as_deref() else {
                return false;
            };
            let Some(offers) = offers_by_repository.get(&run.repository) else {
                return false;
            };
            run.status == Status::Queued
                && !request.is_parked
                && is_wanted(request)
                && offers.may_take(&run.request.subject, request).is_ok()
        });
        if offers_by_repository.values().any(UserOffers::has_any) {
            self.avoid_competing_reservations(user, &mut runs);
        }
        self.mark_shown(&mut runs);
        runs
    }

    fn copy_open_runs(&self) -> Vec<Arc<Run>> {
        let open_requests = self.open.lock();
        open_requests
            .values()
            .map(|open| Arc::clone(&open.run))
            .collect()
    }

    /// Leaves out the requests that another user is about to reserve, and sets the first of the
    /// rest aside for this user. FINALES's reference tenant takes the first request that it sees,
    /// and exits if it is refused.
    fn avoid_competing_reservations(&self, user: &str, runs: &mut Vec<Arc<Run>>) {
        let mut open_requests = self.open.lock();
        runs.retain(|run| {
            let Some(open) = open_requests.get(&run.id) else {
                return false;
            };
            match &open.first_offer {
                Some(offer) => offer.user == user || offer.time.elapsed() >= TIME_TO_RESERVE,
                None => true,
            }
        });

        let Some(first) = runs.first().and_then(|run| open_requests.get_mut(&run.id)) else {
            return;
        };
        // A user who lets the time pass gets no second offer before another user has had one.
        let has_had_offer = first
            .first_offer
            .as_ref()
            .is_some_and(|offer| offer.user == user);
        if !has_had_offer {
            first.first_offer = Some(FirstOffer {
                user: user.to_owned(),
                time: Instant::now(),
            });
        }
    }

    /// Leaves out the requests that are about to end, and notes that the rest have been shown.
    fn mark_shown(&self, runs: &mut Vec<Arc<Run>>) {
        let mut open_requests = self.open.lock();
        runs.retain(|run| match open_requests.get_mut(&run.id) {
            Some(open) if !open.is_ending => {
                open.last_shown = Some(Instant::now());
                true
            }
            _ => false,
        });
    }
}
