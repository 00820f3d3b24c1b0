-- What a machine remembers about a skill, such as the values of the work under way.
CREATE TABLE memories (
    repository TEXT NOT NULL,
    skill      TEXT NOT NULL,
    content    TEXT NOT NULL,
    PRIMARY KEY (repository, skill)
) STRICT;
