//! A sorted map that shares its nodes with its clones, for small keys that compare as one number.
//!
//! General persistent maps keep few entries in a node and allocate for each look-up of a range.
//! That is most of the cost of a write, and of the memory, at millions of triples.

use std::ops::RangeInclusive;

use arrayvec::ArrayVec;
// It has no weak count, so a write through it needs no atomic exchange on each level.
use triomphe::Arc;

const LEAF_SIZE: usize = 64;
/// Copying a branch touches each of its children, so branches are smaller.
const BRANCH_SIZE: usize = 24;

pub trait Key: Copy {
    /// Differs for different keys, and gives their order.
    fn rank(self) -> u128;
}

#[derive(Clone)]
pub struct Tree<K, V = ()>(Node<K, V>);

/// No key under a child of a branch is below the key beside it, except under the first.
#[derive(Clone)]
enum Node<K, V> {
    Leaf(Arc<ArrayVec<(K, V), LEAF_SIZE>>),
    Branch(Arc<ArrayVec<(K, Self), BRANCH_SIZE>>),
}

impl<K, V> Default for Tree<K, V> {
    fn default() -> Self {
        Self(Node::Leaf(Arc::default()))
    }
}

impl<K: Key, V: Clone + Default> Tree<K, V> {
    pub fn get(&self, key: K) -> Option<&V> {
        let (first, value) = self.seek(key.rank()).0.first()?;
        (first.rank() == key.rank()).then_some(value)
    }

    pub fn contains(&self, key: K) -> bool {
        self.get(key).is_some()
    }

    pub fn range(&self, keys: RangeInclusive<K>) -> Range<'_, K, V> {
        let (entries, next) = self.seek(keys.start().rank());
        Range {
            tree: self,
            entries,
            next,
            last: keys.end().rank(),
        }
    }

    /// Returns whether the key is new.
    pub fn insert(&mut self, key: K) -> bool {
        self.upsert(key, |_| {})
    }

    /// Changes the key's value, which begins as the default. Returns whether the key is new.
    pub fn upsert(&mut self, key: K, change: impl FnOnce(&mut V)) -> bool {
        let (is_new, split) = self.0.upsert(key, change);
        if let Some(right) = split {
            self.0 = Node::Branch(Arc::new(
                [(key, self.0.clone()), right].into_iter().collect(),
            ));
        }
        is_new
    }

    /// Returns whether the key was there.
    pub fn remove(&mut self, key: K) -> bool {
        self.remove_if(key, |_| true)
    }

    /// Changes the key's value, if it has one, and removes it if `change` says so.
    pub fn remove_if(&mut self, key: K, change: impl FnOnce(&mut V) -> bool) -> bool {
        let is_gone = self.0.remove_if(key.rank(), change);
        while let Node::Branch(children) = &self.0
            && children.len() < 2
        {
            *self = children
                .first()
                .map(|(_, only)| Self(only.clone()))
                .unwrap_or_default();
        }
        is_gone
    }

    /// The entries of one leaf from this rank on, and the rank at which the next leaf begins.
    fn seek(&self, rank: u128) -> (&[(K, V)], Option<u128>) {
        let (mut node, mut next) = (&self.0, None);
        loop {
            match node {
                Node::Leaf(entries) => return (&entries[place(entries, rank)..], next),
                Node::Branch(children) => {
                    let at = child(children, rank);
                    next = children.get(at + 1).map(|(key, _)| key.rank()).or(next);
                    node = &children[at].1;
                }
            }
        }
    }
}

pub struct Range<'a, K, V> {
    tree: &'a Tree<K, V>,
    entries: &'a [(K, V)],
    next: Option<u128>,
    last: u128,
}

impl<K: Key, V: Clone + Default> Iterator for Range<'_, K, V> {
    type Item = K;

    fn next(&mut self) -> Option<K> {
        while self.entries.is_empty() {
            (self.entries, self.next) =
                self.tree.seek(self.next.filter(|next| *next <= self.last)?);
        }
        let ((key, _), rest) = self
            .entries
            .split_first()
            .filter(|((key, _), _)| key.rank() <= self.last)?;
        self.entries = rest;
        Some(*key)
    }
}

impl<K: Key, V: Clone + Default> Node<K, V> {
    /// Also returns the right half, if the node has been split.
    fn upsert(&mut self, key: K, change: impl FnOnce(&mut V)) -> (bool, Option<(K, Self)>) {
        match self {
            Self::Leaf(entries) => {
                let (at, entries) = (place(entries, key.rank()), Arc::make_mut(entries));
                if let Some((_, value)) = entries
                    .get_mut(at)
                    .filter(|(own, _)| own.rank() == key.rank())
                {
                    change(value);
                    return (false, None);
                }
                let mut value = V::default();
                change(&mut value);
                (
                    true,
                    insert(entries, at, (key, value)).map(|right| (right[0].0, Self::Leaf(right))),
                )
            }
            Self::Branch(children) => {
                let (at, children) = (child(children, key.rank()), Arc::make_mut(children));
                let (is_new, split) = children[at].1.upsert(key, change);
                let right = split.and_then(|sibling| insert(children, at + 1, sibling));
                (is_new, right.map(|right| (right[0].0, Self::Branch(right))))
            }
        }
    }

    fn remove_if(&mut self, rank: u128, change: impl FnOnce(&mut V) -> bool) -> bool {
        match self {
            Self::Leaf(entries) => {
                let (at, entries) = (place(entries, rank), Arc::make_mut(entries));
                let is_gone = entries
                    .get_mut(at)
                    .is_some_and(|(key, value)| key.rank() == rank && change(value));
                is_gone.then(|| entries.remove(at)).is_some()
            }
            Self::Branch(children) => {
                let (at, children) = (child(children, rank), Arc::make_mut(children));
                let is_gone = children[at].1.remove_if(rank, change);
                match children[at].1.filling() {
                    (0, _) => drop(children.remove(at)),
                    (length, size) if length < size / 4 && children.len() > 1 => {
                        let at = at.max(1);
                        if let Ok([(_, left), (key, right)]) =
                            children.get_disjoint_mut([at - 1, at])
                            && left.absorb(*key, right)
                        {
                            children.remove(at);
                        }
                    }
                    _ => {}
                }
                is_gone
            }
        }
    }

    fn filling(&self) -> (usize, usize) {
        match self {
            Self::Leaf(entries) => (entries.len(), LEAF_SIZE),
            Self::Branch(children) => (children.len(), BRANCH_SIZE),
        }
    }

    /// Takes in the next node, which begins at `key`, if there is room.
    fn absorb(&mut self, key: K, next: &Self) -> bool {
        match (self, next) {
            (Self::Leaf(own), Self::Leaf(other)) if other.len() <= own.remaining_capacity() => {
                Arc::make_mut(own).extend(other.iter().cloned());
            }
            (Self::Branch(own), Self::Branch(other)) if other.len() <= own.remaining_capacity() => {
                let (seam, own) = (own.len(), Arc::make_mut(own));
                own.extend(other.iter().cloned());
                own[seam].0 = key;
            }
            _ => return false,
        }
        true
    }
}

/// How many entries lie below the rank.
fn place<K: Key, T>(entries: &[(K, T)], rank: u128) -> usize {
    entries.partition_point(|(key, _)| key.rank() < rank)
}

fn child<K: Key, T>(children: &[(K, T)], rank: u128) -> usize {
    match children {
        // New terms get the highest numbers, so much of a write goes to the far end.
        [_, .., (last, _)] if last.rank() <= rank => children.len() - 1,
        _ => children[1..].partition_point(|(key, _)| key.rank() <= rank),
    }
}

/// Returns the right part of a node that was full. Keys mostly come in ascending runs, so a split
/// near the new one leaves the left part well filled.
fn insert<T, const SIZE: usize>(
    items: &mut ArrayVec<T, SIZE>,
    at: usize,
    item: T,
) -> Option<Arc<ArrayVec<T, SIZE>>> {
    if !items.is_full() {
        items.insert(at, item);
        return None;
    }
    let seam = at.clamp(SIZE / 2, SIZE * 7 / 8);
    let mut right: ArrayVec<_, SIZE> = items.drain(seam..).collect();
    if at <= seam {
        items.insert(at, item)
    } else {
        right.insert(at - seam, item)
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

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 12, max_shrink_iters: 50, ..Config::default() })]

        /// Each round adds or removes a long run of keys, so that nodes on every level split and merge.
        #[test]
        fn it_equals_an_ordinary_map_and_leaves_its_clones_alone(
            rounds in prop::collection::vec((any::<bool>(), 0..40_000_u32, 0..40_000_u32, 1..4_usize, any::<bool>()), 12),
        ) {
            let (mut tree, mut map, mut earlier) = (Tree::<u32, u8>::default(), BTreeMap::<u32, u8>::new(), Vec::new());
            for (adds, low, length, step, is_backwards) in rounds {
                for key in (0..length).step_by(step).map(|at| low + if is_backwards { length - at } else { at }) {
                    if adds {
                        prop_assert_eq!(tree.upsert(key, |count| *count += 1), !map.contains_key(&key));
                        *map.entry(key).or_default() += 1;
                    } else if key % 97 > 0 || step == 1 {
                        prop_assert_eq!(tree.remove(key), map.remove(&key).is_some());
                    }
                }
                earlier.push((tree.clone(), map.clone(), low..=low + length));
            }
            for (tree, map, keys) in earlier {
                prop_assert!(tree.range(0..=u32::MAX).eq(map.keys().copied()));
                prop_assert!(tree.range(keys.clone()).eq(map.range(keys.clone()).map(|(key, _)| *key)));
                prop_assert!(keys.step_by(7).all(|key| tree.get(key) == map.get(&key)));
            }
        }
    }
}
