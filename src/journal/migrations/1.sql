-- content holds the whole entry as JSON. Times are microseconds since 1970.

CREATE TABLE runs (
    number          INTEGER PRIMARY KEY,
    id              TEXT NOT NULL UNIQUE,
    idempotency_key TEXT UNIQUE,
    repository      TEXT NOT NULL,
    skill           TEXT,
    status          TEXT NOT NULL,
    created         INTEGER NOT NULL,
    finished        INTEGER,
    is_request      INTEGER NOT NULL,
    content         TEXT NOT NULL
) STRICT;
CREATE INDEX runs_by_skill ON runs (skill);
CREATE INDEX runs_by_status ON runs (status);
CREATE INDEX runs_by_end ON runs (finished);
CREATE INDEX requests ON runs (number) WHERE is_request;

-- What tenants have posted. A run with a result is kept for good.
CREATE TABLE results (
    number   INTEGER PRIMARY KEY,
    id       TEXT NOT NULL UNIQUE,
    run      TEXT NOT NULL,
    quantity TEXT NOT NULL,
    method   TEXT NOT NULL,
    content  TEXT NOT NULL
) STRICT;
CREATE INDEX results_by_run ON results (run);

-- skill is null for a service execution.
CREATE TABLE commands (
    number     INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    repository TEXT NOT NULL,
    skill      TEXT,
    created    INTEGER NOT NULL,
    content    TEXT NOT NULL
) STRICT;
CREATE INDEX commands_by_skill ON commands (skill);
CREATE INDEX commands_by_time ON commands (created);

CREATE TABLE audit (
    number     INTEGER PRIMARY KEY,
    user       TEXT,
    repository TEXT NOT NULL,
    created    INTEGER NOT NULL,
    content    TEXT NOT NULL
) STRICT;
CREATE INDEX audit_by_time ON audit (created);

CREATE TABLE orders (
    number     INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    repository TEXT NOT NULL,
    status     TEXT NOT NULL,
    created    INTEGER NOT NULL,
    content    TEXT NOT NULL
) STRICT;
CREATE INDEX orders_by_status ON orders (status);

CREATE TABLE order_files (
    order_id TEXT NOT NULL REFERENCES orders (id) ON DELETE CASCADE,
    name     TEXT NOT NULL,
    bytes    BLOB NOT NULL,
    PRIMARY KEY (order_id, name)
) STRICT;
