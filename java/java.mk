# saf.jar and its native library. The Makefile includes this. Without a JDK, or with `JAVAC=`,
# neither is installed.

JDK_BIN := $(if $(JAVA_HOME),$(if $(shell command -v "$(JAVA_HOME)/bin/javac"),$(JAVA_HOME)/bin/))
JAVAC ?= $(JDK_BIN)javac
JAR_TOOL ?= $(JDK_BIN)jar
JAVADIR ?= $(DATADIR)/java

HAS_JDK := $(if $(JAVAC),$(shell command -v "$(JAVAC)"))
JAVA_BUILT := $(BUILT)/java
JAVA_SOURCES := $(wildcard java/src/saf/*/*.java)

.PHONY: java

# $(call locate,JAR,ITS DIRECTORY,THE LIBRARY'S): tells a jar where both are; see Library.java.
locate = notes=$$(mktemp -d) && trap 'rm -r "$$notes"' EXIT && mkdir -p "$$notes/saf/internal" && \
    realpath -ms "$2" "$3" >"$$notes/saf/internal/directories" && \
    "$(JAR_TOOL)" uf "$1" -C "$$notes" saf/internal/directories && chmod 644 "$1"

# The javac of Java 8 has no --release, and needs none.
$(BUILT)/saf.jar: $(JAVA_SOURCES) java/java.mk Cargo.toml
	rm -rf "$(JAVA_BUILT)" && mkdir -p "$(JAVA_BUILT)/classes"
	"$(JAVAC)" $$("$(JAVAC)" --release 8 -version >/dev/null 2>&1 && echo --release 8) \
	    -Xlint:-options -encoding UTF-8 -d "$(JAVA_BUILT)/classes" $(JAVA_SOURCES)
	printf '%s\n' 'Premain-Class: saf.jmx.AlarmBridge' 'Automatic-Module-Name: saf' \
	    'Implementation-Title: saf-rs' 'Implementation-Version: $(VERSION)' >"$(JAVA_BUILT)/manifest"
	"$(JAR_TOOL)" cfm "$(JAVA_BUILT)/saf.jar" "$(JAVA_BUILT)/manifest" -C "$(JAVA_BUILT)/classes" saf
	$(call locate,$(JAVA_BUILT)/saf.jar,$(BUILT),$(BUILT))
	mv "$(JAVA_BUILT)/saf.jar" "$@"

ifneq ($(HAS_JDK),)
all: $(BUILT)/saf.jar
java: all

install:: $(BUILT)/saf.jar
	install -d "$(DESTDIR)$(JAVADIR)" "$(DESTDIR)$(LIBDIR)"
	install -m 755 "$(BUILT)/libsafjni.so" "$(DESTDIR)$(LIBDIR)"
	install -m 644 "$(BUILT)/saf.jar" "$(DESTDIR)$(JAVADIR)"
	$(call locate,$(DESTDIR)$(JAVADIR)/saf.jar,$(JAVADIR),$(LIBDIR))
else
java:
	@echo "make java needs a JDK, and there is no '$(JAVAC)': install one, or set JAVA_HOME" >&2; exit 1

install::
	@echo "There is no JDK, so saf.jar is not installed."
endif

uninstall::
	rm -f "$(DESTDIR)$(JAVADIR)/saf.jar" "$(DESTDIR)$(LIBDIR)/libsafjni.so"
