# PG_CONFIG=… chooses the server. Each target first installs the Debian packages that it lacks, and says so.

TEST_PACKAGES = kanjidic-xml libxml2-utils openssl shared-mime-info
CARGO_TEST = cargo test --locked --workspace --exclude xrep --no-fail-fast

.PHONY: bench build demo demo-stop test test-pg18 lint install uninstall package fuzz

build:
	@scripts/with-build.sh true

# FILE=my.xml [DTD=my.dtd] loads that document too, and FILE=folder its XML files.
demo:
	@scripts/demo/demo.sh check
	@ANY_SERVER=1 scripts/with-build.sh scripts/demo/demo.sh start

demo-stop:
	@scripts/demo/demo.sh stop

# ONLY=word runs the tests with that word in their name.
test:
	@ANY_SERVER=1 PACKAGES="$(TEST_PACKAGES)" EXTENSIONS=plproxy scripts/released.sh scripts/with-build.sh $(CARGO_TEST) -- $(ONLY)

# The tests on real servers with PostgreSQL 18, then pg_upgrade from the default server to 18.
test-pg18:
	@PACKAGES="$(TEST_PACKAGES)" scripts/test-pg18.sh $(CARGO_TEST) --test cases

# QUICK=1 is a small run that leaves the manual alone. ONLY="server xmark" runs those sections.
bench:
	@ANY_SERVER=1 PACKAGES=basex scripts/with-build.sh cargo run --locked -p xrep-bench -- $(if $(QUICK),--quick) $(ONLY)

lint:
	@ANY_SERVER=1 PACKAGES="shellcheck g++" scripts/lint.sh

install:
	@scripts/with-build.sh scripts/install.sh

uninstall:
	@scripts/install.sh --remove

package:
	@PACKAGES=dpkg-dev scripts/with-build.sh scripts/package.sh

# ONLY="xml query" picks targets, and FUZZ_SECONDS sets the time for each.
fuzz:
	@scripts/fuzz.sh $(ONLY)
