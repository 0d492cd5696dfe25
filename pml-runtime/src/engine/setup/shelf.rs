//! Room on huge pages for arrays that are written once and then read in every step.
//!
//! On the allocator's small pages, a sweep gets half the bandwidth for them, from main memory and from the last cache.

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use bytemuck::Pod;

use crate::error::Result;
use crate::kernel::lanes::BATCH_BYTES;
use crate::memory::Pages;

const HUGE_PAGE: usize = 2 << 20;
/// The most bytes that are mapped ahead of need.
const LARGEST_SLAB: usize = 32 * HUGE_PAGE;

/// Hands out one part of a slab after another.
#[derive(Default)]
pub struct Shelf {
    slab: Option<Arc<Pages<u8>>>,
    /// The bytes that are taken of that slab, and of all.
    used: usize,
    total: usize,
}

/// An array that starts on a cache line, and never changes.
pub struct Shelved<V> {
    slab: Arc<Pages<u8>>,
    /// In bytes.
    offset: usize,
    length: usize,
    item: PhantomData<V>,
}

impl Shelf {
    /// A slab that has room for so many bytes after those that are used.
    fn slab_for(&mut self, bytes: usize) -> Result<Arc<Pages<u8>>> {
        if let Some(slab) = &self.slab
            && self.used + bytes <= slab.length()
        {
            return Ok(slab.clone());
        }
        // Slabs double, so that a small mesh takes no huge page.
        let size = bytes.max(self.total.min(LARGEST_SLAB));
        let size = if size > HUGE_PAGE / 2 { size.next_multiple_of(HUGE_PAGE) } else { size };
        self.used = 0;
        Ok(self.slab.insert(Arc::new(Pages::new(size)?)).clone())
    }

    /// A copy of some values.
    pub fn put<V: Pod>(&mut self, values: &[V]) -> Result<Shelved<V>> {
        const { assert!(align_of::<V>() <= BATCH_BYTES) };
        let bytes: &[u8] = bytemuck::cast_slice(values);
        let room = bytes.len().next_multiple_of(BATCH_BYTES);
        let slab = self.slab_for(room)?;
        let offset = self.used;
        // SAFETY: this part lies in the slab, and has not been handed out.
        unsafe { slab.start().add(offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        self.used += room;
        self.total += room;
        Ok(Shelved { slab, offset, length: values.len(), item: PhantomData })
    }
}

impl<V: Pod> Deref for Shelved<V> {
    type Target = [V];

    fn deref(&self) -> &[V] {
        // SAFETY: `put` has written so many values there, on a cache line, and nothing writes them again.
        unsafe { std::slice::from_raw_parts(self.slab.start().add(self.offset).cast(), self.length) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_of_any_length_keep_their_values_as_the_slabs_grow() {
        let mut shelf = Shelf::default();
        let arrays: Vec<Vec<u32>> = [0, 1, 17, 0, 300_000, 5, 900_000, 16].map(|length| (0..length).collect()).into();
        let shelved: Vec<Shelved<u32>> = arrays.iter().map(|array| shelf.put(array).unwrap()).collect();
        drop(shelf);
        for (array, own) in arrays.iter().zip(&shelved) {
            assert!(array[..] == own[..] && own.as_ptr().addr() % BATCH_BYTES == 0);
        }
    }
}
