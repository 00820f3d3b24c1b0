-- The columns value, kind, description and content hold JSON.

CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
) STRICT;

CREATE TABLE repositories (
    id    TEXT PRIMARY KEY,
    title TEXT NOT NULL,
    kind  TEXT NOT NULL,
    -- A JSON object from prefixes to namespaces.
    namespaces TEXT NOT NULL DEFAULT '{}'
) STRICT;

CREATE TABLE documents (
    repository  TEXT NOT NULL REFERENCES repositories ON DELETE CASCADE,
    id          TEXT NOT NULL,
    description TEXT NOT NULL,
    PRIMARY KEY (repository, id)
) STRICT;

CREATE TABLE revisions (
    repository  TEXT NOT NULL,
    document    TEXT NOT NULL,
    number      INTEGER NOT NULL,
    description TEXT NOT NULL,
    bytes       BLOB NOT NULL,
    PRIMARY KEY (repository, document, number),
    FOREIGN KEY (repository, document) REFERENCES documents ON DELETE CASCADE
) STRICT;

-- A graph is its chunks, applied in the order of their ids. The unnamed graph is ''.
-- logged counts the triples in this chunk and in the graph's chunks before it.
CREATE TABLE chunks (
    id         INTEGER PRIMARY KEY,
    repository TEXT NOT NULL REFERENCES repositories ON DELETE CASCADE,
    graph      TEXT NOT NULL,
    logged     INTEGER NOT NULL,
    content    TEXT NOT NULL
) STRICT;
CREATE INDEX chunks_by_graph ON chunks (repository, graph, id);

-- The parameter values last sent to a skill, as a JSON object from names to values.
-- The repository may be a remote one.
CREATE TABLE sent_values (
    repository TEXT NOT NULL,
    skill      TEXT NOT NULL,
    content    TEXT NOT NULL,
    PRIMARY KEY (repository, skill)
) STRICT;
