//! A B+ tree that shares its nodes with its clones, for small keys that compare as one number.
//!
//! A write copies only the shared nodes on the path to its key. General persistent maps do that
//! too, but they keep few entries in a node and allocate for each look-up of a range. At millions
//! of triples, that is most of the cost of a write, and of the memory.

use std::ops::RangeInclusive;

use arrayvec::ArrayVec;
// This `Arc` has no weak count, so a write through it needs no atomic exchange on each level.
use triomphe::Arc;

const LEAF_SIZE: usize = 64;

/// Copying a branch touches each of its children, so branches are smaller than leaves.
const BRANCH_SIZE: usize = 24;

/// A key of a [`Tree`].
pub trait Key: Copy {
    /// The number by which keys are ordered. Different keys must have different ranks.
    fn rank(self) -> u128;
}

/// A sorted map, or with `V = ()` a sorted set. A clone copies no node.
#[derive(Clone)]
pub struct Tree<K, V = ()> {
    root: Node<K, V>,
}

#[derive(Clone)]
enum Node<K, V> {
    Leaf(Arc<Entries<K, V>>),
    /// Each child comes with a lower bound for the keys under it. The first child's bound means
    /// nothing, and is never read.
    Branch(Arc<ArrayVec<(K, Self), BRANCH_SIZE>>),
}

type Entries<K, V> = ArrayVec<(K, V), LEAF_SIZE>;

/// What an upsert has done to a node.
struct Upserted<K, V> {
    is_new_key: bool,
    /// If the node was full and has been split, its right part with that part's lower bound.
    new_sibling: Option<(K, Node<K, V>)>,
}

/// A position in a tree.
struct Cursor<'a, K, V> {
    /// The entries from the position to the end of its leaf.
    entries: &'a [(K, V)],
    /// The rank at which the next leaf begins, if there is one.
    next_leaf_rank: Option<u128>,
}

impl<K, V> Default for Tree<K, V> {
    fn default() -> Self {
        Self {
            root: Node::Leaf(Arc::default()),
        }
    }
}

impl<K: Key, V: Clone + Default> Tree<K, V> {
    pub fn get(&self, key: K) -> Option<&V> {
        let (found_key, value) = self.seek(key.rank()).entries.first()?;
        (found_key.rank() == key.rank()).then_some(value)
    }

    pub fn contains(&self, key: K) -> bool {
        self.get(key).is_some()
    }

    /// The keys within the range, in ascending order.
    pub fn range(&self, keys: RangeInclusive<K>) -> Range<'_, K, V> {
        Range {
            tree: self,
            cursor: self.seek(keys.start().rank()),
            last_rank: keys.end().rank(),
        }
    }

    /// Returns whether the key is new.
    pub fn insert(&mut self, key: K) -> bool {
        self.upsert(key, |_| {})
    }

    /// Changes the key's value, which begins as the default. Returns whether the key is new.
    pub fn upsert(&mut self, key: K, change: impl FnOnce(&mut V)) -> bool {
        let upserted = self.root.upsert(key, change);
        if let Some(right) = upserted.new_sibling {
            // Any key will do as the bound of a first child.
            let left = (key, self.root.clone());
            self.root = Node::Branch(Arc::new([left, right].into_iter().collect()));
        }
        upserted.is_new_key
    }

    /// Returns whether the key was there.
    pub fn remove(&mut self, key: K) -> bool {
        self.remove_if(key, |_| true)
    }

    /// Changes the key's value, if it has one, and removes the key if `change` returns true.
    /// Returns whether the key was removed.
    pub fn remove_if(&mut self, key: K, change: impl FnOnce(&mut V) -> bool) -> bool {
        let is_removed = self.root.remove_if(key.rank(), change);
        while let Node::Branch(children) = &self.root {
            match children.as_slice() {
                [] => *self = Self::default(),
                [(_, only_child)] => self.root = only_child.clone(),
                _ => break,
            }
        }
        is_removed
    }

    /// The position of the first key at or above `rank`, within the leaf that `rank` belongs to.
    fn seek(&self, rank: u128) -> Cursor<'_, K, V> {
        let mut node = &self.root;
        let mut next_leaf_rank = None;
        loop {
            match node {
                Node::Leaf(entries) => {
                    return Cursor {
                        entries: &entries[entry_index(entries, rank)..],
                        next_leaf_rank,
                    };
                }
                Node::Branch(children) => {
                    let index = child_index(children, rank);
                    if let Some((next_bound, _)) = children.get(index + 1) {
                        next_leaf_rank = Some(next_bound.rank());
                    }
                    let (_, child) = &children[index];
                    node = child;
                }
            }
        }
    }
}

/// An iterator over keys. It seeks each leaf from the root, so it needs no stack and no allocation.
pub struct Range<'a, K, V> {
    tree: &'a Tree<K, V>,
    cursor: Cursor<'a, K, V>,
    last_rank: u128,
}

impl<K: Key, V: Clone + Default> Iterator for Range<'_, K, V> {
    type Item = K;

    fn next(&mut self) -> Option<K> {
        while self.cursor.entries.is_empty() {
            let next_leaf_rank = self.cursor.next_leaf_rank?;
            if next_leaf_rank > self.last_rank {
                return None;
            }
            self.cursor = self.tree.seek(next_leaf_rank);
        }
        let ((key, _), rest) = self.cursor.entries.split_first()?;
        if key.rank() > self.last_rank {
            return None;
        }
        self.cursor.entries = rest;
        Some(*key)
    }
}

impl<K: Key, V: Clone + Default> Node<K, V> {
    fn upsert(&mut self, key: K, change: impl FnOnce(&mut V)) -> Upserted<K, V> {
        match self {
            Self::Leaf(entries) => Self::upsert_in_leaf(Arc::make_mut(entries), key, change),
            Self::Branch(children) => {
                let children = Arc::make_mut(children);
                let index = child_index(children, key.rank());
                let (_, child) = &mut children[index];
                let mut upserted = child.upsert(key, change);
                if let Some(new_child) = upserted.new_sibling.take()
                    && let Some(right) = insert_or_split(children, index + 1, new_child)
                {
                    let (bound, _) = right[0];
                    upserted.new_sibling = Some((bound, Self::Branch(right)));
                }
                upserted
            }
        }
    }

    fn upsert_in_leaf(
        entries: &mut Entries<K, V>,
        key: K,
        change: impl FnOnce(&mut V),
    ) -> Upserted<K, V> {
        let index = entry_index(entries, key.rank());
        if let Some((found_key, value)) = entries.get_mut(index)
            && found_key.rank() == key.rank()
        {
            change(value);
            return Upserted {
                is_new_key: false,
                new_sibling: None,
            };
        }

        let mut value = V::default();
        change(&mut value);
        let new_sibling = insert_or_split(entries, index, (key, value)).map(|right| {
            let (bound, _) = right[0];
            (bound, Self::Leaf(right))
        });
        Upserted {
            is_new_key: true,
            new_sibling,
        }
    }

    fn remove_if(&mut self, rank: u128, change: impl FnOnce(&mut V) -> bool) -> bool {
        match self {
            Self::Leaf(entries) => {
                let entries = Arc::make_mut(entries);
                let index = entry_index(entries, rank);
                let Some((key, value)) = entries.get_mut(index) else {
                    return false;
                };
                let is_removed = key.rank() == rank && change(value);
                if is_removed {
                    entries.remove(index);
                }
                is_removed
            }
            Self::Branch(children) => {
                let children = Arc::make_mut(children);
                let index = child_index(children, rank);
                let (_, child) = &mut children[index];
                let is_removed = child.remove_if(rank, change);
                if child.is_empty() {
                    children.remove(index);
                } else if child.is_sparse() {
                    Self::merge_with_neighbour(children, index);
                }
                is_removed
            }
        }
    }

    fn is_empty(&self) -> bool {
        match self {
            Self::Leaf(entries) => entries.is_empty(),
            Self::Branch(children) => children.is_empty(),
        }
    }

    /// Whether the node is less than a quarter full.
    fn is_sparse(&self) -> bool {
        match self {
            Self::Leaf(entries) => entries.len() < LEAF_SIZE / 4,
            Self::Branch(children) => children.len() < BRANCH_SIZE / 4,
        }
    }

    /// Merges a child with the one to its left, or the first child with the second. Does nothing if
    /// there is no such neighbour, or if the two do not fit into one node.
    fn merge_with_neighbour(children: &mut ArrayVec<(K, Self), BRANCH_SIZE>, index: usize) {
        let right_index = index.max(1);
        let pair = children.get_disjoint_mut([right_index - 1, right_index]);
        if let Ok([(_, left), (right_bound, right)]) = pair
            && left.try_append(*right_bound, right)
        {
            children.remove(right_index);
        }
    }

    /// Appends what the next node holds, if there is room. Returns whether there was.
    fn try_append(&mut self, next_bound: K, next: &Self) -> bool {
        match (self, next) {
            (Self::Leaf(left), Self::Leaf(right)) if right.len() <= left.remaining_capacity() => {
                Arc::make_mut(left).extend(right.iter().cloned());
                true
            }
            (Self::Branch(left), Self::Branch(right))
                if right.len() <= left.remaining_capacity() =>
            {
                let left = Arc::make_mut(left);
                let first_appended = left.len();
                left.extend(right.iter().cloned());
                // That child is no longer a first child, so it needs a true bound.
                let (bound, _) = &mut left[first_appended];
                *bound = next_bound;
                true
            }
            _ => false,
        }
    }
}

/// The index in a leaf at which a key of this rank is, or would be inserted.
fn entry_index<K: Key, T>(entries: &[(K, T)], rank: u128) -> usize {
    entries.partition_point(|(key, _)| key.rank() < rank)
}

/// The index of the child under which a key of this rank belongs.
fn child_index<K: Key, T>(children: &[(K, T)], rank: u128) -> usize {
    match children {
        // New terms get the highest ids, so much of a write goes to the last child.
        [_, .., (last_bound, _)] if last_bound.rank() <= rank => children.len() - 1,
        _ => children[1..].partition_point(|(bound, _)| bound.rank() <= rank),
    }
}

/// Inserts the item. If the node is full, splits it first, and returns the right part.
fn insert_or_split<T, const SIZE: usize>(
    items: &mut ArrayVec<T, SIZE>,
    index: usize,
    item: T,
) -> Option<Arc<ArrayVec<T, SIZE>>> {
    if !items.is_full() {
        items.insert(index, item);
        return None;
    }

    // Keys mostly come in ascending runs, so a split near the new key leaves the left part full.
    let split_index = index.clamp(SIZE / 2, SIZE * 7 / 8);
    let mut right: ArrayVec<_, SIZE> = items.drain(split_index..).collect();
    if index <= split_index {
        items.insert(index, item);
    } else {
        right.insert(index - split_index, item);
    }
    Some(Arc::new(right))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::{Key, Tree};

    impl Key for u32 {
        fn rank(self) -> u128 {
            self.into()
        }
    }

    /// Adds or removes a long run of keys, so that nodes on every level split and merge.
    #[derive(Debug)]
    struct Round {
        is_adding: bool,
        lowest: u32,
        length: u32,
        step: usize,
        is_descending: bool,
    }

    impl Round {
        fn keys(&self) -> impl Iterator<Item = u32> {
            (0..self.length).step_by(self.step).map(|offset| {
                if self.is_descending {
                    self.lowest + self.length - offset
                } else {
                    self.lowest + offset
                }
            })
        }
    }

    prop_compose! {
        fn round()(
            is_adding in any::<bool>(),
            lowest in 0..40_000_u32,
            length in 0..40_000_u32,
            step in 1..4_usize,
            is_descending in any::<bool>(),
        ) -> Round {
            Round { is_adding, lowest, length, step, is_descending }
        }
    }

    fn check_against_map(rounds: &[Round]) {
        let mut tree = Tree::<u32, u8>::default();
        let mut map = BTreeMap::<u32, u8>::new();
        let mut snapshots = Vec::new();
        for round in rounds {
            for key in round.keys() {
                // Some keys outlast a removal, so that nodes become sparse and not only empty.
                let is_spared = round.step > 1 && key % 97 == 0;
                if round.is_adding {
                    assert_eq!(
                        tree.upsert(key, |count| *count += 1),
                        !map.contains_key(&key)
                    );
                    *map.entry(key).or_default() += 1;
                } else if !is_spared {
                    assert_eq!(tree.remove(key), map.remove(&key).is_some());
                }
            }
            snapshots.push((tree.clone(), map.clone()));
        }

        for (round, (tree, map)) in rounds.iter().zip(snapshots) {
            let keys = round.lowest..=round.lowest + round.length;
            let expected_keys = map.range(keys.clone()).map(|(key, _)| *key);
            assert!(tree.range(0..=u32::MAX).eq(map.keys().copied()));
            assert!(tree.range(keys.clone()).eq(expected_keys));
            assert!(keys.step_by(7).all(|key| tree.get(key) == map.get(&key)));
        }
    }

    fn config() -> Config {
        Config {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            cases: 12,
            max_shrink_iters: 50,
            ..Config::default()
        }
    }

    proptest! {
        #![proptest_config(config())]

        #[test]
        fn a_tree_equals_an_ordinary_map_and_leaves_its_clones_alone(
            rounds in prop::collection::vec(round(), 12),
        ) {
            check_against_map(&rounds);
        }
    }
}
