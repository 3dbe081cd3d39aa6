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
