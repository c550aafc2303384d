/* See evidence.h. */

#include "evidence.h"

#include <glob.h>

static const char *file_name(enum place place)
{
    return place == ALARMS             ? "saLogAlarm"
           : place == CHANGES_OF_STATE ? "saLogNotification"
           : place == SYSTEM_STREAM    ? "saLogSystem"
                                       : "own";
}

void configure(const char *settings)
{
    for (enum place place = ALARMS; place < OWN_STREAM; place *= 2)
        settings = text("%s\n[stream.%s]\nformat = '%s'\nrecord_size = 0\nmax_file_size = %d\n"
                        "max_files = %d\n",
                        settings, file_name(place), LINE_FORMAT, FILE_SIZE, KEPT_FILES);
    server_configure("%s", settings);
}

static glob_t log_files(enum place place)
{
    glob_t found = {0};
    glob(text("log/%s_*.log", file_name(place)), 0, NULL, &found);
    return found;
}

const char *only_file(const char *pattern)
{
    glob_t found = {0};
    glob(pattern, 0, NULL, &found);
    if (found.gl_pathc != 1)
        FAIL("%zu files match %s", found.gl_pathc, pattern);
    const char *path = text("%s", found.gl_pathv[0]);
    globfree(&found);
    return path;
}

/* Splits off the next whole line, and returns its body. */
static const char *next_line(char **rest, unsigned *id)
{
    if (!strchr(*rest, '\n'))
        return NULL;
    char *line = strsep(rest, "\n"), *end;
    *id = (unsigned)strtoul(line, &end, 10);
    if (end != line + 10 || *end != ' ')
        FAIL("\"%s\" is a mangled line", line);
    return end + 1;
}

static void take_file(struct trail *trail, const char *path, bool may_be_torn)
{
    size_t size;
    char *rest = file_read(path, &size);
    CHECK_EQ(strlen(rest), size);
    CHECK_LE(size, FILE_SIZE);
    /* A stream that ended with its last user counts from 1 when it is created again. */
    bool may_be_new = trail->tally.places == OWN_STREAM;
    unsigned id;
    for (const char *body; (body = next_line(&rest, &id)); may_be_new = false) {
        if (id != trail->last_id + 1 && !(may_be_new && id == 1))
            FAIL("%s has record %u after %u", path, id, trail->last_id);
        trail->last_id = id;
        tally_take(&trail->tally, body, 0);
    }
    if (*rest && !may_be_torn)
        FAIL("%s ends in the fragment \"%s\"", path, rest);
    snprintf(trail->last_file, sizeof trail->last_file, "%s", path);
    trail->files++;
}

struct trail trail_start(enum place place)
{
    return (struct trail){.tally = {.name = file_name(place), .places = place}};
}

struct trail trail_follow(struct trail *trail, bool killed)
{
    glob_t found = log_files(trail->tally.places);
    const char *open = NULL;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        const char *path = found.gl_pathv[i];
        if (open)
            FAIL("%s is still open, and %s follows it", open, path);
        if (occurrences(path, "_") == 2)
            open = path;
        else if (strcmp(path, trail->last_file) > 0)
            take_file(trail, path, false);
    }
    struct trail whole = *trail;
    if (open)
        take_file(&whole, open, killed);
    globfree(&found);
    return whole;
}

static void read_history(void (*take)(void *, const char *, uint64_t), void *context)
{
    SaNtfHandleT ntf = ntf_open(NULL);
    SaNtfNotificationTypeFilterHandlesT filters = {.alarmFilterHandle = every_alarm(ntf)};
    SaNtfSearchCriteriaT all = {.searchMode = SA_NTF_SEARCH_ONLY_FILTER};
    SaNtfReadHandleT reader;
    OK(RETRY(saNtfNotificationReadInitialize(all, &filters, &reader)));
    SaNtfNotificationsT n;
    SaAisErrorT reading;
    while ((reading = saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &n)) == SA_AIS_OK) {
        const SaNtfAlarmNotificationT *alarm = &n.notification.alarmNotification;
        take(context, alarm->notificationHeader.additionalText,
             *alarm->notificationHeader.notificationId);
        OK(saNtfNotificationFree(alarm->notificationHandle));
    }
    FAILS(NOT_EXIST, reading);
    OK(saNtfFinalize(ntf));
}

struct census {
    struct tally tally;
    FILE *ids;
};

static void count(void *context, const char *body, uint64_t id)
{
    struct census *census = context;
    tally_take(&census->tally, body, id);
    fwrite(&id, sizeof id, 1, census->ids);
}

static int compare_ids(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

struct tally history_tally(void)
{
    char *bytes;
    size_t size;
    struct census census = {{.name = "the history", .places = ALARMS},
                            open_memstream(&bytes, &size)};
    read_history(count, &census);
    fclose(census.ids);
    uint64_t *ids = (uint64_t *)bytes;
    qsort(ids, size / sizeof *ids, sizeof *ids, compare_ids);
    for (size_t i = 1; i < size / sizeof *ids; i++)
        if (ids[i] == ids[i - 1])
            FAIL("the history has the id %llu twice", (unsigned long long)ids[i]);
    free(bytes);
    return census.tally;
}

struct runs {
    const char *before; /* all but the last run */
    bool begun;
    unsigned source, first, last;
};

static const char *runs_text(const struct runs *r)
{
    return r->begun ? text("%s%s%u:%u-%u", r->before, *r->before ? " " : "", r->source, r->first,
                           r->last)
                    : "";
}

static void extend(void *context, const char *body, uint64_t id)
{
    (void)id;
    struct runs *runs = context;
    unsigned source, number;
    if (!item_parse(body, &source, &number))
        return;
    if (runs->begun && source == runs->source && number == runs->last + 1)
        runs->last = number;
    else
        *runs = (struct runs){runs_text(runs), true, source, number, number};
}

const char *history_runs(void)
{
    struct runs runs = {0};
    read_history(extend, &runs);
    return runs_text(&runs);
}

const char *file_runs(enum place place)
{
    struct runs runs = {0};
    glob_t found = log_files(place);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        char *rest = file_read(found.gl_pathv[i], NULL);
        unsigned id;
        for (const char *body; (body = next_line(&rest, &id));)
            extend(&runs, body, 0);
        CHECK_STR(rest, "");
    }
    globfree(&found);
    return runs_text(&runs);
}

void check_everything(struct subscriber *subscriber, struct trail trails[4])
{
    struct tally history = history_tally();
    tally_check_complete(&history);
    if (subscriber) {
        WAIT_UNTIL(!tally_missing(&heard(subscriber)->tally));
        tally_check_ids(&subscriber->tally);
        CHECK_EQ(subscriber->tally.order, history.order);
    }
    server_stop();
    for (int i = 0; i < 4; i++) {
        struct trail fresh = trail_start(1 << i), *trail = trails ? &trails[i] : &fresh;
        *trail = trail_follow(trail, false);
        tally_check_complete(&trail->tally);
        if (trail->tally.places == ALARMS)
            CHECK_EQ(trail->tally.order, history.order);
    }
}
