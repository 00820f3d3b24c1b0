//! The ready-made queries in `queries/`, which clients ask for by name.
//!
//! A file opens with comments: what it asks, and a line `# $name: meaning` for each parameter. A
//! parameter is an IRI, and is bound to the variable of that name.

/// Embeds the file `queries/<name>.rq` for each name.
macro_rules! embed_queries {
    ($($name:literal),* $(,)?) => {
        &[$(NamedQuery {
            name: $name,
            file: include_str!(concat!("../../queries/", $name, ".rq")),
        }),*]
    };
}

pub const NAMED_QUERIES: &[NamedQuery] = embed_queries![
    "capability-inputs-and-outputs",
    "idle-skills",
    "modules-by-process-type",
    "skill-parameters",
    "skill-states",
    "skills-for-capability",
    "unrealised-capabilities",
];

/// One file of `queries/`.
pub struct NamedQuery {
    pub name: &'static str,
    file: &'static str,
}

impl NamedQuery {
    pub fn find(name: &str) -> Option<&'static Self> {
        NAMED_QUERIES.iter().find(|query| query.name == name)
    }

    /// What the query asks, from the first comment.
    pub fn description(&self) -> &'static str {
        self.comments().next().unwrap_or_default()
    }

    /// The name and the meaning of each parameter.
    pub fn parameters(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.comments()
            .filter_map(|line| line.strip_prefix('$')?.split_once(": "))
    }

    /// The query without its opening comments.
    pub fn text(&self) -> String {
        let comment_count = self.comments().count();
        let lines: Vec<_> = self.file.lines().skip(comment_count).collect();
        lines.join("\n")
    }

    fn comments(&self) -> impl Iterator<Item = &'static str> {
        self.file.lines().map_while(|line| line.strip_prefix("# "))
    }
}
