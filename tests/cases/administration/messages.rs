//! A message that is damaged, oversized, of another version or from another group changes nothing.

use twox_hash::XxHash3_64;
use xrep_tests::{Group, GroupOptions, Server, Sql, SqlError};

use crate::support::{COUNTER, INCREMENT, group_with};

/// A group, and the frames in which m1 sent an increment to m2, taken from m2's statement log.
fn recorded_frames() -> (Group, Vec<Vec<u8>>) {
    let group = Group::start_with(2, GroupOptions { settings: &[("log_statement", "all")], ..GroupOptions::default() });
    group[0].create("d", COUNTER);
    group.settle();
    group[0].update("d", INCREMENT);
    group.settle();
    let log = group[1].log();
    let in_hex = log.split(r"$1 = '\x").skip(1).filter_map(|rest| Some(rest.split_once('\'')?.0));
    let decode =
        |hex: &str| (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect();
    let frames: Vec<Vec<u8>> = in_hex.map(decode).collect();
    assert!(frames.iter().any(|frame| carries_increment(frame)));
    (group, frames)
}

fn carries_increment(frame: &[u8]) -> bool {
    frame.windows(INCREMENT.len()).any(|bytes| bytes == INCREMENT.as_bytes())
}

fn deliver(server: &Server, frame: &[u8]) -> Result<Vec<String>, SqlError> {
    let hex: String = frame.iter().map(|byte| format!("{byte:02x}")).collect();
    server.try_rows(&format!(r"SELECT xrep.deliver('\x{hex}')"))
}

#[track_caller]
fn assert_unharmed(group: &Group, count: usize) {
    assert_eq!(group[1].strict("d", &[INCREMENT, "/r/n/text()"]), format!(r#"[1, ["{}"]]"#, count + 1));
    group.assert_converged();
}

#[test]
fn damaged_oversized_and_unlike_frames_are_refused() {
    let (group, frames) = recorded_frames();
    let frame = frames.iter().find(|frame| carries_increment(frame)).unwrap();
    let assert_refused = |frame: &[u8], words: &str| _ = deliver(&group[1], frame).unwrap_err().is("08P01", words);
    for at in 0..frame.len() {
        let mut flipped = frame.clone();
        flipped[at] ^= 0x10;
        assert_refused(&flipped, "damaged");
        assert_refused(&frame[..at], "damaged");
    }
    group[1].error("SELECT xrep.deliver(convert_to(repeat('xrep', 1000000), 'UTF8'))").is("08P01", "limit");

    // The header is the magic, a token and two versions; a checksum ends the frame.
    for (at, words) in [(12, "protocol version 999"), (14, "language version 999")] {
        let mut unlike = frame[..frame.len() - 8].to_vec();
        unlike[at..at + 2].copy_from_slice(&999u16.to_be_bytes());
        unlike.extend(XxHash3_64::oneshot(&unlike).to_be_bytes());
        assert_refused(&unlike, words);
    }
    assert_unharmed(&group, 1);
}

#[test]
fn repeated_frames_and_those_of_another_group_have_no_effect() {
    let (group, frames) = recorded_frames();
    let strangers = group_with(2, COUNTER);
    for frame in &frames {
        deliver(&group[1], frame).unwrap();
        deliver(&strangers[1], frame).unwrap();
    }
    assert_unharmed(&group, 1);
    assert_unharmed(&strangers, 0);
}

#[test]
fn an_address_that_leads_to_another_group_is_shown_and_mixes_nothing() {
    let (group, strangers) = (Group::proxied(2), group_with(2, COUNTER));
    group[0].create("d", COUNTER);
    group.settle();
    group.cut(0, 1);
    group.network().route("m2", strangers[1].port());
    group.heal();
    group[0].update("d", INCREMENT);
    group[0].wait_value("SELECT last_error LIKE '%group%' FROM xrep.mirrors WHERE name = 'm2'", "t");
    assert_unharmed(&strangers, 0);

    group.cut(0, 1);
    group.network().route("m2", group[1].port());
    group.heal();
    group.settle();
    assert_unharmed(&group, 1);
}
