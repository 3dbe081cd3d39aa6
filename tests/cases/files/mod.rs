//! XML as people save it: encodings, DTDs, real documents, and input of hostile size.

mod content;
mod encodings;
mod hostile;
mod real;

use crate::support::load;
