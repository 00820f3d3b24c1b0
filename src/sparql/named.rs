//! The named questions in `queries/`.
//!
//! A file opens with comments: what it asks, and a line `# $name: meaning` for each parameter.
//! A parameter is an IRI, and is bound to the variable of that name.

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(NamedQuery { name: $name, file: include_str!(concat!("../../queries/", $name, ".rq")) }),*]
    };
}

pub const NAMED_QUERIES: &[NamedQuery] = files![
    "capability-inputs-and-outputs",
    "idle-skills",
    "modules-by-process-type",
    "skill-parameters",
    "skill-states",
    "skills-for-capability",
    "unrealised-capabilities",
];

pub struct NamedQuery {
    pub name: &'static str,
    file: &'static str,
}

impl NamedQuery {
    pub fn find(name: &str) -> Option<&'static Self> {
        NAMED_QUERIES.iter().find(|query| query.name == name)
    }

    pub fn description(&self) -> &'static str {
        self.comments().next().unwrap_or_default()
    }

    /// Names and meanings.
    pub fn parameters(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.comments()
            .filter_map(|line| line.strip_prefix('$')?.split_once(": "))
    }

    /// Without the opening comments.
    pub fn text(&self) -> String {
        Vec::from_iter(self.file.lines().skip(self.comments().count())).join("\n")
    }

    fn comments(&self) -> impl Iterator<Item = &'static str> {
        self.file.lines().map_while(|line| line.strip_prefix("# "))
    }
}
