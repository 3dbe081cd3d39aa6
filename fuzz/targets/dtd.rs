//! A DTD, as the argument and as the internal subset of a document that uses what it may declare.

#![no_main]

use xrep_fuzz::check_round_trip;

libfuzzer_sys::fuzz_target!(|dtd: &str| {
    for root in ["<a b=' 1  2 '><c/></a>", "<a b='&e;'><c/></a>", "<a>x&e;<c>&f;</c></a>"] {
        check_round_trip(root, Some(dtd));
        check_round_trip(&format!("<!DOCTYPE a [{dtd}]>{root}"), None);
    }
});
