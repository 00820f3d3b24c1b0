-- password_hash is an Argon2 PHC string, and hash the SHA-256 of a token in hexadecimal.
-- Times are seconds since 1970.

CREATE TABLE users (
    name          TEXT PRIMARY KEY,
    role          TEXT NOT NULL,
    password_hash TEXT NOT NULL,
    created       INTEGER NOT NULL
) STRICT;

CREATE TABLE tokens (
    id      TEXT PRIMARY KEY,
    user    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    label   TEXT NOT NULL,
    hash    TEXT NOT NULL UNIQUE,
    created INTEGER NOT NULL
) STRICT;
