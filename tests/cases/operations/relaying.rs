//! With the link between two mirrors down, everything travels through the third.

use xrep_tests::{Group, Sql};

use super::{assert_working, count, proxied_counter, wait_shown};
use crate::support::{INCREMENT, create_items};

fn assert_relayed(group: &Group) {
    group[0].update("d", INCREMENT);
    group[2].update("d", INCREMENT);
    create_items(&group[0], "items", 50_000);
    let large = format!("insert node <large>{}</large> into /r", "x".repeat(3 << 20));
    group[2].update("d", &large);
    assert_working(group);
    assert_eq!(count(&group[0]), "2");
    assert_eq!(group[2].query("items", "count(//item)"), ["50000"]);
    wait_shown(&group[0], "m3", "connected", "f");
}

#[test]
fn entries_travel_around_a_cut_link() {
    let group = proxied_counter(3);
    group.cut(0, 2);
    assert_relayed(&group);
    group.heal();
    wait_shown(&group[0], "m3", "connected AND last_error IS NULL", "t");
}

#[test]
fn entries_travel_around_a_link_that_is_silent_in_one_direction() {
    let group = proxied_counter(3);
    group.network().silence("m1", "m3");
    assert_relayed(&group);
}
