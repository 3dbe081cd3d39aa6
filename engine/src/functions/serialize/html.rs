//! What the html and xhtml output methods know of HTML.

pub const XHTML: &str = "http://www.w3.org/1999/xhtml";

/// Elements that have no end tag,
pub const VOID: &str =
    "area base basefont br col embed frame hr img input isindex keygen link meta param source track wbr";
/// those whose text is not escaped,
pub const RAW: &str = "script style";
/// those in which white space counts,
pub const FORMATTED: &str = "pre script style textarea title";
/// and those beside which it does.
pub const INLINE: &str = "a abbr acronym applet audio b basefont bdi bdo big br button canvas cite code data del dfn em \
    embed font i iframe img input ins kbd label map mark math meter object output progress q ruby s samp select small \
    span strike strong sub sup svg textarea time tt u var video wbr";

/// Attributes that need no value, and those that hold a URI.
pub const BOOLEAN: &str = "async autofocus autoplay checked compact controls declare default defer disabled hidden ismap \
    loop multiple muted nohref noresize noshade nowrap open readonly required reversed selected";
pub const URI: &str = "action archive background cite classid codebase data formaction href icon longdesc manifest poster profile src usemap";

pub fn is_among(names: &str, name: &str) -> bool {
    crate::steps::count(names.len() / 16);
    names.split(' ').any(|known| known.eq_ignore_ascii_case(name))
}
