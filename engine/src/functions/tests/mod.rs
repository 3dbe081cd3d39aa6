//! Each line of the scripts here is `query ==> outcome`: the items with spaces between them, or the
//! error's code, or its class if it has none.

use crate::query::{Inputs, Statement, row_text};

fn outcome(query: &str) -> String {
    let run = || -> crate::Result<Vec<_>> {
        Statement::parse(query)?.query(&Inputs::default())?.map(|item| row_text(&item?)).collect()
    };
    run().map_or_else(|error| error.code.clone().unwrap_or_else(|| format!("{:?}", error.class)), |rows| rows.join(" "))
}

fn check(script: &str) {
    let wrong = script.lines().filter_map(|line| {
        let (query, expected) = line.split_once(" ==> ").expect("a query and its outcome");
        Some(outcome(query)).filter(|found| found != expected).map(|found| format!("{line}\n  gave {found}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn casts() {
    check(include_str!("casts.txt"));
}

#[test]
fn operators() {
    check(include_str!("operators.txt"));
}

#[test]
fn library() {
    check(include_str!("library.txt"));
}

#[test]
fn patterns() {
    check(include_str!("patterns.txt"));
}

#[test]
fn maps_arrays_and_function_items() {
    check(include_str!("structures.txt"));
}

#[test]
fn json_serialization_and_collations() {
    check(include_str!("texts.txt"));
}

#[test]
fn each_standard_function_has_a_signature() {
    for name in super::names().filter(|name| name.prefix() != "xrep") {
        for arity in (0..6).filter(|&arity| super::lookup(name.uri(), name.local(), arity).is_some()) {
            let signature = crate::syntax::standard_signature(&name, arity).unwrap();
            assert_eq!(signature.map(|signature| signature.parameters.len()), Some(arity), "{name}");
        }
    }
}

/// A seeded mix of functions and awkward arguments: each call must end in a result or an error.
#[test]
fn no_arguments_make_a_function_panic() {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};
    let seed = std::env::var("XREP_SEED").map_or(1, |seed| seed.parse().expect("a number"));
    println!("XREP_SEED={seed}");
    let random = &mut rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let pieces =
        r"é 𝄞 a 0 1 9 # , . ; % - + * ? ^ $ \ ( ) [ ] { } | / : .. \1 \p{L} [Y [MNn [f [Z [D ,2-3 o P T Z S 24 {2}";
    let pieces: Vec<_> = pieces.split(' ').collect();
    let values = "() 0 -1 2.5 -9223372036854775808 79228162514264337593543950335 0.0000000000000000000000000001 1e308 \
        5e-324 (-1e0)div(0) xs:float('NaN') xs:date('-999000000-01-01+14:00') xs:dateTime('999000000-12-31T24:00:00') \
        xs:time('23:59:59.999999999') xs:dayTimeDuration('-PT9223372036854775807S') xs:yearMonthDuration('P2147483647M')";
    let values: Vec<_> = values.split(' ').collect();
    let forms = "matches(_,_) replace(_,_,_) tokenize(_,_) substring(_,_,_) subsequence((1,2),_,_) resolve-uri(_,'a://b/c') \
        round(_,_) round-half-to-even(_,_) format-number(_,_) format-integer(_,_) format-dateTime(_,_) format-date(_,_) \
        (_)+(_) (_)-(_) (_)*(_) (_)div(_) (_)idiv(_) (_)mod(_) (_)<(_) -(_) abs(_) avg((_,_)) adjust-date-to-timezone(_,_) \
        distinct-values((_,_)) xs:duration(_) xs:time(_) xs:gYear(_) xs:decimal(_) xs:integer(_) insert-before(1,_,2) \
        parse-json(_) json-to-xml(_) parse-ietf-date(_) analyze-string(_,_) map{_:1,_:2} array:subarray([1,2],_,_) [1]?(_) \
        format-time(_,_) substring-after(_,_,'http://www.w3.org/2013/collation/UCA?strength=1') sort((_,_,_))";
    for form in forms.split(' ').cycle().take(20_000) {
        let mut argument = || match random.random_range(0..14) {
            length @ ..7 => format!("'{}'", (0..length).map(|_| *pieces.choose(random).unwrap()).collect::<String>()),
            _ => values.choose(random).unwrap().to_string(),
        };
        let query: String = form.chars().map(|sign| if sign == '_' { argument() } else { sign.into() }).collect();
        let outcome = std::panic::catch_unwind(|| outcome(&query));
        assert!(outcome.is_ok_and(|outcome| !outcome.starts_with("XPST")), "{query}");
    }
}
