# shellcheck shell=bash disable=SC2016 # A $ in single quotes is XQuery's.
# What the demo does on its three mirrors. Sourced by demo.sh.

heading() {
    printf '\n== %s\n' "$1"
}

everywhere() {
    local mirror
    for mirror in "${MIRRORS[@]}"; do sql "$mirror" "$@" >/dev/null; done
}

# After the first pass every mirror holds everything, and after the second each knows that.
settle() {
    everywhere -c "SELECT xrep_wait(timeout => '30 min')"
    everywhere -c "SELECT xrep_wait(timeout => '30 min')"
}

# update MIRROR DESCRIPTION STATEMENT
update() {
    local count
    count=$(sql "$1" -v statement="$3" <<<"SELECT xrep_update('books', :'statement')")
    printf '  %-6s %s (%s changed)\n' "$1" "$2" "$count"
}

# show DOCUMENT QUERY prints the answer of each mirror.
show() {
    local mirror answer
    for mirror in "${MIRRORS[@]}"; do
        answer=$(sql "$mirror" -v doc="$1" -v query="$2" <<<"SELECT string_agg(item, ' | ') FROM xrep_query(:'doc', :'query') item")
        printf '    %-6s %s\n' "$mirror" "$answer"
    done
}

show_books() {
    show books '/root/book[position() > 1]/concat(title, ": ", string-join((category, tag), ", "))'
}

play_concurrent_updates() {
    heading 'The example of "Lock-Free Consistency Control for Web 2.0 Applications"'
    sql lima -v books="$(cat "$ROOT/examples/books.xml")" <<<"SELECT xrep_create('books', :'books'::text)" >/dev/null
    update lima 'U1 shortens a title' \
        'FOR $title in /root//title WHERE $title = "Advanced Statistical Learning"
         UPDATE $title { REPLACE $title WITH "Statistical Learning" }'
    update lima 'U2 moves that book to Math' \
        'FOR $book in /root/book, $title = $book/title, $category = $book/category WHERE $title = "Statistical Learning"
         UPDATE $book { REPLACE $category WITH <category>Math</category> }'
    settle
    show_books

    echo "  The mirrors are paused, so the next two updates are concurrent."
    everywhere -c 'SELECT xrep_pause()'
    update paris 'U3 tags all Math books Discount' \
        'FOR $book in /root/book, $category = $book/category WHERE $category = "Math"
         UPDATE $book { INSERT <tag>Discount</tag> }'
    update tokyo 'U4 moves Linear Algebra to CS' \
        'FOR $book in /root/book, $title = $book/title, $category = $book/category WHERE $title = "Linear Algebra"
         UPDATE $book { REPLACE $category WITH <category>CS</category> }'
    show_books

    echo "  They resume. All put U3 before U4, so tokyo evaluates U3 on the state before its own U4."
    everywhere -c 'SELECT xrep_resume()'
    settle
    show_books
}

# transfer MIRROR moves 80 from alice to bob, if she has it.
transfer() {
    local answer
    if answer=$(sql "$1" -v VERBOSITY=terse 2>&1 <<'SQL'
CALL xrep_transaction('bank', ARRAY[
    'if (//account[@id = $from]/@balance < $amount) then error((), $from || " has too little") else ()',
    'for $b in //account[@id = $from]/@balance return replace value of node $b with $b - $amount',
    'for $b in //account[@id = $to]/@balance return replace value of node $b with $b + $amount'
], '{"from": "alice", "to": "bob", "amount": 80}')
SQL
    ); then
        printf '  %-6s committed\n' "$1"
    else
        printf '  %-6s refused: %s\n' "$1" "${answer#*ERROR:  }"
    fi
}

show_balances() {
    settle
    show bank '//account/concat(@id, " ", @balance)'
}

play_money_transfer() {
    heading "A money transfer in strict mode"
    sql paris >/dev/null <<'SQL'
SELECT xrep_create('bank', '<bank><account id="alice" balance="100"/><account id="bob" balance="0"/></bank>')
SQL
    show_balances
    echo "  Two mirrors each try to move 80 from alice to bob, at the same time."
    transfer paris &
    transfer tokyo &
    wait
    show_balances
}

# The file travels as bytes, so that xrep decodes it by its own declaration.
load_file() {
    local name dtd=
    name=$(basename -- "$FILE")
    name=${name%.xml}
    [[ $name != books && $name != bank ]] || name=my-$name
    [[ ! ${DTD:-} ]] || dtd=$(cat -- "$DTD")
    heading "Your file, loaded on paris as the document '$name'"
    sql paris -v name="$name" -v file="$FILE" -v dtd="$dtd" >/dev/null <<'SQL' ||
\lo_import :file
SELECT xrep_create(:'name', lo_get(:LASTOID), nullif(:'dtd', '')), lo_unlink(:LASTOID);
SQL
        { echo "  It was not loaded. If it needs a DTD, add DTD=its.dtd to the command."; return 1; }
    settle
    show "$name" 'concat("root: <", name(/*), ">, elements: ", count(//*))'
}

# The files that are good are loaded and shown, even if some are not.
load_folder() {
    local collection mirror count status=0
    collection=$(basename -- "$(realpath --no-symlinks -- "$FILE")")/
    heading "Your folder, loaded on paris as the collection '$collection'"
    "$DEMO/bin/xrep" -d "$(dsn paris)" load ${DTD:+"--dtd=$DTD"} -- "$collection" "$FILE" | sed 's/^/  /' || status=1
    settle
    for mirror in "${MIRRORS[@]}"; do
        count=$(sql "$mirror" -v collection="$collection" <<<"SELECT count(*) FROM xrep_documents(:'collection')")
        printf '    %-6s documents: %s\n' "$mirror" "$count"
    done
    return $status
}
