# Builds, tests and installs saf-rs. Cargo does the building; this file knows where things go.
#
#   make            the libraries and programs
#   make java       the same and saf.jar, which `make` leaves out if there is no JDK
#   make demo       an alarm from end to end, without root or configuration
#   make check      all tests
#   make bench      speed and footprint, beside the floors and the peers
#   make soak       the long form of the tests with kills, disk faults and faulty clients
#   make fuzz       each parser under libFuzzer, for FUZZ_SECONDS (120)
#   make install    under PREFIX, below DESTDIR; `make uninstall` undoes it
#   make stage      the same, into target/stage
#   make deb        Debian packages, in target/debian
#   make headers    include/*.h, from the Rust source
#
# PROFILE is release or dev. The default is release, except for `make check`.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
DOCDIR ?= $(DATADIR)/doc/saf-rs

CARGO ?= cargo
CARGO_TARGET_DIR ?= target
CHECK_PROFILE := $(or $(PROFILE),dev)
PROFILE ?= release
BUILT := $(CARGO_TARGET_DIR)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))
STAGE := target/stage
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)

TOOLS := ntfread ntfsend ntfsubscribe safctl saflogger
PROGRAMS := safd safgw safmon $(TOOLS)
SONAMES := libSaNtf.so.0 libSaLog.so.1
HEADERS := saAis.h saNtf.h saLog.h
DOCUMENTS := LICENSE-APACHE LICENSE-MIT $(wildcard README.md docs/*.md docs/*.png)

MAKEFLAGS += --no-print-directory
.PHONY: all check soak demo fuzz headers install uninstall stage clean

all:
	$(CARGO) build --workspace --locked --profile $(PROFILE) $(BUILD_FLAGS)

# The tests turn on more features of some dependencies, so building them apart would build twice.
check: export BUILD_FLAGS := --all-targets
check:
	@$(MAKE) stage PROFILE=$(CHECK_PROFILE)
	@$(MAKE) bench-program
	@CARGO='$(CARGO)' PROFILE=$(CHECK_PROFILE) .ci/check $(STAGE)

# The tests that are held to a time run alone.
soak: stage
	SOAK=1 JOBS=1 c-tests/run $(STAGE) '^storage/(restart|syncs)/|^ntf/memory/'
	SOAK=1 c-tests/run $(STAGE) '^storage/(damage|outages)/|storm/kills'
	SOAK=1 JOBS=1 c-tests/run $(STAGE) '^storage/storm/a_cluster'
	CLUSTER=3 c-tests/run $(STAGE) '^(guest|log|ntf)/'
	SAF_SOAK=50 $(CARGO) test --locked --workspace --test clients

demo: stage
	@examples/demo $(STAGE)

fuzz:
	@CARGO='$(CARGO)' fuzz/run $(FUZZ_SECONDS)

headers:
	SAF_WRITE_HEADERS=1 $(CARGO) test --package saf-capi --test headers committed

stage:
	@$(MAKE) --silent install DESTDIR= PREFIX="$(CURDIR)/$(STAGE)"

# A value as the replacement in `sed 's|...|...|'`, and a directory as a .pc file wants it.
space := $() $()
for_sed = $(subst |,\|,$(subst &,\&,$(subst \,\\,$1)))
for_pc = $(call for_sed,$(subst $(space),\$(space),$1))

# `install` and `uninstall` have two colons so that an included file can add to them. Under sudo
# there is often no cargo, and then what `make` built is installed.
install:: $(if $(shell command -v $(CARGO)),all)
	install -d "$(DESTDIR)$(BINDIR)" "$(DESTDIR)$(LIBDIR)/pkgconfig" "$(DESTDIR)$(INCLUDEDIR)" \
	    "$(DESTDIR)$(DOCDIR)"
	for program in $(PROGRAMS); do \
	    install -m 755 "$(BUILT)/$$program" "$(DESTDIR)$(BINDIR)" || exit; \
	done
	for soname in $(SONAMES); do \
	    name=$${soname%%.*} && \
	    install -m 755 "$(BUILT)/$$name.so" "$(DESTDIR)$(LIBDIR)/$$soname" && \
	    ln -sf $$soname "$(DESTDIR)$(LIBDIR)/$$name.so" && \
	    sed -e 's|@PREFIX@|$(call for_pc,$(PREFIX))|' -e 's|@LIBDIR@|$(call for_pc,$(LIBDIR))|' \
	        -e 's|@INCLUDEDIR@|$(call for_pc,$(INCLUDEDIR))|' -e 's|@VERSION@|$(VERSION)|' \
	        pkgconfig/$$name.pc.in >"$(DESTDIR)$(LIBDIR)/pkgconfig/$$name.pc" && \
	    chmod 644 "$(DESTDIR)$(LIBDIR)/pkgconfig/$$name.pc" || exit; \
	done
	install -m 644 $(addprefix include/,$(HEADERS)) "$(DESTDIR)$(INCLUDEDIR)"
	install -m 644 $(DOCUMENTS) "$(DESTDIR)$(DOCDIR)"

# $(call within,DIRECTORY,NAMES): each of the names in an installed directory, quoted.
within = $(foreach name,$2,"$(DESTDIR)$1/$(name)")

uninstall::
	rm -f $(call within,$(BINDIR),$(PROGRAMS))
	rm -f $(call within,$(LIBDIR),$(SONAMES) $(basename $(SONAMES)))
	rm -f $(call within,$(LIBDIR)/pkgconfig,$(patsubst %.so,%.pc,$(basename $(SONAMES))))
	rm -f $(call within,$(INCLUDEDIR),$(HEADERS))
	rm -f $(call within,$(DOCDIR),$(notdir $(DOCUMENTS)))
	[ ! -d "$(DESTDIR)$(DOCDIR)" ] || rmdir --ignore-fail-on-non-empty "$(DESTDIR)$(DOCDIR)"

clean:
	$(CARGO) clean

include bench/bench.mk
include packaging/packaging.mk
include java/java.mk
