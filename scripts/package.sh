#!/usr/bin/env bash
# Packs the build in XREP_DIST as a tarball and, for a server in Debian's layout, as a .deb.
set -euo pipefail
source "$(dirname "$0")/setup.sh"
umask 022

version=$(sed -n "s/^default_version *= *'\(.*\)'/\1/p" "$XREP_DIST/xrep.control")
output=$TARGET/package
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$output"

name=xrep-$version-pg$PG_MAJOR-linux-$(uname -m)
install -D -m 644 -t "$work/$name" "$XREP_DIST"/* "$ROOT/LICENSE" "$ROOT/README.md"
install -t "$work/$name" "$ROOT/scripts/install.sh" "$XREP_DIST/xrep"
cp -r "$ROOT/docs" "$work/$name"
strip --strip-debug "$work/$name/xrep.so" "$work/$name/xrep"
tar -C "$work" --owner=0 --group=0 -czf "$output/$name.tar.gz" "$name"
echo "$output/$name.tar.gz"

bin=$("$PG_CONFIG" --bindir)
if [[ $bin != /usr/lib/postgresql/* ]]; then
    echo "No .deb: $PG_CONFIG does not belong to a Debian package."
    exit
fi

package=postgresql-$PG_MAJOR-xrep
architecture=$(dpkg --print-architecture)
tree=$work/debian/$package
library=$tree$("$PG_CONFIG" --pkglibdir)/xrep.so
DESTDIR=$tree BINDIR=$bin XREP_DIST=$work/$name "$ROOT/scripts/install.sh" >/dev/null
chmod 644 "$library"
install -D -m 644 "$ROOT/LICENSE" "$tree/usr/share/doc/$package/copyright"
cp -r "$ROOT/README.md" "$ROOT/docs" "$tree/usr/share/doc/$package"
chmod -R u=rwX,go=rX "$tree"

# dpkg-shlibdeps insists on a debian/control, and would warn of each symbol that the server supplies.
mkdir "$tree/DEBIAN"
touch "$work/debian/control"
shared_libraries=$(cd "$work" && dpkg-shlibdeps --warnings=0 -O "$library" "$tree$bin/xrep")

# The package for each version of PostgreSQL has the command, and /usr/bin/xrep leads to the newest one's.
cat >"$tree/DEBIAN/postinst" <<SCRIPT
#!/bin/sh
set -e
update-alternatives --install /usr/bin/xrep xrep $bin/xrep $PG_MAJOR
SCRIPT
cat >"$tree/DEBIAN/prerm" <<SCRIPT
#!/bin/sh
set -e
[ "\$1" = upgrade ] || update-alternatives --remove xrep $bin/xrep
SCRIPT
chmod 755 "$tree/DEBIAN/postinst" "$tree/DEBIAN/prerm"

cat >"$tree/DEBIAN/control" <<CONTROL
Package: $package
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The xrep authors}${DEBEMAIL:+ <$DEBEMAIL>}
Installed-Size: $(du -sk "$tree" | cut -f1)
Depends: postgresql-$PG_MAJOR, ${shared_libraries#shlibs:Depends=}
Section: database
Priority: optional
Description: replicated XML documents for PostgreSQL
 xrep stores XML documents in PostgreSQL, queries and updates them with XQuery,
 and keeps them the same on several servers, all of which take writes.
 The command xrep loads, exports, queries and edits them.
CONTROL
dpkg-deb --root-owner-group --build "$tree" "$output/${package}_${version}_$architecture.deb" >/dev/null
echo "$output/${package}_${version}_$architecture.deb"
