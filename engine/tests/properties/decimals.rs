//! Arithmetic on integers and decimals, against the `bigdecimal` crate; and as release 0.1.0 did it.

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{BigDecimal, RoundingMode, Signed, Zero};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xrep_engine::Language;
use xrep_engine::workspace::{Options, Workspace};

use crate::seeds;
use crate::store::{NAME, Store, answer};

fn numeral(random: &mut ChaCha8Rng) -> String {
    let alphabet = *[&b"0123456789"[..], b"0123456789", b"9", b"05", b"0001"].choose(random).unwrap();
    let mut digits = |longest: &[usize]| {
        let longest = *longest.choose(random).unwrap();
        (0..random.random_range(0..=longest)).map(|_| char::from(*alphabet.choose(random).unwrap())).collect::<String>()
    };
    let (whole, fraction) = (digits(&[1, 3, 12, 20, 28]), digits(&[0, 2, 18, 30, 90]));
    let sign = if random.random() { "-" } else { "" };
    format!("{sign}0{whole}{}{fraction}", if fraction.is_empty() { "" } else { "." })
}

fn evaluate(workspace: &Workspace, query: &str, vars: &str) -> Result<String, String> {
    let rows = workspace.parse(query).and_then(|query| workspace.query(NAME, &query, &workspace.variables(vars)?, 0));
    answer(rows.and_then(Iterator::collect)).map(|rows| rows.join(" "))
}

fn whole_quotient(a: &BigDecimal, b: &BigDecimal) -> BigDecimal {
    let scale = a.fractional_digit_count().max(b.fractional_digit_count());
    let [a, b] = [a, b].map(|side| side.with_scale(scale).into_bigint_and_exponent().0);
    (a / b).into()
}

fn quotient(a: &BigDecimal, b: &BigDecimal) -> BigDecimal {
    // No quotient of these operands terminates later.
    const DIGITS: i64 = 1000;
    let long = whole_quotient(&(a * BigDecimal::new(1.into(), -DIGITS)), b) * BigDecimal::new(1.into(), DIGITS);
    let digits = [a, b].map(|side| side.normalized().fractional_digit_count()).into_iter().fold(18, i64::max);
    if &long * b == *a { long } else { long.with_scale_round(digits, RoundingMode::HalfEven) }
}

#[test]
fn arithmetic_is_exact_or_out_of_range() {
    let workspace = Store::holding("<r/>").workspace(true);
    let bound = BigDecimal::from(BigInt::from(1) << 96);
    for seed in seeds(1500) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (x, y, digits) = (numeral(&mut random), numeral(&mut random), random.random_range(-5..40));
        let [a, b] = [&x, &y].map(|text| text.parse::<BigDecimal>().unwrap());
        let half_up = if a.is_negative() { RoundingMode::HalfDown } else { RoundingMode::HalfUp };
        let mut cases = vec![
            (format!("xs:decimal('{x}')"), a.clone()),
            (format!("{x} + {y}"), &a + &b),
            (format!("{x} - {y}"), &a - &b),
            (format!("{x} * {y}"), &a * &b),
            (format!("sum(({x}, {y}, 1))"), &a + &b + 1),
            (format!("avg(({x}, {y}))"), (&a + &b).half()),
            (format!("abs({x})"), a.abs()),
            (format!("floor({x})"), a.with_scale_round(0, RoundingMode::Floor)),
            (format!("ceiling({x})"), a.with_scale_round(0, RoundingMode::Ceiling)),
            (format!("xs:integer({x})"), a.with_scale_round(0, RoundingMode::Down)),
            (format!("round({x}, {digits})"), a.with_scale_round(digits, half_up)),
            (format!("round-half-to-even({x}, {digits})"), a.with_scale_round(digits, RoundingMode::HalfEven)),
            (format!("format-number({x}, '0.{}')", "0".repeat(35)), a.with_scale_round(35, RoundingMode::HalfEven)),
            (format!("xs:integer({x} lt {y})"), u8::from(a < b).into()),
            (format!("count(distinct-values(({x}, {x} + 0.{}1)))", "0".repeat(400)), 2.into()),
        ];
        if !b.is_zero() {
            cases.push((format!("{x} idiv {y}"), whole_quotient(&a, &b)));
            cases.push((format!("{x} mod {y}"), &a - whole_quotient(&a, &b) * &b));
            cases.push((format!("{x} div {y}"), quotient(&a, &b)));
        }
        for (query, exact) in cases {
            let expected = if exact.abs() < bound { Ok(exact) } else { Err("FOAR0002".to_owned()) };
            let got = evaluate(&workspace, &query, "{}").map(|text| text.parse::<BigDecimal>().unwrap());
            assert_eq!(got, expected, "XREP_SEED={seed}: {query}");
        }
    }
}

#[test]
fn language_1_keeps_the_results_of_its_release() {
    let store = Store::holding("<r/>");
    let [old, new] = [Language::V1, Language::V2].map(|language| {
        let mut workspace = store.workspace(true);
        workspace.set_options(Options { language, ..Options::WRITING });
        workspace
    });
    let long = "0.1234567890123456789012345678901";
    for (query, then, now) in [
        ("(1 div 3) * 1000000", "333333.333333333333", "333333.333333333333"),
        ("100000000000 + 1 div 3", "100000000000.33333333333333333", "100000000000.333333333333333333"),
        ("(1 div 3) * (1 div 3)", "0.1111111111111111108888888889", "0.111111111111111110888888888888888889"),
        ("1 div 1048576", "0.000000953674316406", "0.00000095367431640625"),
        (long, "0.1234567890123456789012345678", long),
        ("xs:decimal(1e-30)", "0", "0.000000000000000000000000000001"),
        (
            "xs:dayTimeDuration('PT1000000000S') * 1.000000000000000001",
            "P11574DT1H46M40S",
            "P11574DT1H46M40.000000001S",
        ),
    ] {
        assert_eq!([&old, &new].map(|side| evaluate(side, query, "{}").unwrap()), [then, now], "{query}");
    }
    let vars = format!(r#"{{"x": {long}}}"#);
    assert!(evaluate(&old, "$x", &vars).is_err());
    assert_eq!(evaluate(&new, "$x", &vars).unwrap(), long);
}

#[test]
fn too_many_digits_are_an_error() {
    let workspace = Store::holding("<r/>").workspace(true);
    let longest = format!("0.{}", "3".repeat(10_000));
    assert_eq!(evaluate(&workspace, &longest, "{}").unwrap(), longest);
    for (query, code) in [
        (format!("{longest}3"), "FOAR0002"),
        (format!("{longest} * 0.3"), "FOAR0002"),
        (format!("xs:decimal('{longest}3')"), "FOCA0006"),
    ] {
        assert_eq!(evaluate(&workspace, &query, "{}").unwrap_err(), code);
    }
}
