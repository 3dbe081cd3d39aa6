//! What the standard leaves to chance is the same on every mirror.

use xrep_tests::Sql;

use crate::support::group_with;

const UPDATE: &str = "
    let $random := random-number-generator(), $words := //w/string()
    return insert node <out ids='{(/r, //w[1]/text(), <new/>, <new/>) ! generate-id()}' number='{$random?number}'>{
        map:keys(map:merge($random?permute(1 to 40) ! map { 'k' || .: . })),
        sort($words, 'http://www.w3.org/2013/collation/UCA?lang=de')
    }</out> into /r";

#[test]
fn map_order_collations_random_numbers_and_ids_agree() {
    let group = group_with(3, "<r><w>Zoo</w><w>Äpfel</w><w>bär</w></r>");
    // This backend has made other trees before.
    group[0].query("d", "(1 to 50) ! <t/>");
    group.concurrently(|| (0..2).for_each(|mirror| _ = group[mirror].update("d", UPDATE)));
    group[2].strict("d", &[UPDATE]);
    assert_eq!(group.agreed("d").matches("Äpfel bär Zoo</out>").count(), 3);
    let distinct = "count(distinct-values(//out/@number)), //out ! count(distinct-values(tokenize(@ids)))";
    assert_eq!(group[1].query("d", distinct), ["3", "4", "4", "4"]);
    assert_eq!(group.agreed_rows("SELECT count(*) FROM xrep.conflicts"), ["0"]);
}
