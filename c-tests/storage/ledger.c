/* See ledger.h. */

#include "ledger.h"

#include <sys/mman.h>

struct ledger *ledger;

void *shared_memory(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

void ledger_open(void)
{
    ledger = shared_memory(sizeof *ledger);
}

unsigned ledger_add(enum trade trade, enum place place)
{
    if (!ledger)
        ledger_open();
    unsigned source = ledger->count++;
    CHECK_LT(source, MAX_SOURCES);
    ledger->sources[source].trade = trade;
    ledger->sources[source].place = place;
    return source;
}

enum place place_of(unsigned source, unsigned number)
{
    const struct source *from = &ledger->sources[source];
    return from->trade == SENDS_BOTH && number % 4 == 3 ? CHANGES_OF_STATE : from->place;
}

bool item_parse(const char *body, unsigned *source, unsigned *number)
{
    if (strncmp(body, "item", 4) != 0)
        return false;
    if (strlen(body) != ITEM_LENGTH || sscanf(body, "item %u %u", source, number) != 2 ||
        *source >= MAX_SOURCES)
        FAIL("\"%s\" is a mangled item", body);
    return true;
}

/* The first item of the source, below `end`, that the tally should see next; or else `end`. */
static unsigned expected(const struct tally *tally, unsigned source, unsigned end)
{
    unsigned number = tally->next[source];
    while (number < end && !(place_of(source, number) & tally->places))
        number++;
    return number;
}

void tally_take(struct tally *tally, const char *body, uint64_t id)
{
    unsigned source, number;
    if (!item_parse(body, &source, &number))
        return;
    if (number >= ledger->sources[source].begun || !(place_of(source, number) & tally->places))
        FAIL("%s has %s, which nobody sent there", tally->name, body);
    if (number < tally->next[source])
        FAIL("%s has %s again, after %u", tally->name, body, tally->next[source] - 1);
    unsigned due = expected(tally, source, number);
    if (due != number)
        FAIL("%s has %s where %u is due", tally->name, body, due);
    tally->next[source] = number + 1;
    tally->id_sums[source] += tally->last_ids[source] = id;
    tally->items++;
    if (place_of(source, number) == ALARMS)
        tally->order = (tally->order ^ source) * 0x100000001b3 + 1;
}

const char *tally_missing(const struct tally *tally)
{
    static char item[32];
    for (unsigned source = 0; ledger && source < ledger->count; source++) {
        unsigned accepted = ledger->sources[source].accepted;
        unsigned due = expected(tally, source, accepted);
        if (due < accepted) {
            snprintf(item, sizeof item, ITEM_FORMAT, source, due);
            return item;
        }
    }
    return NULL;
}

void tally_check_complete(const struct tally *tally)
{
    const char *missing = tally_missing(tally);
    if (missing)
        FAIL("%s lacks %s, whose call returned OK", tally->name, missing);
}

void tally_check_ids(const struct tally *tally)
{
    for (unsigned source = 0; source < ledger->count; source++) {
        const struct source *from = &ledger->sources[source];
        /* A source that was killed within a send never learnt that one's id. */
        uint64_t unknown = tally->next[source] > from->accepted ? tally->last_ids[source] : 0;
        if (tally->id_sums[source] - unknown != from->id_sums[from->accepted % 2])
            FAIL("%s has other ids than source %u was given", tally->name, source);
    }
}

bool soaking(void)
{
    return getenv("SOAK");
}

static uint64_t series;

void random_seed(unsigned seed)
{
    series = strtoull(getenv("SEED") ?: "0", NULL, 10) << 32 | seed;
}

unsigned random_below(unsigned bound)
{
    series = series * 6364136223846793005 + 1442695040888963407;
    return (unsigned)((series >> 32) * bound >> 32);
}
