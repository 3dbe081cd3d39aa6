use super::AtomicType as Type;
use super::*;

fn value(of: &str, text: &str) -> crate::Result<Atomic> {
    Atomic::string(text).cast(Type::from_local_name(of).expect("a type"))
}

#[test]
fn an_atomic_is_three_words() {
    assert_eq!(size_of::<Atomic>(), 24);
}

#[test]
fn the_calendar_counts_every_day_once() {
    let (day, mut date) = (value("dayTimeDuration", "P1D").unwrap(), value("date", "-0401-01-01").unwrap());
    for _ in 0..2 * 146_097 {
        let next = Arithmetic::Add.apply(&date, &day).unwrap();
        assert_eq!(value("date", &next.to_text()).unwrap(), next);
        date = next;
    }
    assert_eq!(date.to_string(), "0400-01-01");
    assert_eq!(Atomic::date_time_at(1_209_038_400_000_001).to_string(), "2008-04-24T12:00:00.000001Z");
}

#[test]
fn keys_meet_when_values_are_equal() {
    let key = |of, text| value(of, text).unwrap().key();
    assert_eq!(key("byte", "2"), key("decimal", "2.00"));
    assert_eq!(key("double", "0.1"), key("decimal", "0.10"));
    assert_eq!(key("float", "-0"), key("integer", "0"));
    assert_eq!(key("float", "NaN"), key("double", "NaN"));
    assert_eq!(key("time", "13:00:00+01:00"), key("time", "12:00:00"));
    assert_eq!(key("untypedAtomic", "a"), key("anyURI", "a"));
    assert_ne!(key("integer", "9007199254740993"), key("integer", "9007199254740992"));
    assert_ne!(key("decimal", "0.1000000000000000000001"), key("decimal", "0.1"));
    assert_ne!(key("string", "1"), key("integer", "1"));
}

#[test]
fn vars_keep_every_digit() {
    let json = r#"{"s": "a\"\u00e9: ]}", "n" : [9007199254740993, 0.10, 1e2, [null, true ]], "none": null, "e": []}"#;
    let show = |(name, values): (String, Vec<Atomic>)| (name, values.iter().map(Atomic::described).collect::<Vec<_>>());
    let shown: Vec<_> = parse_vars(json).unwrap().into_iter().map(show).collect();
    assert_eq!(shown.iter().map(|(name, _)| name).collect::<Vec<_>>(), ["s", "n", "none", "e"]);
    assert_eq!(shown[0].1, [r#"xs:string "a"é: ]}""#]);
    let numbers =
        [r#"xs:integer "9007199254740993""#, r#"xs:decimal "0.1""#, r#"xs:double "100""#, r#"xs:boolean "true""#];
    assert_eq!(shown[1].1, numbers);
    assert!(shown[2].1.is_empty() && shown[3].1.is_empty());
    let written_out = format!(r#"{{"x": 1{}}}"#, "0".repeat(300));
    assert_eq!(parse_vars(&written_out).unwrap()[0].1, [Atomic::Double(1e300)]);
}

#[test]
fn vars_without_an_exact_value_are_refused() {
    for (json, cause) in [
        ("[1]", "must be a JSON object"),
        (r#"{"a": 1"#, "not valid JSON"),
        (r#"{"a": [{"b": 1}]}"#, "\"a\" holds an object"),
        (r#"{"a": "\u0001"}"#, "U+0001"),
        (r#"{"a": "\ud800"}"#, "not valid JSON"),
        (r#"{"a": 12345678901234567890123456789012}"#, "more digits than any type"),
    ] {
        let error = parse_vars(json).unwrap_err();
        assert!(error.message.contains(cause), "{json} gave {error}");
    }
}
