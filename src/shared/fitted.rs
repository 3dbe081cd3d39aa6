//! Footprints as the sequencer keeps them: encoded, and made coarser until they fit.

use super::buffer::Buffer;
use bytemuck::Zeroable;
use xrep_engine::footprint::{Footprint, Outline};

const FOOTPRINT_BYTES: usize = 4 << 10;

/// Made before the sequencer is locked, as that takes time in proportion to the footprint.
pub struct Fitted {
    /// Empty if not even the coarsest form fits.
    bytes: Vec<u8>,
    pub outline: Option<Outline>,
    /// Whether it had to be made coarser.
    pub is_large: bool,
}

impl Fitted {
    pub fn new(footprint: &Footprint) -> Self {
        let mut room = [0; FOOTPRINT_BYTES];
        let mut encode =
            |footprint: &Footprint| postcard::to_slice(footprint, &mut room).ok().map(|used| used.to_vec());
        let exact = encode(footprint);
        let is_large = exact.is_none();
        let bytes = exact.or_else(|| encode(&footprint.summarized())).or_else(|| encode(&footprint.coarsened()));
        Self { bytes: bytes.unwrap_or_default(), outline: footprint.outline(), is_large }
    }
}

/// A [`Fitted`] in shared memory.
#[derive(Clone, Copy, Zeroable)]
pub struct Remembered {
    /// An empty one stands for a footprint that meets all others.
    footprint: Buffer<FOOTPRINT_BYTES>,
    outline: Buffer<{ 1 << 10 }>,
}

impl Remembered {
    pub fn set(&mut self, fitted: &Fitted) {
        self.footprint.set_encoded(&fitted.bytes);
        self.outline.clear();
        fitted.outline.as_ref().inspect(|outline| _ = self.outline.set(outline));
    }

    pub fn is(&self, fitted: &Fitted) -> bool {
        self.footprint.encoded() == fitted.bytes
    }

    /// `None` meets all others.
    pub fn get(&self) -> Option<Footprint> {
        self.footprint.get()
    }

    /// `test` compares this footprint with the one that `outline` is of.
    pub fn meets(&self, outline: Option<&Outline>, test: impl FnOnce(&Footprint) -> bool) -> bool {
        let is_apart = outline.is_some_and(|own| self.outline.get().is_some_and(|other| own.is_apart_from(&other)));
        !is_apart && self.get().is_none_or(|footprint| test(&footprint))
    }
}
