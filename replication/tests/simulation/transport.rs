//! What the protocol costs, and what it does with frames that it cannot trust.

use crate::disk;
use crate::support::{INCREMENT, error_about, has_x};
use crate::workload::{Work, strict};
use crate::world::{MILLISECOND, SECOND, World};
use twox_hash::XxHash3_64;
use xrep_engine::Class;
use xrep_engine::storage::{Storage, Table};
use xrep_replication::codec;
use xrep_replication::entry::Strict;
use xrep_replication::history::Isolation;
use xrep_replication::protocol::{Limits, MAX_FRAME_BYTES, Until};

#[test]
fn an_update_is_visible_after_one_trip() {
    let mut world = World::new(1).with_group(3);
    world.weather.delay = 200 * MILLISECOND;
    world.update(0, INCREMENT);
    world.run_for(200 * MILLISECOND + 100);
    assert!(has_x(&world, 1, 1) && has_x(&world, 2, 1));
}

#[test]
fn strict_transactions_take_one_round_trip_also_eight_at_a_time() {
    let mut world = World::new(2).with_group(3);
    world.weather.delay = 200 * MILLISECOND;
    let mut began = Vec::new();
    for caller in 0..24 {
        let transaction = strict(world.tag(), &[INCREMENT]);
        began.push((transaction.id, world.now));
        world.call(caller % 3, transaction).unwrap();
        world.run_for(if caller < 8 { 0 } else { 47 * MILLISECOND });
    }
    world.rest();
    assert_eq!(world.answers.len(), 24);
    for (id, _, answered) in &world.answers {
        let took = answered - began.iter().find(|(own, _)| own == id).unwrap().1;
        assert!((400 * MILLISECOND..401 * MILLISECOND).contains(&took), "{took} microseconds");
    }
}

#[test]
fn an_idle_group_writes_nothing_and_sends_only_heartbeats() {
    let mut world = World::new(3).with_group(3);
    world.run_for(SECOND);
    let writes = |world: &World| world.nodes.iter().map(|node| node.server.disk.writes.get()).sum::<u64>();
    let before = (writes(&world), world.frames);
    world.run_for(60 * SECOND);
    assert_eq!((writes(&world), world.frames), (before.0, before.1 + 6 * 30));
}

#[test]
fn history_is_purged_soon_after_the_last_update() {
    let mut world = World::new(4).with_group(3);
    world.update(1, INCREMENT);
    world.run_for(60 * MILLISECOND);
    assert!((0..3).all(|index| has_x(&world, index, 1) && world.is_purged(index)));
}

#[test]
fn purge_keeps_up_with_overlapping_snapshots() {
    let mut world = World::new(5);
    world.limits.purge_batch = 16;
    world.referee = crate::referee::Referee::new(true);
    let mut world = world.with_group(2);
    for turn in 0..200 {
        let work = Work::update(world.tag(), &format!("replace value of node /r/{} with $tag", ["x", "y"][turn % 2]));
        world.commit(turn % 2, &Work { isolation: Isolation::RepeatableRead, ..work });
        world.run_for(MILLISECOND / 2);
        assert!(disk::rows(world.nodes[0].server.disk.as_ref(), Table::Log).len() < 100, "after {turn} updates");
    }
}

#[test]
fn a_backlog_of_many_frames_is_merged_in_one_pass() {
    let mut world = World::new(6);
    world.limits = Limits { chunk_bytes: 1000, ..Limits::default() };
    let mut world = world.with_group(2);
    world.isolate(0);
    for turn in 0..200 {
        world.update(turn % 2, &format!("replace value of node /r/{} with $tag", ["x", "y"][turn % 2]));
    }
    world.run_for(SECOND);
    let absent = &world.mirrors(0)[1];
    assert!(absent.entries_behind == 100 && absent.holds_back_purge && absent.lag >= Some(SECOND), "{absent:?}");
    assert_eq!(world.awaited(0, Until::Stable), Ok(Some(vec!["m1".to_owned()])));

    let before = (world.nodes[0].server.merges, world.frames);
    world.weather.jitter = MILLISECOND;
    world.heal();
    world.rest();
    assert!(world.frames > before.1 + 20);
    assert_eq!(world.nodes[0].server.merges, before.0 + 1);
}

#[test]
fn entries_and_strict_transactions_travel_through_a_third_mirror() {
    for is_silent in [false, true] {
        let mut world = World::new(7).with_group(3);
        if is_silent {
            world.silent.extend([(0, 2), (2, 0)])
        } else {
            world.cut_between(0, 2)
        }
        world.update(0, INCREMENT);
        world.update(2, INCREMENT);
        let transaction = strict(world.tag(), &[INCREMENT]);
        world.call(0, transaction).unwrap();
        world.rest();
        assert!(world.answers.len() == 1 && (0..3).all(|index| has_x(&world, index, 3)));
    }
}

#[test]
fn a_large_entry_resumes_after_each_cut() {
    let mut world = World::new(8);
    world.limits.chunk_bytes = 4000;
    let mut world = world.with_group(2);
    let before = world.bytes;
    world.update(0, &format!("(: {} :) {INCREMENT}", "x".repeat(1_000_000)));
    let mut cuts = 0;
    while !has_x(&world, 1, 1) {
        world.run_for(15 * MILLISECOND);
        world.break_links(|_, _| true);
        cuts += 1;
        assert!(cuts < 100);
    }
    assert!(cuts > 3 && world.bytes - before < 1_500_000, "{cuts} cuts, {} bytes", world.bytes - before);
}

#[test]
fn a_strict_transaction_past_the_size_of_an_entry_is_not_filed() {
    let mut world = World::new(13).with_group(1);
    let writes = world.nodes[0].server.disk.writes.get();
    // Zeros that are never written take no memory.
    let statements = (0..5).map(|_| String::from_utf8(vec![0; 100 << 20]).unwrap()).collect();
    let error = world.call(0, Strict { statements, ..strict(1, &[]) }).unwrap_err();
    assert_eq!((error.class, &*error.message), (Class::Limit, "the statements of a transaction are past 500 MB"));
    assert_eq!(world.nodes[0].server.disk.writes.get(), writes);
}

#[test]
fn many_creates_in_one_transaction_share_frames_and_leave_nothing_if_their_mirror_is_lost() {
    for is_lost in [false, true] {
        let mut world = World::new(12);
        world.limits.chunk_bytes = 4000;
        let mut world = world.with_group(2);
        let blocks = |world: &World| disk::rows(world.nodes[0].server.disk.as_ref(), Table::Blocks).len();
        let (blocks_before, frames_before) = (blocks(&world), world.frames);
        let calls = (0..300).flat_map(|number| Work::create(world.tag(), &format!("d{number}")).calls).collect();
        world.commit(1, &Work { calls, ..Work::create(0, "") });
        while blocks(&world) == blocks_before {
            world.run_for(MILLISECOND);
        }
        world.stop(0);
        world.start(0);
        if is_lost {
            world.stop(1);
            world.part(0, "m1", true).unwrap();
        }
        world.rest();
        assert_eq!(world.documents(0).len(), if is_lost { 3 } else { 303 });
        assert_eq!(blocks(&world) == blocks_before, is_lost);
        assert!(world.frames < frames_before + 150, "{} frames", world.frames - frames_before);
    }
}

#[test]
fn mirrors_whose_digests_differ_stop_their_link() {
    let mut world = World::new(9).with_group(2);
    world.stop(1);
    let mut progress = world.progress(1);
    progress.digest ^= 1;
    world.nodes[1].server.disk.put(Table::Records, b"p", &codec::encode(&progress)).unwrap();
    world.flush(1);
    world.start(1);
    world.run_for(SECOND);
    world.update(0, INCREMENT);
    world.run_for(10 * SECOND);
    assert!(error_about(&world, 0, "m1").contains("digests") && error_about(&world, 1, "m0").contains("digests"));
    assert!(world.mirrors(0)[1].state == "diverged" && has_x(&world, 1, 0));
}

/// A frame from `m0` to `m1` that carries a create and an update, and has not been delivered.
fn captured_frame(world: &mut World) -> Vec<u8> {
    world.silent.insert((0, 1));
    let work = Work::create(world.tag(), "other");
    world.commit(0, &work);
    world.update(0, INCREMENT);
    world.run_for(10);
    world.frames_on_their_way().into_iter().max_by_key(Vec::len).unwrap()
}

fn with_checksum(mut frame: Vec<u8>) -> Vec<u8> {
    frame.truncate(frame.len() - 8);
    frame.extend(XxHash3_64::oneshot(&frame).to_be_bytes());
    frame
}

#[test]
fn bad_frames_are_rejected_with_their_cause_and_change_nothing() {
    let mut world = World::new(10).with_group(2);
    world.run_for(SECOND);
    let frame = captured_frame(&mut world);
    let changed = |at: usize| {
        let mut frame = frame.clone();
        frame[at] ^= 2;
        frame
    };
    let mut cases = vec![
        (with_checksum(changed(13)), "protocol version 0 and the receiver 2"),
        (with_checksum(changed(15)), "language version"),
        (captured_frame(&mut World::new(11).with_group(3)), "another group"),
        ([&frame[..], &[0; MAX_FRAME_BYTES]].concat(), "past the limit"),
    ];
    cases.extend((0..frame.len()).flat_map(|at| [(changed(at), "damaged"), (frame[..at].to_vec(), "damaged")]));

    let writes = world.nodes[1].server.disk.writes.get();
    for (bad, cause) in cases {
        let error = world.nodes[1].mirror.as_mut().unwrap().receive(&bad, world.now).unwrap_err();
        assert!(error.message.contains(cause), "{error} does not say {cause}");
    }
    world.wake(1);
    world.run_for(SECOND);
    assert_eq!(world.nodes[1].server.disk.writes.get(), writes);

    world.nodes[1].mirror.as_mut().unwrap().receive(&frame, world.now).unwrap();
    world.wake(1);
    world.run_for(MILLISECOND);
    assert!(has_x(&world, 1, 1));
}
