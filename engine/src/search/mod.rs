//! Full-text search: what `contains text` asks of a text, apart from where the text comes from.
//!
//! ```text
//! "quick fox" ftand "d.g" using wildcards        a Selection, as it was parsed
//! All[quick fox, d.g]                            a Query, once its operands have values
//!
//! the <hi>quick</hi> fox and the dog             a Text: 6 words; quick at 1, fox at 2, d.g at 5
//! ```
//!
//! A *token* is one searched word. A [`Text`] has only the positions of the query's tokens. They come from reading a
//! node or from the text index, and the same code decides on both.

mod filters;
mod mark;
mod matching;
mod query;
mod reader;
mod score;
pub mod selection;
mod wildcard;

pub use mark::Marking;
pub use matching::Text;
pub use query::{Operands, Query, Token};
pub use reader::Reader;
pub use score::Corpus;
