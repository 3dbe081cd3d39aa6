//! The namespaces that the library gives a meaning.

pub const FUNCTIONS: &str = "http://www.w3.org/2005/xpath-functions";
pub const MAPS: &str = "http://www.w3.org/2005/xpath-functions/map";
pub const ARRAYS: &str = "http://www.w3.org/2005/xpath-functions/array";
pub const MATH: &str = "http://www.w3.org/2005/xpath-functions/math";
pub const XREP: &str = "urn:xrep:functions";
pub const SCHEMA: &str = "http://www.w3.org/2001/XMLSchema";
pub const ERRORS: &str = "http://www.w3.org/2005/xqt-errors";
pub const OUTPUT: &str = "http://www.w3.org/2010/xslt-xquery-serialization";
