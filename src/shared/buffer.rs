//! Values of varying size in shared memory, which holds only values of fixed size.

use bytemuck::Zeroable;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xrep_engine::Place;

/// A value, if its encoding fits in `N` bytes.
#[derive(Clone, Copy, Zeroable)]
pub struct Buffer<const N: usize> {
    length: usize,
    bytes: [u8; N],
}

impl<const N: usize> Buffer<N> {
    /// Leaves the buffer empty, and gives `false`, if the value does not fit.
    pub fn set(&mut self, value: &(impl Serialize + ?Sized)) -> bool {
        self.length = postcard::to_slice(value, &mut self.bytes).map_or(0, |used| used.len());
        self.length != 0
    }

    /// The bytes must fit.
    pub fn set_encoded(&mut self, bytes: &[u8]) {
        self.bytes[..bytes.len()].copy_from_slice(bytes);
        self.length = bytes.len();
    }

    pub fn encoded(&self) -> &[u8] {
        &self.bytes[..self.length]
    }

    pub fn get<T: DeserializeOwned>(&self) -> Option<T> {
        postcard::from_bytes(self.encoded()).ok()
    }

    pub fn clear(&mut self) {
        self.length = 0;
    }
}

/// A [`Place`] that may be zeroed, which makes it `Place::START`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Zeroable)]
pub struct PlainPlace(u64, u64, u16, u64);

impl From<Place> for PlainPlace {
    fn from(Place { round, sum, origin, sequence }: Place) -> Self {
        Self(round, sum, origin, sequence)
    }
}

impl From<PlainPlace> for Place {
    fn from(PlainPlace(round, sum, origin, sequence): PlainPlace) -> Self {
        Self { round, sum, origin, sequence }
    }
}
