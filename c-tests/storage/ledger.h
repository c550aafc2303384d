/* What each call returned, and the checker that holds everything else against that.
 *
 * A source is one life of a producer or log writer. It numbers its items from 0, and notes in the
 * ledger, which outlives its process, how far it has come. A tally follows one place where items
 * turn up, and fails at the first that is lost, doubled or out of order. */

#ifndef STORAGE_LEDGER_H
#define STORAGE_LEDGER_H

#include "harness.h"

#include <stdatomic.h>
#include <stdint.h>

enum { MAX_SOURCES = 512 };
#define ITEM_FORMAT "item %03u %08u"
#define ITEM_LENGTH (sizeof "item 000 00000000" - 1)

enum trade {
    SENDS_ALARMS,
    SENDS_BOTH, /* every fourth item is a state change */
    WRITES_AND_WAITS,
    WRITES_WITH_ACK,
    WRITES_WITHOUT_ACK,
};

/* Where an item belongs. The streams are those of CONFIGURATION, and one that its writers create. */
enum place { ALARMS = 1, CHANGES_OF_STATE = 2, SYSTEM_STREAM = 4, OWN_STREAM = 8 };

struct source {
    enum trade trade;
    enum place place;
    /* Items whose call has begun; has returned OK; and that were said to be in their file. */
    atomic_uint begun, accepted, confirmed;
    /* At `accepted % 2`, the sum of the ids that its sends returned. */
    uint64_t id_sums[2];
};

struct ledger {
    atomic_uint count;
    struct source sources[MAX_SOURCES];
};

extern struct ledger *ledger;

struct tally {
    const char *name;
    enum place places;
    /* For each source: the number after the last that was seen, and the sum of the ids before it. */
    unsigned next[MAX_SOURCES];
    uint64_t id_sums[MAX_SOURCES], last_ids[MAX_SOURCES];
    size_t items;
    /* A hash of the order in which the alarms came. */
    uint64_t order;
};

/* Zeroed memory that forked children share. */
void *shared_memory(size_t size);
/* Starts the ledger afresh. Call it before forking; a test that does not fork need not. */
void ledger_open(void);
unsigned ledger_add(enum trade trade, enum place place);
enum place place_of(unsigned source, unsigned number);
/* Whether `body` is an item, and if so which. */
bool item_parse(const char *body, unsigned *source, unsigned *number);

/* Takes the next thing that turned up, unless it is no item. `id` is 0 where there is none. */
void tally_take(struct tally *tally, const char *body, uint64_t id);
/* An accepted item that the tally has not seen, as text, or NULL. */
const char *tally_missing(const struct tally *tally);
void tally_check_complete(const struct tally *tally);
/* The ids that it saw are those that the sends returned. It must be of all notifications. */
void tally_check_ids(const struct tally *tally);

/* Whether this is the long form, `make soak`. */
bool soaking(void);
/* The next of a seeded series, below `bound`. */
unsigned random_below(unsigned bound);
/* Starts the series from this and $SEED. */
void random_seed(unsigned seed);

#endif
