//! Parameters in PostgreSQL's binary format, which needs no quoting or escaping.

use std::borrow::Cow;

const BYTEA: u32 = 17;
const TEXT: u32 = 25;
const BYTEA_ARRAY: u32 = 1001;
const TEXT_ARRAY: u32 = 1009;

pub struct Parameter<'a> {
    pub(super) type_id: u32,
    pub(super) bytes: Cow<'a, [u8]>,
}

impl<'a> Parameter<'a> {
    pub fn text(text: &'a str) -> Self {
        Self { type_id: TEXT, bytes: text.as_bytes().into() }
    }

    pub fn bytea(bytes: &'a [u8]) -> Self {
        Self { type_id: BYTEA, bytes: bytes.into() }
    }

    pub fn text_array<'b>(items: impl IntoIterator<Item = Option<&'b str>>) -> Self {
        Self { type_id: TEXT_ARRAY, bytes: array(TEXT, items.into_iter().map(|item| item.map(str::as_bytes))).into() }
    }

    pub fn bytea_array<'b>(items: impl IntoIterator<Item = &'b [u8]>) -> Self {
        Self { type_id: BYTEA_ARRAY, bytes: array(BYTEA, items.into_iter().map(Some)).into() }
    }
}

/// The input of `array_recv`. A length too large for 32 bits makes the whole too large to be sent.
fn array<'a>(item_type: u32, items: impl Iterator<Item = Option<&'a [u8]>>) -> Vec<u8> {
    const NULL_LENGTH: u32 = u32::MAX;
    let items: Vec<_> = items.collect();
    let (dimensions, has_nulls, first_index) = (1, items.contains(&None).into(), 1);
    let header = [dimensions, has_nulls, item_type, items.len() as u32, first_index];
    let mut bytes = header.map(u32::to_be_bytes).concat();
    bytes.reserve_exact(items.iter().map(|item| size_of::<u32>() + item.unwrap_or_default().len()).sum());
    for item in items {
        bytes.extend(item.map_or(NULL_LENGTH, |item| item.len() as u32).to_be_bytes());
        bytes.extend(item.unwrap_or_default());
    }
    bytes
}
