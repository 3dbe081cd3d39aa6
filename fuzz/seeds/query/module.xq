module namespace m = "urn:m"; import module namespace n = "urn:m"; declare %private variable $m:v := 1; declare function m:main($d) { $d//*[$m:v], function-lookup(xs:QName("m:main"), 1) };
