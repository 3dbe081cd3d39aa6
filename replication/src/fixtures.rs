//! Holds the encodings to the bytes that the pages under docs/formats/ show.

use crate::codec;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::Debug;

/// The text of a page, whose blocks open with "```hex name".
pub struct Page(pub &'static str);

impl Page {
    fn hex(&self, name: &str) -> String {
        let block = self.0.split_once(&format!("```hex {name}\n")).and_then(|(_, rest)| rest.split_once("```"));
        block.map_or("", |(block, _)| block).split_whitespace().collect()
    }

    /// The fixture of format version 1.
    pub fn v1(&self, name: &str) -> Vec<u8> {
        let hex = self.hex(&format!("{name} v1"));
        (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
    }

    pub fn assert_shows(&self, name: &str, bytes: &[u8]) {
        assert_eq!(bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>(), self.hex(name), "{name}");
    }

    /// For a stored value of the current format version.
    pub fn assert_current<T: Serialize + DeserializeOwned + PartialEq + Debug>(&self, name: &str, value: &T) {
        let row = codec::encode(value);
        self.assert_shows(name, &row);
        assert_eq!(codec::decode(name, &row).as_ref(), Ok(value));
    }

    /// For a stored value whose fields are those of version 1.
    pub fn assert_row<T: Serialize + DeserializeOwned + PartialEq + Debug>(&self, name: &str, value: T) {
        self.assert_current(name, &value);
        assert_eq!(codec::decode(name, &self.v1(name)), Ok(value));
    }
}
