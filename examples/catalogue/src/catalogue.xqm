(: The catalogue's answers in JSON. Every mirror has this module once one program has stored it. :)
module namespace cat = "urn:example:catalogue";

declare %private function cat:item($item as element(item)) as map(*) {
  map { "id": string($item/@id), "title": string($item/title), "price": xs:decimal($item/price) }
};

(: The items whose title has all the words, cheapest first. :)
declare function cat:search($catalogue as element(catalogue), $words as xs:string) as map(*) {
  let $has := contains(?, ?, "http://www.w3.org/2013/collation/UCA?strength=primary")
  let $found := $catalogue/item[every $word in tokenize($words) satisfies $has(title, $word)] ! cat:item(.)
  return map { "items": array { sort($found, (), map:get(?, "price")) }, "total": sum($found?price) }
};
