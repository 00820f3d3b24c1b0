//! Finds the owner of a skill's machine, and starts one where there is none.
//!
//! A machine goes by the IRIs of its skills and by its command variable, and belongs to no
//! repository: one machine may be described in two. While it is in use it keeps its old names and
//! gains new ones, so that a change of address makes no second queue.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::messages::{Mailbox, Message, Reporter, StateReport, Ticket};
use super::services::Services;
use super::task::Owner;
use crate::catalog::Skill;
use crate::execution::machine::{DeviceTime, SkillKey};
use crate::polling::poll_in_place;
use crate::rdf::Iri;
use crate::registry::RegistrySnapshot;
use crate::repository::RepositoryId;
use crate::vocabulary::State;

type MachineId = u64;

/// The owners of all machines.
pub struct Owners {
    services: Arc<Services>,
    directory: Mutex<Directory>,
}

/// The machines that have an owner, and the names that lead to each.
#[derive(Default)]
struct Directory {
    machines: HashMap<MachineId, Entry>,
    by_skill: HashMap<Iri, MachineId>,
    by_variable: HashMap<String, MachineId>,
    next_id: MachineId,
}

/// One machine: the way to its owner, and its names.
struct Entry {
    mailbox: Arc<Mailbox>,
    skills: BTreeSet<Iri>,
    variables: BTreeSet<String>,
}

impl Owners {
    pub fn new(services: Arc<Services>) -> Arc<Self> {
        Arc::new(Self {
            services,
            directory: Mutex::default(),
        })
    }

    /// A ticket for the skill's machine. It starts an owner if there is none.
    pub fn ticket(self: &Arc<Self>, skill: &Skill) -> Ticket {
        self.ticket_by_names(&skill.iri, skill.command_variable())
    }

    /// A ticket for a run that is taken up after a restart, when its description may not be
    /// loaded yet.
    pub fn ticket_by_names(self: &Arc<Self>, skill: &Iri, variable: Option<String>) -> Ticket {
        let mut directory = self.directory.lock();
        Ticket(Arc::clone(self.mailbox(&mut directory, skill, variable)))
    }

    /// Passes a state on to the owner. A report about a skill that nobody knows is dropped, and
    /// with it the way to reply.
    pub fn report(
        self: &Arc<Self>,
        key: &SkillKey,
        state: State,
        device_time: Option<DeviceTime>,
        reporter: Reporter,
    ) {
        let registry_snapshot = self.services.registry.snapshot();
        let skill = registry_snapshot.skill(&key.repository, &key.iri);
        let variable = skill.and_then(|skill| skill.command_variable());
        let message = Message::Report(StateReport {
            key: key.clone(),
            state,
            device_time,
            reporter,
        });
        let mut directory = self.directory.lock();
        if skill.is_some() {
            self.mailbox(&mut directory, &key.iri, variable)
                .send(message);
        } else if let Some(entry) = directory.entry_of(&key.iri) {
            entry.mailbox.send(message);
        }
    }

    pub fn is_in_use(&self, skill: &Iri) -> bool {
        self.directory
            .lock()
            .entry_of(skill)
            .is_some_and(Entry::is_in_use)
    }

    /// Tells the owner that a skill was deleted, unless another repository still lists it.
    pub fn note_deletion(&self, repository: &RepositoryId, skill: &Iri) {
        let registry_snapshot = self.services.registry.snapshot();
        let mut others = registry_snapshot
            .repositories
            .keys()
            .filter(|other| *other != repository);
        if others.any(|other| registry_snapshot.has_skill(other, skill)) {
            return;
        }
        self.services.drivers.rest.forget(skill);
        match self.directory.lock().entry_of(skill) {
            Some(entry) => entry.mailbox.send(Message::Deleted(skill.clone())),
            None => {
                let key = SkillKey {
                    repository: repository.clone(),
                    iri: skill.clone(),
                };
                self.services.memories.forget_state(key);
            }
        }
    }

    /// Finds or starts the machine of a skill, and brings that machine's names up to date.
    fn mailbox<'a>(
        self: &Arc<Self>,
        directory: &'a mut Directory,
        skill: &Iri,
        variable: Option<String>,
    ) -> &'a Arc<Mailbox> {
        if let Some(name) = &variable
            && !directory.by_variable.contains_key(name)
        {
            directory.learn_new_addresses(&self.services.registry.snapshot());
        }

        let existing = directory.find_machine(skill, variable.as_deref());
        let id = existing.unwrap_or(directory.next_id);
        directory.next_id = directory.next_id.max(id + 1);
        self.entry_or_start(directory, id);

        directory.assign_skill(id, skill);
        directory.assign_variable(id, variable);
        &self.entry_or_start(directory, id).mailbox
    }

    fn entry_or_start<'a>(
        self: &Arc<Self>,
        directory: &'a mut Directory,
        id: MachineId,
    ) -> &'a Entry {
        directory
            .machines
            .entry(id)
            .or_insert_with(|| self.start_owner(id))
    }

    fn start_owner(self: &Arc<Self>, id: MachineId) -> Entry {
        let (sender, messages) = mpsc::unbounded_channel();
        let owners = Arc::downgrade(self);
        let may_end = move |messages: &mpsc::UnboundedReceiver<Box<Message>>| match owners.upgrade()
        {
            Some(owners) => owners.remove_if_unused(id, || messages.is_empty()),
            None => true,
        };
        let owners = Arc::downgrade(self);
        let is_foreign = move |variable: &str| match owners.upgrade() {
            Some(owners) => owners.belongs_to_other_machine(variable, id),
            None => false,
        };

        let owner = Owner::new(Arc::clone(&self.services), Box::new(is_foreign));
        tokio::spawn(poll_in_place(owner.serve(messages, may_end)));
        let mailbox = Arc::new(Mailbox(sender));
        Entry {
            mailbox,
            skills: BTreeSet::new(),
            variables: BTreeSet::new(),
        }
    }

    fn belongs_to_other_machine(&self, variable: &str, id: MachineId) -> bool {
        let directory = self.directory.lock();
        directory
            .by_variable
            .get(variable)
            .is_some_and(|machine| *machine != id)
    }

    /// Removes a machine that nothing can need any more, and returns whether it is gone.
    /// Every message is sent under the lock or by a ticket, so none can be lost.
    fn remove_if_unused(&self, id: MachineId, has_no_messages: impl Fn() -> bool) -> bool {
        let registry_snapshot = self.services.registry.snapshot();
        let mut directory = self.directory.lock();
        let Some(entry) = directory.machines.get(&id) else {
            return true;
        };
        let is_listed = |skill| {
            registry_snapshot
                .repositories
                .keys()
                .any(|repository| registry_snapshot.has_skill(repository, skill))
        };
        if entry.is_in_use() || entry.skills.iter().any(is_listed) || !has_no_messages() {
            return false;
        }
        let Some(entry) = directory.machines.remove(&id) else {
            return true;
        };
        for variable in &entry.variables {
            directory.by_variable.remove(variable);
        }
        for skill in &entry.skills {
            directory.by_skill.remove(skill);
            // A store that is not connected now may well have the skill still.
            let is_gone =
                |key: &SkillKey| registry_snapshot.repositories.contains_key(&key.repository);
            self.services.memories.remove(skill, is_gone);
        }
        true
    }
}

impl Directory {
    fn entry_of(&self, skill: &Iri) -> Option<&Entry> {
        self.machines.get(self.by_skill.get(skill)?)
    }

    /// The machine that the skill belongs to now. `None` if it needs a new one.
    fn find_machine(&self, skill: &Iri, variable: Option<&str>) -> Option<MachineId> {
        let of_skill = self.by_skill.get(skill).copied();
        let of_variable = variable
            .and_then(|name| self.by_variable.get(name))
            .copied();
        let Some(entry) = self.entry_of(skill) else {
            return of_variable;
        };
        // A skill never leaves a machine that is in use.
        if entry.is_in_use() {
            return of_skill;
        }
        if of_variable.is_some() || entry.skills.len() > 1 {
            return of_variable;
        }
        of_skill
    }

    /// Moves the skill to this machine, and tells the owner of its earlier one.
    fn assign_skill(&mut self, id: MachineId, skill: &Iri) {
        if self.by_skill.get(skill) == Some(&id) {
            return;
        }
        if let Some(earlier) = self.by_skill.insert(skill.clone(), id)
            && let Some(entry) = self.machines.get_mut(&earlier)
        {
            entry.skills.remove(skill);
            entry.mailbox.send(Message::Moved(skill.clone()));
        }
        if let Some(entry) = self.machines.get_mut(&id) {
            entry.skills.insert(skill.clone());
        }
    }

    /// Gives the machine this command variable. Unless it is in use, it loses its other ones.
    fn assign_variable(&mut self, id: MachineId, variable: Option<String>) {
        if let Some(entry) = self.machines.get_mut(&id)
            && !entry.is_in_use()
        {
            let outdated = entry
                .variables
                .extract_if(.., |name| Some(name) != variable.as_ref());
            for name in outdated {
                self.by_variable.remove(&name);
            }
        }
        if let Some(variable) = variable {
            self.add_variable(id, variable);
        }
    }

    /// A variable that some machine has already stays with that machine.
    fn add_variable(&mut self, id: MachineId, variable: String) {
        if !self.by_variable.contains_key(&variable)
            && let Some(entry) = self.machines.get_mut(&id)
        {
            entry.variables.insert(variable.clone());
            self.by_variable.insert(variable, id);
        }
    }

    /// Gives the machines in use the command variables that their skills are now described with.
    /// A skill that has had no work yet must find the machine that shares its variable.
    fn learn_new_addresses(&mut self, registry_snapshot: &RegistrySnapshot) {
        let mut found = Vec::new();
        for (id, entry) in self.machines.iter().filter(|(_, entry)| entry.is_in_use()) {
            for repository in registry_snapshot.repositories.keys() {
                for iri in &entry.skills {
                    if let Some(skill) = registry_snapshot.skill(repository, iri)
                        && let Some(variable) = skill.command_variable()
                    {
                        found.push((*id, variable));
                    }
                }
            }
        }
        for (id, variable) in found {
            self.add_variable(id, variable);
        }
    }
}

impl Entry {
    /// Whether any ticket for the machine exists.
    fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.mailbox) > 1
    }
}
