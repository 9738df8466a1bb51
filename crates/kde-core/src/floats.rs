//! Arrays of floats that lie on huge pages once they are long.
//!
//! The first touch of fresh memory, 4 kB at a time, can cost more than a whole sum in one
//! dimension. Linux gives 2 MB at a time to a mapping that asks for it.

use std::fmt;
use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use crate::aligned::Aligned;

/// A slice of floats, owned.
pub struct Floats(Storage);

enum Storage {
    Heap(Vec<f64>),
    Aligned(Aligned),
    Mapped { pages: MmapMut, len: usize },
}

impl Floats {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        Self::mapped(len).unwrap_or_else(|| vec![0.0; len].into())
    }

    /// `len` zeros that start on a cache line.
    pub fn aligned(len: usize) -> Self {
        Self::mapped(len).unwrap_or_else(|| Self(Storage::Aligned(Aligned::zeros(len))))
    }

    /// A copy of `values`.
    pub fn copied(values: &[f64]) -> Self {
        let Some(mut copy) = Self::mapped(values.len()) else { return values.to_vec().into() };
        copy.copy_from_slice(values);
        copy
    }

    /// The values as a vector that can grow. Any others are first copied to one.
    #[inline]
    pub fn growable(&mut self) -> &mut Vec<f64> {
        if !matches!(self.0, Storage::Heap(_)) {
            *self = self.to_vec().into();
        }
        match &mut self.0 {
            Storage::Heap(values) => values,
            _ => unreachable!("they were just copied"),
        }
    }

    fn mapped(len: usize) -> Option<Self> {
        huge_pages(len.checked_mul(size_of::<f64>())?)
            .map(|pages| Self(Storage::Mapped { pages, len }))
    }
}

#[cfg(target_os = "linux")]
fn huge_pages(bytes: usize) -> Option<MmapMut> {
    const PAGE: usize = 2 << 20;
    // The allocator serves a shorter array from memory that it has already touched.
    if bytes < 2 * PAGE {
        return None;
    }
    // Only whole pages are aligned.
    let pages = MmapMut::map_anon(bytes.checked_next_multiple_of(PAGE)?).ok()?;
    pages.advise(memmap2::Advice::HugePage).ok().map(|()| pages)
}

#[cfg(not(target_os = "linux"))]
fn huge_pages(_: usize) -> Option<MmapMut> {
    None
}

impl Deref for Floats {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        match &self.0 {
            Storage::Heap(values) => values,
            Storage::Aligned(values) => values,
            Storage::Mapped { pages, len } => &bytemuck::cast_slice(pages)[..*len],
        }
    }
}

impl DerefMut for Floats {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        match &mut self.0 {
            Storage::Heap(values) => values,
            Storage::Aligned(values) => values,
            Storage::Mapped { pages, len } => &mut bytemuck::cast_slice_mut(pages)[..*len],
        }
    }
}

impl<'a> IntoIterator for &'a Floats {
    type Item = &'a f64;
    type IntoIter = std::slice::Iter<'a, f64>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<'a> IntoIterator for &'a mut Floats {
    type Item = &'a mut f64;
    type IntoIter = std::slice::IterMut<'a, f64>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter_mut()
    }
}

impl From<Vec<f64>> for Floats {
    fn from(values: Vec<f64>) -> Self {
        Self(Storage::Heap(values))
    }
}

impl Default for Floats {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl Clone for Floats {
    fn clone(&self) -> Self {
        Self::copied(self)
    }
}

impl PartialEq for Floats {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl fmt::Debug for Floats {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(formatter)
    }
}
