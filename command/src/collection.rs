//! Collections: the documents whose names start with a prefix.

/// The collection that an argument stands for: `plays` is `plays/`, and the empty name is all documents.
pub fn from_argument(argument: &str) -> String {
    if argument.is_empty() || argument.ends_with('/') { argument.to_owned() } else { format!("{argument}/") }
}

/// A query for `columns` of each document in the collection `$1`. They can use its `name`.
pub fn select(columns: &str) -> String {
    format!("SELECT {columns} FROM xrep_query($1, 'uri-collection()') AS name")
}
