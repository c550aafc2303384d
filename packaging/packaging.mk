# What an operator needs beside the programs, and the Debian packages. The Makefile includes this.

MANDIR ?= $(DATADIR)/man
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
# safd and safgw look in /etc by themselves. For any other place, their units pass --config.
SYSCONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX)),/etc,$(PREFIX)/etc)
DEBDIR ?= $(CARGO_TARGET_DIR)/debian

# Each has a unit, a file in CONFDIR, and its manual pages in section 8.
SERVICES := safd safgw safmon
CONFDIR := $(SYSCONFDIR)/saf
COMPLETIONS := $(foreach program,$(PROGRAMS),bash-completion/completions/$(program) \
    zsh/site-functions/_$(program) fish/vendor_completions.d/$(program).fish)

for_unit = $(call for_sed,$(subst %,%%,$1))
config_flag = $(if $(filter /etc,$(SYSCONFDIR)),, --config "@FILE@")

.PHONY: deb

# A configuration that is already there is the operator's, and is never replaced.
install::
	umask 022 && "$(BUILT)/saf-manuals" "$(DESTDIR)$(MANDIR)" "$(DESTDIR)$(DATADIR)"
	install -d "$(DESTDIR)$(UNITDIR)" "$(DESTDIR)$(SYSUSERSDIR)" "$(DESTDIR)$(CONFDIR)"
	install -m 644 packaging/sysusers.conf "$(DESTDIR)$(SYSUSERSDIR)/saf.conf"
	for name in $(SERVICES); do \
	    unit="$(DESTDIR)$(UNITDIR)/$$name.service" config="$(DESTDIR)$(CONFDIR)/$$name.toml" && \
	    sed -e 's|@BINDIR@|$(call for_unit,$(BINDIR))|' -e 's|@CONFIG@|$(config_flag)|' \
	        -e 's|@FILE@|$(call for_unit,$(CONFDIR))/'$$name'.toml|' \
	        packaging/$$name.service.in >"$$unit" && chmod 644 "$$unit" && \
	    { [ -e "$$config" ] || install -m 644 packaging/$$name.toml "$$config"; } || exit; \
	done

# A configuration that was edited stays, as do the history and the log files.
uninstall::
	rm -f $(call within,$(MANDIR)/man1,$(addsuffix .1,$(TOOLS))) "$(DESTDIR)$(MANDIR)"/man1/safctl-*.1
	rm -f $(call within,$(DATADIR),$(COMPLETIONS)) "$(DESTDIR)$(SYSUSERSDIR)/saf.conf"
	for name in $(SERVICES); do \
	    config="$(DESTDIR)$(CONFDIR)/$$name.toml" pages="$(DESTDIR)$(MANDIR)/man8/$$name" && \
	    rm -f "$(DESTDIR)$(UNITDIR)/$$name.service" "$$pages.8" "$$pages"-*.8 && \
	    { ! cmp -s packaging/$$name.toml "$$config" || rm "$$config"; } || exit; \
	done
	[ ! -d "$(DESTDIR)$(CONFDIR)" ] || rmdir --ignore-fail-on-non-empty "$(DESTDIR)$(CONFDIR)"

deb: all
	@MAKE='$(MAKE)' PROFILE=$(PROFILE) packaging/debian/build $(VERSION) "$(DEBDIR)"
