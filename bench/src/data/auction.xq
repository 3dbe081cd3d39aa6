(: Exact match :)
for $person in /site/people/person[@id = "person0"] return $person/name/text()

(: First bid :)
for $auction in /site/open_auctions/open_auction
return <increase>{ $auction/bidder[1]/increase/text() }</increase>

(: First against last bid :)
for $auction in /site/open_auctions/open_auction
where zero-or-one($auction/bidder[1]/increase/text()) * 2 <= $auction/bidder[last()]/increase/text()
return <increase first="{ $auction/bidder[1]/increase/text() }" last="{ $auction/bidder[last()]/increase/text() }"/>

(: One bidder before another :)
for $auction in /site/open_auctions/open_auction
where some $one in $auction/bidder/personref[@person = "person20"],
           $other in $auction/bidder/personref[@person = "person51"]
      satisfies $one << $other
return <history>{ $auction/reserve/text() }</history>

(: Cast and count :)
count(for $sale in /site/closed_auctions/closed_auction where $sale/price/text() >= 40 return $sale/price)

(: Descendants :)
for $regions in //site/regions return count($regions//item)

(: Three descendant counts :)
for $site in /site return count($site//description) + count($site//annotation) + count($site//emailaddress)

(: Join :)
for $person in /site/people/person
let $bought := for $sale in /site/closed_auctions/closed_auction where $sale/buyer/@person = $person/@id return $sale
return <item person="{ $person/name/text() }">{ count($bought) }</item>

(: Two joins :)
let $sales := /site/closed_auctions/closed_auction
let $european := /site/regions/europe/item
for $person in /site/people/person
let $bought :=
  for $sale in $sales
  where $person/@id = $sale/buyer/@person
  return let $items := for $item in $european where $sale/itemref/@item = $item/@id return $item
         return <item>{ $items/name/text() }</item>
return <person name="{ $person/name/text() }">{ $bought }</person>

(: Regroup and construct :)
for $category in distinct-values(/site/people/person/profile/interest/@category)
let $interested :=
  for $person in /site/people/person
  where $person/profile/interest/@category = $category
  return <personne>
    <statistiques>
      <sexe>{ $person/profile/gender/text() }</sexe>
      <age>{ $person/profile/age/text() }</age>
      <education>{ $person/profile/education/text() }</education>
      <revenu>{ data($person/profile/@income) }</revenu>
    </statistiques>
    <coordonnees>
      <nom>{ $person/name/text() }</nom>
      <rue>{ $person/address/street/text() }</rue>
      <ville>{ $person/address/city/text() }</ville>
      <pays>{ $person/address/country/text() }</pays>
      <reseau>
        <courrier>{ $person/emailaddress/text() }</courrier>
        <pagePerso>{ $person/homepage/text() }</pagePerso>
      </reseau>
    </coordonnees>
    <cartePaiement>{ $person/creditcard/text() }</cartePaiement>
  </personne>
return <categorie>{ <id>{ $category }</id>, $interested }</categorie>

(: Join by inequality :)
for $person in /site/people/person
let $cheap :=
  for $initial in /site/open_auctions/open_auction/initial
  where $person/profile/@income > 5000 * exactly-one($initial/text())
  return $initial
return <items name="{ $person/name/text() }">{ count($cheap) }</items>

(: Join by inequality, filtered :)
for $person in /site/people/person
let $cheap :=
  for $initial in /site/open_auctions/open_auction/initial
  where $person/profile/@income > 5000 * exactly-one($initial/text())
  return $initial
where $person/profile/@income > 50000
return <items person="{ $person/profile/@income }">{ count($cheap) }</items>

(: Reconstruct :)
for $item in /site/regions/australia/item return <item name="{ $item/name/text() }">{ $item/description }</item>

(: Substring :)
for $item in /site//item where contains(string(exactly-one($item/description)), "gold") return $item/name/text()

(: Long path :)
for $keyword in /site/closed_auctions/closed_auction/annotation/description
                /parlist/listitem/parlist/listitem/text/emph/keyword/text()
return <text>{ $keyword }</text>

(: Long path as a test :)
for $sale in /site/closed_auctions/closed_auction
where not(empty($sale/annotation/description/parlist/listitem/parlist/listitem/text/emph/keyword/text()))
return <person id="{ $sale/seller/@person }"/>

(: Missing element :)
for $person in /site/people/person where empty($person/homepage/text())
return <person name="{ $person/name/text() }"/>

(: Function :)
declare function local:convert($amount as xs:decimal?) as xs:decimal? { 2.20371 * $amount };
for $auction in /site/open_auctions/open_auction return local:convert(zero-or-one($auction/reserve))

(: Sort :)
for $item in /site/regions//item
let $name := $item/name/text()
stable order by zero-or-one($item/location) ascending empty greatest
return <item name="{ $name }">{ $item/location/text() }</item>

(: Aggregate :)
<result>
  <preferred>{ count(/site/people/person/profile[@income >= 100000]) }</preferred>
  <standard>{ count(/site/people/person/profile[@income < 100000 and @income >= 30000]) }</standard>
  <challenge>{ count(/site/people/person/profile[@income < 30000]) }</challenge>
  <na>{ count(for $person in /site/people/person where empty($person/profile/@income) return $person) }</na>
</result>
