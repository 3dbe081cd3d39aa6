//! A mirror that comes back from a backup, or runs twice, must not mix its entries into the group.

use xrep_tests::Sql;

use super::{assert_working, count, names, proxied_counter, wait_error, wait_shown};
use crate::support::INCREMENT;

const SPOIL: &str = "replace value of node /r/n with 'spoilt'";

#[test]
fn a_restored_mirror_is_noticed_although_it_first_meets_a_peer_that_cannot_tell() {
    // Fewer, as many and more entries than it has lost.
    for writes in 1..=3 {
        let mut group = proxied_counter(3);
        let backup = group[2].base_backup();
        group.isolate(0);
        group[2].update("d", INCREMENT);
        group[2].update("d", INCREMENT);
        group[1].catch_up_with(&group[2]);
        group[1].stop();

        group.isolate(2);
        group[2].take_data_of(backup);
        group[2].boot();
        (0..writes).for_each(|_| _ = group[2].update("d", SPOIL));
        group.heal();
        wait_shown(&group[2], "m3", "state", "unconfirmed");
        wait_error(&group[2], "m3", "compared its log with \"m2\"");
        assert_eq!(count(&group[0]), "0");

        group[1].boot();
        for server in group.iter() {
            wait_shown(server, "m3", "state", "diverged");
            wait_error(server, "m3", "restored from an older backup");
        }
        group[2].restart();
        group[2].error("SELECT xrep_wait()").is("55000", "restored");

        group[0].run("SELECT xrep_part('m3', force => true)");
        let restored = group.servers.remove(2);
        assert_working(&group);
        assert_eq!([count(&group[0]), count(&restored)], ["2", "spoilt"]);
    }
}

#[test]
fn a_restored_mirror_that_lacks_only_what_others_wrote_is_noticed() {
    let group = proxied_counter(2);
    let backup = group[1].base_backup();
    group[0].update("d", INCREMENT);
    group.settle();
    group[1].take_data_of(backup);
    group[1].boot();
    group[1].update("d", SPOIL);
    wait_shown(&group[0], "m2", "state", "diverged");
    assert_eq!(count(&group[0]), "1");
}

#[test]
fn a_mirror_restored_from_a_backup_that_lacks_nothing_carries_on() {
    let group = proxied_counter(3);
    group.isolate(2);
    group[0].update("d", INCREMENT);
    group[2].take_data_of(group[2].base_backup());
    group[2].boot();
    group[2].update("d", INCREMENT);
    group.heal();
    assert_working(&group);
    assert_eq!(count(&group[1]), "2");
}

#[test]
fn a_clone_that_runs_beside_the_original_is_kept_out() {
    let group = proxied_counter(2);
    let clone = group[1].base_backup();
    clone.boot();
    clone.update("d", SPOIL);
    wait_error(&clone, "m2", "taken for a clone");
    group[1].update("d", INCREMENT);
    assert_working(&group);

    // Nor does it get in when the original is away.
    group[1].stop();
    clone.update("d", SPOIL);
    clone.error("SELECT xrep_wait(timeout => '1 s')").is("57014", "m1");
    clone.run("SELECT xrep_part('m2')");
    clone.wait_purged();
    group[1].boot();
    assert_working(&group);
    assert_eq!((count(&group[0]), count(&clone), names(&clone)), ("1".into(), "spoilt".into(), vec![]));
}
