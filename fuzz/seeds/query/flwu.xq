FOR $a IN /r/a, $b = $a/b WHERE $b = "1" UPDATE $a { REPLACE $b WITH "v", INSERT <c/> BEFORE $b, RENAME $b TO d, DELETE $a/@k, INSERT new_attribute(n, 2) }
