//! Keeps each graph as a short log of chunks, so that a write costs only what it changes.

use std::collections::{BTreeMap, BTreeSet};

use rusqlite::{Connection, OptionalExtension, params};

use super::chunk::{self, Delta};
use super::error::RecordError;
use super::sql::execute;
use crate::repository::model::Repository;
use crate::repository::transaction::Commit;
use crate::store::{Quad, TermId};
use crate::vocabulary::InferredStore;

/// A log is rewritten as one chunk when it holds more than twice its graph, and this many more.
const SLACK: usize = 64;

/// Writes the commit's changes to the log of each graph that it has changed.
pub fn write(connection: &Connection, commit: &Commit) -> Result<(), RecordError> {
    let mut deltas = BTreeMap::<TermId, Delta>::new();
    for quad in &commit.changes.removed {
        let delta = deltas.entry(quad.graph).or_default();
        delta.removed.push(quad.triple);
    }
    for quad in &commit.changes.added {
        let delta = deltas.entry(quad.graph).or_default();
        delta.added.push(quad.triple);
    }
    for (graph, delta) in deltas {
        write_graph(connection, &commit.repository, graph, delta)?;
    }
    Ok(())
}

/// Appends a chunk to the graph's log, or starts the log again if it has grown too long.
fn write_graph(
    connection: &Connection,
    repository: &Repository,
    graph: TermId,
    mut delta: Delta,
) -> Result<(), RecordError> {
    let store = repository.store();
    let id = repository.info.id.as_str();
    let name = chunk::encode_term(store.terms.get(graph));
    let size = store.graph_size(graph);
    let mut logged = logged_triples(connection, id, &name)? + delta.len();

    if size == 0 || logged > 2 * size + SLACK {
        let sql = "DELETE FROM chunks WHERE repository = ? AND graph = ?";
        execute(connection, sql, [id, &name])?;
        delta = Delta {
            removed: Vec::new(),
            added: store.quads_in(graph).map(|quad| quad.triple).collect(),
        };
        logged = size;
    }
    if size > 0 {
        let sql = "INSERT INTO chunks (repository, graph, logged, content) VALUES (?, ?, ?, ?)";
        let content = chunk::encode(&store.terms, &delta)?;
        execute(connection, sql, params![id, name, logged as i64, content])?;
    }
    Ok(())
}

/// How many removed and added triples the graph's log holds. Each chunk has the running total.
fn logged_triples(
    connection: &Connection,
    repository: &str,
    graph: &str,
) -> Result<usize, RecordError> {
    let sql = "SELECT logged FROM chunks WHERE repository = ? AND graph = ? \
               ORDER BY id DESC LIMIT 1";
    let logged: Option<u32> = connection
        .prepare_cached(sql)?
        .query_row([repository, graph], |row| row.get(0))
        .optional()?;
    Ok(logged.unwrap_or(0) as usize)
}

/// Replays the logs of all graphs into the repository.
pub fn load(connection: &Connection, repository: &mut Repository) -> Result<(), RecordError> {
    let sql = "SELECT graph, content FROM chunks WHERE repository = ? ORDER BY graph, id";
    let mut statement = connection.prepare(sql)?;
    let mut rows = statement.query([repository.info.id.as_str()])?;

    let inferred_store = &mut repository.inferred_store;
    let terms = &mut inferred_store.store.terms;
    let mut quads = BTreeSet::new();
    let mut maybe_unused = Vec::new();
    while let Some(row) = rows.next()? {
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

    // With the axioms in first, each other triple is inferred from only once.
    let (axioms, others): (Vec<_>, Vec<_>) = quads
        .into_iter()
        .partition(|quad| InferredStore::is_axiom(quad.triple));
    inferred_store.restore(&axioms);
    inferred_store.restore(&others);
    inferred_store.release(maybe_unused.into_iter());
    Ok(())
}
