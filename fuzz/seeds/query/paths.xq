declare namespace p = "u"; declare function local:f($x as item()*) as xs:string { string-join($x ! string(), ",") };
local:f(/r/a[@k = "1"][b][last()]/following-sibling::*/@* | //p:c/ancestor-or-self::node() except //text()[contains(., $s)])
