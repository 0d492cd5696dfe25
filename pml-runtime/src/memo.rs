//! What has been worked out before, and is dear to work out again.

use std::sync::{Mutex, PoisonError};

/// The most values that one memo keeps. It forgets the one that was asked for longest ago.
const MOST: usize = 32;

/// Values by their keys.
pub struct Memo<K, V>(Mutex<Vec<(K, V)>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V: Clone> Memo<K, V> {
    /// The value for a key, if it has one.
    pub fn get(&self, key: &K) -> Option<V> {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let index = entries.iter().position(|(known, _)| known == key)?;
        entries[index..].rotate_left(1);
        entries.last().map(|(_, value)| value.clone())
    }

    /// Keeps a value, in the place of any that the key had.
    pub fn set(&self, key: K, value: V) {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        entries.retain(|(known, _)| *known != key);
        if entries.len() == MOST {
            entries.remove(0);
        }
        entries.push((key, value));
    }

    /// The value for a key, from `work` if it has none. Nothing is locked meanwhile, and a failure is not kept.
    pub fn get_or_try<E>(&self, key: K, work: impl FnOnce() -> Result<V, E>) -> Result<V, E> {
        if let Some(known) = self.get(&key) {
            return Ok(known);
        }
        let value = work()?;
        self.set(key, value.clone());
        Ok(value)
    }
}
