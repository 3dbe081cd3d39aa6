declare ft-option using stemming using language "de";
for $a score $score in //*[. contains text ("t.+" using wildcards ftor {$s, $list} any word) ftand ftnot "b c" window $n words
  without content .//b][text() contains text "a" occurs at least 2 times not in "a b" using stop words ("a") ordered at start]
let score $own := $a/@k contains text "1 Ü" all words using case sensitive distance from 0 to 3 words entire content
order by $score descending return xrep:mark($a, $s, map { "around": $n, "mode": "any word" })
