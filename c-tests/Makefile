# Builds the C suite into BUILD, for ./run. Each directory's files become one program, DIR/suite.
# Each DIR/programs/NAME.c becomes a program of its own, linked only to the libraries that it calls.
# Each DIR/preloads/NAME.c becomes NAME.so, for LD_PRELOAD.

BUILD ?= $(error use c-tests/run)
LIBRARIES := libSaNtf libSaLog

sanitize := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-omit-frame-pointer)
compile := -std=gnu11 -D_GNU_SOURCE -g -pthread -Wall -Wextra -Werror -MMD -MP -Iharness \
	$(sanitize) $(shell pkg-config --cflags $(LIBRARIES)) $(CFLAGS)
link := -pthread $(sanitize) -Wl,--as-needed $(shell pkg-config --libs $(LIBRARIES)) -ldl $(LDFLAGS)

objects = $(patsubst %.c,$(BUILD)/%.o,$(wildcard $1/*.c))
suites := $(filter-out harness/,$(sort $(dir $(wildcard */*.c))))
programs := $(patsubst %.c,$(BUILD)/%,$(wildcard */programs/*.c))
preloads := $(patsubst %.c,$(BUILD)/%.so,$(wildcard */preloads/*.c))

.PHONY: all
all: $(suites:%=$(BUILD)/%suite) $(programs) $(preloads)

.SECONDARY:
.SECONDEXPANSION:

# The directory is a prerequisite so that removing a file links the suite again.
$(BUILD)/%/suite: $$(call objects,$$*) $(call objects,harness) %/
	$(CC) -o $@ $(filter %.o,$^) $(link)

$(programs): %: %.o
	$(CC) -o $@ $< $(link)

$(preloads): $(BUILD)/%.so: %.c Makefile
	mkdir -p $(@D)
	$(CC) $(filter-out $(sanitize),$(compile)) -shared -fPIC -o $@ $< -ldl

$(BUILD)/%.o: %.c Makefile
	mkdir -p $(@D)
	$(CC) $(compile) -c -o $@ $<

-include $(wildcard $(BUILD)/*/*.d $(BUILD)/*/*/*.d)
