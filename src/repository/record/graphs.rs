//! Keeps each graph as a short log of chunks, so that a write costs what it changes.

use std::collections::{BTreeMap, BTreeSet};

use rusqlite::{Connection, OptionalExtension, params};

use super::chunk::{self, Delta};
use super::{RecordError, execute};
use crate::repository::{Commit, Repository};
use crate::store::{Quad, TermId};

/// A log is rewritten as one chunk when it holds more than twice its graph, and this many more.
const SLACK: usize = 64;

pub fn write(sql: &Connection, commit: &Commit) -> Result<(), RecordError> {
    let mut deltas = BTreeMap::<TermId, Delta>::new();
    for quad in &commit.changes.removed {
        deltas
            .entry(quad.graph)
            .or_default()
            .removed
            .push(quad.triple);
    }
    for quad in &commit.changes.added {
        deltas
            .entry(quad.graph)
            .or_default()
            .added
            .push(quad.triple);
    }
    let store = &commit.repository.inferred_store.store;
    let repository = commit.repository.info.id.as_str();
    for (graph, mut delta) in deltas {
        let name = chunk::encode_term(store.terms.get(graph));
        let last = "SELECT logged FROM chunks WHERE repository = ? AND graph = ? \
                    ORDER BY id DESC LIMIT 1";
        let before: Option<u32> = sql
            .prepare_cached(last)?
            .query_row([repository, &name], |row| row.get(0))
            .optional()?;
        let mut logged = before.unwrap_or(0) as usize + delta.removed.len() + delta.added.len();
        let size = store.graph_size(graph);
        if size == 0 || logged > 2 * size + SLACK {
            let clear = "DELETE FROM chunks WHERE repository = ? AND graph = ?";
            execute(sql, clear, [repository, &name])?;
            let added = store.quads_in(graph).map(|quad| quad.triple).collect();
            (delta, logged) = (
                Delta {
                    removed: Vec::new(),
                    added,
                },
                size,
            );
        }
        if size > 0 {
            execute(
                sql,
                "INSERT INTO chunks (repository, graph, logged, content) VALUES (?, ?, ?, ?)",
                params![
                    repository,
                    name,
                    logged as i64,
                    chunk::encode(&store.terms, &delta)?
                ],
            )?;
        }
    }
    Ok(())
}

pub fn load(sql: &Connection, repository: &mut Repository) -> Result<(), RecordError> {
    let inferred_store = &mut repository.inferred_store;
    let text = "SELECT graph, content FROM chunks WHERE repository = ? ORDER BY graph, id";
    let mut statement = sql.prepare(text)?;
    let mut rows = statement.query([repository.info.id.as_str()])?;
    let mut quads = BTreeSet::new();
    let mut maybe_unused = Vec::new();
    while let Some(row) = rows.next()? {
        let terms = &mut inferred_store.store.terms;
        let graph = match row.get::<_, String>(0)?.as_str() {
            "" => TermId::UNNAMED_GRAPH,
            name => terms.intern(chunk::decode_term(name)?),
        };
        let delta = chunk::decode(terms, &row.get::<_, String>(1)?)?;
        for triple in delta.removed {
            quads.remove(&Quad { graph, triple });
            maybe_unused.extend(triple);
        }
        quads.extend(delta.added.into_iter().map(|triple| Quad { graph, triple }));
    }
    // With the axioms in first, each other triple is inferred from once.
    let (axioms, others): (Vec<_>, Vec<_>) = quads
        .into_iter()
        .partition(|quad| crate::vocabulary::InferredStore::is_axiom(quad.triple));
    inferred_store.restore(&axioms);
    inferred_store.restore(&others);
    inferred_store.release(maybe_unused.into_iter());
    Ok(())
}
