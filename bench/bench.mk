# `make bench`, always of a release build. bench/run describes ONLY, RUNS and COUNT.

WORKLOAD := target/bench/workload

.PHONY: bench bench-program

bench:
	@$(MAKE) stage PROFILE=release
	@$(MAKE) bench-program
	@bench/run $(STAGE) $(WORKLOAD)

# Against whatever is staged. `make check` builds it too, and times nothing.
bench-program:
	@mkdir -p $(dir $(WORKLOAD))
	$(CC) -std=c11 -D_GNU_SOURCE -O2 -Wall -Wextra -Werror $(CFLAGS) -I$(STAGE)/include bench/*.c \
	    -L$(STAGE)/lib -lSaNtf -lSaLog -o $(WORKLOAD)
