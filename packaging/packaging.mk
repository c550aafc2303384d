# What an operator needs beside the programs, and the Debian packages. The Makefile includes this.

MANDIR ?= $(DATADIR)/man
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
# safd looks in /etc by itself. For any other place, the unit passes --config.
SYSCONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX)),/etc,$(PREFIX)/etc)
DEBDIR ?= $(CARGO_TARGET_DIR)/debian

CONFIG := $(SYSCONFDIR)/saf/safd.toml
COMPLETIONS := $(foreach program,$(PROGRAMS),bash-completion/completions/$(program) \
    zsh/site-functions/_$(program) fish/vendor_completions.d/$(program).fish)

for_unit = $(call for_sed,$(subst %,%%,$1))
config_flag = $(if $(filter /etc,$(SYSCONFDIR)),, --config "$(call for_unit,$(CONFIG))")

.PHONY: deb

# A configuration that is already there is the operator's, and is never replaced.
install::
	umask 022 && "$(BUILT)/saf-manuals" "$(DESTDIR)$(MANDIR)" "$(DESTDIR)$(DATADIR)"
	install -d "$(DESTDIR)$(UNITDIR)" "$(DESTDIR)$(SYSUSERSDIR)" "$(DESTDIR)$(SYSCONFDIR)/saf"
	sed -e 's|@BINDIR@|$(call for_unit,$(BINDIR))|' -e 's|@CONFIG@|$(config_flag)|' \
	    packaging/safd.service.in >"$(DESTDIR)$(UNITDIR)/safd.service"
	chmod 644 "$(DESTDIR)$(UNITDIR)/safd.service"
	install -m 644 packaging/sysusers.conf "$(DESTDIR)$(SYSUSERSDIR)/saf.conf"
	[ -e "$(DESTDIR)$(CONFIG)" ] || install -m 644 packaging/safd.toml "$(DESTDIR)$(CONFIG)"

# A configuration that was edited stays, as do the history and the log files.
uninstall::
	rm -f $(call within,$(MANDIR)/man1,$(addsuffix .1,$(TOOLS))) "$(DESTDIR)$(MANDIR)"/man1/safctl-*.1
	rm -f $(call within,$(MANDIR)/man8,safd.8 safd-run.8)
	rm -f $(call within,$(DATADIR),$(COMPLETIONS))
	rm -f "$(DESTDIR)$(UNITDIR)/safd.service" "$(DESTDIR)$(SYSUSERSDIR)/saf.conf"
	! cmp -s packaging/safd.toml "$(DESTDIR)$(CONFIG)" || rm "$(DESTDIR)$(CONFIG)"
	[ ! -d "$(DESTDIR)$(SYSCONFDIR)/saf" ] || rmdir --ignore-fail-on-non-empty "$(DESTDIR)$(SYSCONFDIR)/saf"

deb: all
	@MAKE='$(MAKE)' PROFILE=$(PROFILE) packaging/debian/build $(VERSION) "$(DEBDIR)"

# safmon's unit and rules. Rules that were edited are kept, as the server's configuration is.
RULES := $(SYSCONFDIR)/saf/safmon.toml

install::
	sed -e 's|@BINDIR@|$(call for_unit,$(BINDIR))|' -e 's|@RULES@|$(call for_unit,$(RULES))|' \
	    packaging/safmon.service.in >"$(DESTDIR)$(UNITDIR)/safmon.service"
	chmod 644 "$(DESTDIR)$(UNITDIR)/safmon.service"
	[ -e "$(DESTDIR)$(RULES)" ] || install -m 644 packaging/safmon.toml "$(DESTDIR)$(RULES)"

uninstall::
	rm -f "$(DESTDIR)$(MANDIR)"/man8/safmon*.8 "$(DESTDIR)$(UNITDIR)/safmon.service"
	! cmp -s packaging/safmon.toml "$(DESTDIR)$(RULES)" || rm "$(DESTDIR)$(RULES)"
	[ ! -d "$(DESTDIR)$(SYSCONFDIR)/saf" ] || rmdir --ignore-fail-on-non-empty "$(DESTDIR)$(SYSCONFDIR)/saf"
