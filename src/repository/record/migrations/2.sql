-- A JSON object from prefixes to namespaces.
ALTER TABLE repositories ADD COLUMN namespaces TEXT NOT NULL DEFAULT '{}';
