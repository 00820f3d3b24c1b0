-- The columns value, kind, description and content hold JSON.

CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
) STRICT;

CREATE TABLE repositories (
    id    TEXT PRIMARY KEY,
    title TEXT NOT NULL,
    kind  TEXT NOT NULL
) STRICT;

CREATE TABLE documents (
    id          TEXT PRIMARY KEY,
    repository  TEXT NOT NULL REFERENCES repositories ON DELETE CASCADE,
    description TEXT NOT NULL
) STRICT;
CREATE INDEX documents_by_repository ON documents (repository);

CREATE TABLE revisions (
    document    TEXT NOT NULL REFERENCES documents ON DELETE CASCADE,
    number      INTEGER NOT NULL,
    description TEXT NOT NULL,
    bytes       BLOB NOT NULL,
    PRIMARY KEY (document, number)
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
CREATE TABLE sent_values (
    repository TEXT NOT NULL REFERENCES repositories ON DELETE CASCADE,
    skill      TEXT NOT NULL,
    content    TEXT NOT NULL,
    PRIMARY KEY (repository, skill)
) STRICT;
