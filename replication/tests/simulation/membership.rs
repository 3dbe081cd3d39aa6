//! Joining, parting, moving, restoring and cloning, one behaviour to a test.

use crate::disk;
use crate::support::{INCREMENT, error_about, has_x};
use crate::workload::{Work, strict};
use crate::world::{MILLISECOND, SECOND, Weather, World};
use xrep_engine::Class;
use xrep_engine::storage::{Storage, Table};
use xrep_replication::protocol::{Request, Until};

fn names(world: &World, index: usize) -> Vec<String> {
    world.mirrors(index).into_iter().map(|row| row.name).collect()
}

fn assert_strict_works(world: &mut World, index: usize) {
    let (transaction, answers) = (strict(world.tag(), &["1"]), world.answers.len());
    world.call(index, transaction).unwrap();
    world.rest();
    assert_eq!(world.answers.len(), answers + 1);
}

#[test]
fn a_copy_shows_its_progress_and_resumes_after_crashes_of_either_side() {
    let mut world = World::new(1);
    world.limits.chunk_bytes = 200;
    let mut world = world.with_group(2);
    for number in 0..40 {
        let work = Work::create(world.tag(), &format!("d{number}"));
        world.commit(0, &work);
    }
    world.rest();
    let joiner = world.add("new");
    world.join(joiner, Some(0)).unwrap();
    let mut shown = Vec::new();
    while let Some(progress) = world.own_row(joiner).join_progress {
        shown.push(progress);
        world.update(1, INCREMENT);
        world.run_for(20 * MILLISECOND);
        let victim = if shown.len() % 2 == 0 { 0 } else { joiner };
        world.flush(victim);
        world.stop(victim);
        world.start(victim);
        assert!(shown.len() < 200);
    }
    world.rest();
    assert!(shown.is_sorted() && shown.iter().any(|progress| (0.1..0.9).contains(progress)), "{shown:?}");
    assert!(has_x(&world, joiner, shown.len()) && world.documents(joiner).len() == 43);
}

#[test]
fn a_join_under_a_name_in_use_is_refused_until_that_is_free() {
    let mut world = World::new(2).with_group(2);
    let joiner = world.add("new");
    world.nodes[joiner].name = "m1".to_owned();
    world.join(joiner, Some(0)).unwrap();
    world.run_for(SECOND);
    let error = world.awaited(joiner, Until::Stable).unwrap_err();
    assert_eq!(error.message, "the join was refused: the group has a mirror named \"m1\" already");

    world.part(0, "m1", false).unwrap();
    world.run_until("the join", |world| world.has_reached(joiner, Until::Stable));
    assert_eq!(world.mirrors(0)[1].address, "host=new");
}

#[test]
fn a_joiner_that_gives_a_wrong_address_is_told_and_stalls_nobody() {
    let mut world = World::new(3).with_group(2);
    let joiner = world.add("new");
    world.nodes[joiner].address = "host=nowhere".to_owned();
    world.join(joiner, Some(0)).unwrap();
    world.run_for(SECOND);
    assert!(error_about(&world, joiner, "new").contains("cannot reach the sender at its mirror_dsn"));
    assert_eq!(names(&world, 0), ["m0", "m1"]);

    world.nodes[joiner].address = "host=new".to_owned();
    world.join(joiner, Some(0)).unwrap();
    world.rest();
    assert_eq!(names(&world, 1), ["m0", "m1", "new"]);
}

#[test]
fn requests_that_make_no_sense_are_refused() {
    let mut world = World::new(4).with_group(2);
    let alone = world.add("alone");
    world.nodes[alone].is_judged = false;
    let work = Work::create(world.tag(), "own");
    world.commit(alone, &work);
    let join = |name: &str, address: &str, via: &str| Request::Join {
        name: name.into(),
        address: address.into(),
        via: Some(via.into()),
    };
    let cases = [
        (alone, join("alone", "host=alone", "host=m0"), Class::WrongState),
        (alone, join("", "host=alone", "host=m0"), Class::InvalidArgument),
        (alone, join(&"n".repeat(64), "host=alone", "host=m0"), Class::InvalidArgument),
        (alone, join("alone", "host=alone", "host=alone"), Class::InvalidArgument),
        (alone, Request::Part { name: "m0".into(), force: true }, Class::Undefined),
        (1, join("other", "host=m1", "host=m0"), Class::WrongState),
        (1, Request::Part { name: "m7".into(), force: false }, Class::Undefined),
        (1, Request::SetAddress { name: "m1".into(), address: "host=m0".into() }, Class::Duplicate),
    ];
    for (index, request, class) in cases {
        assert_eq!(world.file(index, request.clone()).map_err(|error| error.class), Err(class), "{request:?}");
    }
    let disk = world.nodes[0].server.disk.clone();
    for token in ["", "12", "00000000:1.x", "00000002:1"] {
        assert_eq!(
            world.standing(0).awaited(disk.as_ref(), token, Until::Applied).unwrap_err().class,
            Class::InvalidArgument
        );
    }
}

#[test]
fn the_last_entries_of_a_dead_mirror_reach_all_survivors_and_it_is_refused_when_it_returns() {
    let mut world = World::new(5).with_group(3);
    world.isolate(0);
    world.update(2, INCREMENT);
    world.run_for(SECOND);
    world.isolate(2);
    world.update(2, INCREMENT);
    world.stop(2);
    world.heal();
    world.part(0, "m2", true).unwrap();
    assert_strict_works(&mut world, 1);
    assert!(has_x(&world, 0, 1) && has_x(&world, 1, 1) && names(&world, 1) == ["m0", "m1"]);

    world.start(2);
    world.run_for(5 * SECOND);
    let row = world.own_row(2);
    assert!(row.state == "removed" && row.last_error.unwrap().contains("was removed from its group"));
    assert_eq!(disk::rows(world.nodes[2].server.disk.as_ref(), Table::Log).len(), 2);
    assert!(has_x(&world, 0, 1));

    world.part(2, "m2", false).unwrap();
    world.run_until("a group of one", |world| world.is_purged(2));
    assert!(has_x(&world, 2, 2) && world.mirrors(2).is_empty() && world.standing(2).has_paired());
}

#[test]
fn a_leaving_mirror_stays_until_every_member_has_its_writes() {
    let mut world = World::new(13).with_group(3);
    world.isolate(0);
    world.update(2, INCREMENT);
    world.part(2, "m2", false).unwrap();
    world.run_for(10 * SECOND);
    assert_eq!(world.own_row(2).state, "leaving");
    world.stop(1);
    world.heal();
    world.part(0, "m1", true).unwrap();
    world.rest();
    assert!(has_x(&world, 0, 1) && names(&world, 0) == ["m0"] && world.mirrors(2).is_empty());
}

#[test]
fn a_crash_of_the_last_other_member_at_any_moment_of_a_part_loses_nothing() {
    let formed = World::new(15).with_group(2);
    for seed in 0..300 {
        let mut world = formed.restarted(seed);
        // Doubled frames reach a worker twice before its next turn.
        world.weather = Weather { delay: MILLISECOND, jitter: 4 * MILLISECOND, mishaps: 0.3, failed_steps: 0.0 };
        world.run_for(SECOND);
        world.update(1, INCREMENT);
        world.part(1, "m1", false).unwrap();
        world.run_until("the last entry", |world| names(world, 0) == ["m0"]);
        world.run_for((seed % 30) as i64 * MILLISECOND / 2);
        world.stop(0);
        world.start(0);
        world.weather.mishaps = 0.0;
        world.run_until(&format!("the part, with seed {seed}"), |world| {
            names(world, 0) == ["m0"] && world.mirrors(1).is_empty()
        });
        assert!(has_x(&world, 0, 1), "seed {seed}");
    }
}

#[test]
fn a_part_at_any_moment_of_a_join_loses_no_write_of_the_joiner() {
    let mut formed = World::new(17);
    formed.limits.chunk_bytes = 100;
    let formed = formed.with_group(2);
    for moment in 0..40 {
        let mut world = formed.restarted(moment);
        world.limits = formed.limits;
        let joiner = world.add("new");
        world.join(joiner, Some(0)).unwrap();
        while !names(&world, 1).contains(&"new".to_owned()) {
            world.run_for(MILLISECOND);
        }
        // The caller hears no more, so it takes the joiner to be copying.
        world.silent.extend([(0, 1), (joiner, 1)]);
        world.run_for(moment as i64 * 20 * MILLISECOND);
        let has_written = world.own_row(joiner).state == "active";
        assert!(has_written || moment < 30, "the copy is too slow to show anything");
        if has_written {
            world.isolate(joiner);
            world.update(joiner, INCREMENT);
        }
        world.part(1, "new", false).unwrap();
        world.run_for(SECOND);
        world.heal();
        world.run_until("the part", |world| world.mirrors(joiner).is_empty() && names(world, 0) == ["m0", "m1"]);
        world.rest();
        assert!((0..2).all(|index| has_x(&world, index, has_written.into())), "at moment {moment}");
    }
}

#[test]
fn a_lost_joiner_can_start_over_after_it_was_asked_to_part() {
    let mut world = World::new(18).with_group(2);
    let lost = world.add("new");
    world.join(lost, Some(0)).unwrap();
    while names(&world, 0).len() < 3 {
        world.run_for(MILLISECOND / 10);
    }
    world.stop(lost);
    world.part(0, "new", false).unwrap();
    world.run_for(SECOND);
    let joiner = world.add("new");
    world.join(joiner, Some(1)).unwrap();
    world.run_until("the join", |world| world.has_reached(joiner, Until::Stable));
    assert_strict_works(&mut world, joiner);
    assert_eq!(names(&world, 0), ["m0", "m1", "new"]);
}

#[test]
fn a_joiner_forgets_the_entries_that_it_had_before() {
    let mut world = World::new(16).with_group(2);
    let joiner = world.add("new");
    let (aborted, server) = (Work::create(world.tag(), "own"), &mut world.nodes[joiner].server);
    let open = server.begin(&aborted, 0).unwrap();
    server.place(open, 0);
    server.finish(0, false, 0);
    world.join(joiner, Some(0)).unwrap();
    world.run_until("the join", |world| world.has_reached(joiner, Until::Stable));
    world.rest();
    assert_eq!((world.documents(joiner), world.progress(joiner)), (world.documents(0), world.progress(0)));
}

#[test]
fn nothing_is_stable_that_a_restore_could_undo_unnoticed() {
    let mut world = World::new(14).with_group(2);
    let backup = world.nodes[0].server.recover();
    world.silent.insert((0, 1));
    world.update(1, INCREMENT);
    world.run_for(SECOND);
    assert!(has_x(&world, 0, 1) && !world.has_reached(0, Until::Stable));
    world.restore(0, &backup);
    world.update(0, "replace value of node /r/x with 100");
    world.run_for(SECOND);
    world.heal();
    world.rest();
    assert!(has_x(&world, 0, 101) && has_x(&world, 1, 101));
}

#[test]
fn a_mirror_that_has_left_founds_a_group_that_another_can_join() {
    let mut world = World::new(6).with_group(3);
    world.update(2, INCREMENT);
    world.part(0, "m2", false).unwrap();
    world.run_until("the part", |world| world.mirrors(2).is_empty());
    world.update(2, INCREMENT);
    world.join(2, None).unwrap();
    let joiner = world.add("new");
    world.nodes[joiner].is_judged = false;
    world.join(joiner, Some(2)).unwrap();
    world.run_until("the join", |world| world.is_purged(joiner) && world.is_purged(2));
    assert!(has_x(&world, 0, 1) && has_x(&world, joiner, 2));
    assert_eq!(
        (names(&world, 0), names(&world, joiner)),
        (vec!["m0".into(), "m1".into()], vec!["m2".into(), "new".into()])
    );
}

#[test]
fn a_dump_with_gaps_and_an_open_round_becomes_stable_in_no_group() {
    for index in 0..2 {
        let mut world = World::new(7).with_group(3);
        world.stop(2);
        world.update(1 - index, INCREMENT);
        let transaction = strict(world.tag(), &[INCREMENT]);
        world.call(index, transaction).unwrap();
        world.run_for(SECOND);
        let (aborted, server) = (Work::update(world.tag(), "delete node /r/y"), &mut world.nodes[index].server);
        let open = server.begin(&aborted, 0).unwrap();
        server.place(open, 0);
        server.finish(0, false, 0);
        world.update(index, INCREMENT);

        let mut dump = world.nodes[index].server.recover();
        dump.disk.delete_range(Table::Membership, &[], None).unwrap();
        dump.flush();
        let copy = world.add_copy("copy", "host=copy".to_owned(), &dump);
        world.nodes[copy].is_judged = false;
        world.update(copy, INCREMENT);
        world.run_for(SECOND);
        assert!(world.is_purged(copy) && has_x(&world, copy, 4));
        assert_eq!(world.nodes[copy].mirror.as_ref().unwrap().deadline(), None);
    }
}

#[test]
fn an_address_can_be_changed_after_the_move_from_either_side() {
    for caller in 0..2 {
        let mut world = World::new(8).with_group(2);
        world.stop(1);
        world.owners.remove("host=m1");
        world.owners.insert("host=moved".to_owned(), 1);
        let moved = world.nodes[1].server.recover();
        world.restore(1, &moved);
        world.update(1, INCREMENT);
        world.file(caller, Request::SetAddress { name: "m1".into(), address: "host=moved".into() }).unwrap();
        world.rest();
        assert!(has_x(&world, 0, 1) && (0..2).all(|index| world.mirrors(index)[1].address == "host=moved"));
    }
}

#[test]
fn a_restored_mirror_gives_nothing_to_a_peer_that_cannot_tell() {
    for writes_after_restore in 0..4 {
        let mut world = World::new(9).with_group(3);
        let backup = world.nodes[2].server.recover();
        world.isolate(0);
        world.update(2, INCREMENT);
        world.update(2, INCREMENT);
        world.run_for(SECOND);
        world.heal();
        world.isolate(1);
        world.restore(2, &backup);
        (0..writes_after_restore).for_each(|_| world.update(2, "replace value of node /r/x with 100"));
        world.run_for(10 * SECOND);
        assert!(world.own_row(2).state == "unconfirmed" && has_x(&world, 0, 0));

        world.heal();
        world.run_for(10 * SECOND);
        assert!(world.own_row(2).state == "diverged" && has_x(&world, 0, 2) && has_x(&world, 1, 2));
        assert!((0..3).all(|index| error_about(&world, index, "m2").contains("restored from an older backup")));
    }
}

#[test]
fn a_restore_that_loses_only_the_entries_of_others_is_noticed_without_a_fingerprint() {
    let mut world = World::new(10).with_group(2);
    let (backup, fingerprint) = (world.nodes[1].server.recover(), world.nodes[1].fingerprint);
    world.update(0, INCREMENT);
    world.rest();
    world.restore(1, &backup);
    world.nodes[1].fingerprint = fingerprint;
    world.update(1, "replace value of node /r/x with 100");
    world.run_for(SECOND);
    assert!(error_about(&world, 0, "m1").contains("it once reported applying") && has_x(&world, 0, 1));
}

#[test]
fn a_restore_that_loses_nothing_carries_on_once_a_dead_mirror_is_removed() {
    for caller in 0..2 {
        let mut world = World::new(11).with_group(3);
        world.stop(2);
        let backup = world.nodes[1].server.recover();
        world.restore(1, &backup);
        world.update(1, INCREMENT);
        world.run_for(SECOND);
        assert!(error_about(&world, 1, "m1").ends_with("compared its log with \"m2\"") && has_x(&world, 0, 0));
        world.part(caller, "m2", true).unwrap();
        world.rest();
        assert!(has_x(&world, 0, 1) && world.own_row(1).state == "active");
    }
}

#[test]
fn a_clone_is_kept_out_and_told_why() {
    let mut world = World::new(12).with_group(2);
    let copy = world.nodes[1].server.recover();
    let clone = world.add_copy("m1", "host=m1".to_owned(), &copy);
    world.nodes[clone].is_judged = false;
    world.update(clone, "replace value of node /r/x with 100");
    world.update(1, INCREMENT);
    world.run_for(5 * SECOND);
    assert!(error_about(&world, clone, "m1").contains("taken for a clone") && has_x(&world, 0, 1));

    world.part(clone, "m1", false).unwrap();
    assert_strict_works(&mut world, 1);
    assert!(world.mirrors(clone).is_empty() && names(&world, 0) == ["m0", "m1"]);
}
