//! Errors for names that are not known, with what their author may have meant.

use crate::Error;
use crate::model::QName;

/// Longer names are not compared, as that takes the product of the lengths.
const LONGEST_COMPARED: usize = 64;

/// The prefixes that other products declare for their own functions.
const BASEX: &str = "admin archive convert csv db fetch hash hof html index inspect job jobs json lazy proc prof \
    random rest string strings update user validate web ws xquery xslt";
const EXIST: &str = "cache compression console contentextraction counter kwic ngram range repo response scheduler \
    sm sort system templates transform validation xmldb";
const BOTH: &str = "crypto file ft http request session sql util";

/// The other product that a namespace belongs to. Without a namespace, the prefix tells.
fn product(prefix: &str, uri: Option<&str>) -> Option<&'static str> {
    let is_among = |prefixes: &str| uri.is_none() && prefixes.split(' ').any(|known| known == prefix);
    let is_below = |site: &str| uri.is_some_and(|uri| uri.starts_with(site));
    match () {
        () if is_among(BASEX) || is_below("http://basex.org/") => Some("BaseX"),
        () if is_among(EXIST) || is_below("http://exist-db.org/") => Some("eXist"),
        () if is_among(BOTH) || is_below("http://expath.org/") || is_below("http://exquery.org/") => {
            Some("BaseX or eXist")
        }
        () => None,
    }
}

/// Adds that a name is another product's, if it is.
pub fn with_product(mut error: Error, prefix: &str, uri: Option<&str>) -> Error {
    let Some(product) = product(prefix, uri) else { return error };
    error.message += &format!(" (it belongs to {product})");
    error.with_hint("\"Coming from BaseX or eXist\" in the manual's page on modules says what to write instead.")
}

pub fn unbound_prefix(prefix: &str) -> Error {
    let error = Error::xquery("XPST0081", format!("the prefix \"{prefix}\" is not declared"));
    let uri = match prefix {
        "output" => "http://www.w3.org/2010/xslt-xquery-serialization",
        "rest" => "http://exquery.org/ns/restxq",
        "tei" => "http://www.tei-c.org/ns/1.0",
        "xlink" => "http://www.w3.org/1999/xlink",
        _ => return error,
    };
    error.with_hint(format!("Begin with: declare namespace {prefix} = '{uri}';"))
}

pub fn count_of_arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}

/// `known` are the functions that can be called, each as it is written and with its namespace.
pub fn no_such_function(name: &QName, arity: usize, known: impl Iterator<Item = QName>) -> Error {
    let is_short = |local: &str| local.len() <= LONGEST_COMPARED;
    let distances = known.filter(|other| is_short(name.local()) && is_short(other.local())).map(|other| {
        let distance = strsim::osa_distance(&name.local().to_lowercase(), &other.local().to_lowercase());
        (distance, other.uri() != name.uri(), other.to_string(), other == *name)
    });
    let nearest = distances.filter(|(distance, ..)| 3 * distance <= name.local().len().max(3)).min();
    let error = |message: String| Error::xquery("XPST0017", message);
    let missing = || error(format!("there is no function {name} with {}", count_of_arguments(arity)));
    match nearest {
        Some((.., true)) => error(format!("{name} does not take {}", count_of_arguments(arity))),
        _ if product(name.prefix(), Some(name.uri())).is_some() => {
            with_product(missing(), name.prefix(), Some(name.uri()))
        }
        Some((_, _, other, _)) => missing().with_hint(format!("Did you mean {other}?")),
        None => missing(),
    }
}
