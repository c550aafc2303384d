# Builds, tests and installs saf-rs. Cargo does the building; this file knows where things go.

CARGO ?= cargo
STAGE := target/stage

.PHONY: check

# Rust tests, then the C suite, then one count of both.
check:
	@CARGO='$(CARGO)' .ci/check $(STAGE)
