//! Holds the encodings to the bytes that the pages under docs/formats/ show.

use crate::codec;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::Debug;

/// The text of a page, whose blocks open with "```hex name".
pub struct Page(pub &'static str);

impl Page {
    pub fn assert_shows(&self, name: &str, bytes: &[u8]) {
        let block = self.0.split_once(&format!("```hex {name}\n")).and_then(|(_, rest)| rest.split_once("```"));
        let documented: String = block.map_or("", |(block, _)| block).split_whitespace().collect();
        assert_eq!(bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>(), documented, "{name}");
    }

    /// For a stored value of format version 1.
    pub fn assert_row<T: Serialize + DeserializeOwned + PartialEq + Debug>(&self, name: &str, value: T) {
        let row = codec::encode(&value);
        self.assert_shows(name, &row);
        assert_eq!(codec::decode(name, &row), Ok(value));
    }
}
