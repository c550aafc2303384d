/* What a power cut would find, judged from the server's system calls as strace saw them.
 *
 * A write makes its file dirty, and a new name its directory. A sync cleans what was dirty when the
 * sync began. The journal's indexes and the run directory need no syncs. */

#include "evidence.h"

#include <libgen.h>

enum { MAX_PATHS = 256 };

struct trace {
    struct path {
        const char *name;
        /* Lines of the trace: the last change, and the start of the last sync that has ended. */
        size_t changed, synced;
        double dirty_since;
    } paths[MAX_PATHS];
    size_t path_count, deliveries, unsynced_deliveries, renames;
    double longest_dirty;
};

static struct path *find(struct trace *trace, const char *name)
{
    for (size_t i = 0; i < trace->path_count; i++)
        if (strcmp(trace->paths[i].name, name) == 0)
            return &trace->paths[i];
    CHECK_LT(trace->path_count, MAX_PATHS);
    trace->paths[trace->path_count].name = name;
    return &trace->paths[trace->path_count++];
}

/* A dirty path with `part` in it, or NULL. */
static const char *dirty(const struct trace *trace, const char *part)
{
    for (const struct path *path = trace->paths; path < trace->paths + trace->path_count; path++)
        if (path->changed > path->synced && strstr(path->name, part))
            return path->name;
    return NULL;
}

static bool must_last(const char *name)
{
    return (strstr(name, "/data") || strstr(name, "/log")) && !strstr(name, ".idx");
}

static void change(struct trace *trace, const char *name, size_t line, double time)
{
    struct path *path = find(trace, name);
    if (path->changed <= path->synced)
        path->dirty_since = time;
    path->changed = line;
}

/* The text between the next `open` and `close`, which `rest` then follows. */
static char *between(char **rest, const char *open, const char *close)
{
    strsep(rest, open);
    CHECK(*rest);
    return strsep(rest, close);
}

/* The next path argument, which may be relative to a descriptor before it. */
static char *path_argument(char **rest)
{
    bool relative = strchr(*rest, '"')[1] != '/';
    const char *directory = relative ? text("%s/", between(rest, "<", ">")) : "";
    return text("%s%s", directory, between(rest, "\"", "\""));
}

static bool is(const char *call, const char *name)
{
    return strncmp(call, name, strlen(name)) == 0;
}

/* Takes a call that succeeded, which began on line `began` and ended on `line`. */
static void take(struct trace *trace, char *call, size_t began, size_t line, double time)
{
    if (is(call, "send") && strstr(call, "item ")) {
        trace->deliveries++;
        trace->unsynced_deliveries += dirty(trace, "/journal") != NULL;
    } else if (is(call, "write") || is(call, "pwrite")) {
        const char *name = between(&call, "<", ">");
        if (must_last(name))
            change(trace, name, line, time);
    } else if (is(call, "fsync") || is(call, "fdatasync")) {
        struct path *path = find(trace, between(&call, "<", ">"));
        if (path->changed > path->synced && time - path->dirty_since > trace->longest_dirty)
            trace->longest_dirty = time - path->dirty_since;
        path->synced = began > path->synced ? began : path->synced;
        path->dirty_since = time;
    } else if (is(call, "mkdir") || (is(call, "open") && strstr(call, "O_CREAT"))) {
        char *name = path_argument(&call);
        if (must_last(name))
            change(trace, dirname(name), line, time);
    } else if (is(call, "rename")) {
        char *from = path_argument(&call), *to = path_argument(&call);
        if (!must_last(to))
            return;
        struct path *old = find(trace, from), *new = find(trace, to);
        *new = (struct path){new->name, old->changed, old->synced, old->dirty_since};
        old->changed = 0;
        change(trace, dirname(text("%s", to)), line, time);
        trace->renames++;
    }
}

static struct trace *read_trace(void)
{
    static struct trace trace;
    trace = (struct trace){0};
    /* Calls that another thread's line interrupted. */
    struct {
        int thread;
        size_t line;
        char *call;
    } unfinished[64] = {0};
    char *rest = file_read("trace", NULL);
    for (size_t line = 1; strchr(rest, '\n'); line++) {
        char *call = strsep(&rest, "\n");
        int thread, prefix;
        double time;
        CHECK_EQ(sscanf(call, "%d %lf %n", &thread, &time, &prefix), 2);
        call += prefix;
        bool failed = strstr(call, " = -1 "), resumed = is(call, "<...");
        if (!resumed && !strstr(call, "<unfinished ...>")) {
            if (!failed)
                take(&trace, call, line, line, time);
            continue;
        }
        size_t slot = 0;
        while (unfinished[slot].thread != (resumed ? thread : 0))
            CHECK_LT(++slot, LENGTH(unfinished));
        if (resumed && !failed)
            take(&trace, unfinished[slot].call, unfinished[slot].line, line, time);
        unfinished[slot] = (typeof(unfinished[0])){resumed ? 0 : thread, line, call};
    }
    return &trace;
}

static struct trace *trace_traffic(const char *settings)
{
    if (shell("strace -o /dev/null true") != 0)
        test_skip("strace is not installed, or may not trace");
    configure(settings);
    server_launch("strace -D -f -qq -y -ttt -s 300 -o trace -e signal=none "
                  "-e 'trace=/^(p?write|f(data)?sync|open|mkdir|rename|send)'");
    WAIT_UNTIL(server_is_ready());
    struct subscriber *subscriber = subscriber_new();
    subscriber_open(subscriber);
    struct sender producer = sender_open(SENDS_BOTH, ALARMS);
    for (int i = 0; i < 8; i++) {
        sender_put(&producer, 1);
        WAIT_UNTIL(!tally_missing(&heard(subscriber)->tally));
    }
    for (enum place place = SYSTEM_STREAM; place <= OWN_STREAM; place *= 2) {
        struct sender writer = sender_open(WRITES_WITH_ACK, place);
        sender_put(&writer, 2500);
        sender_close(&writer);
    }

    /* No stop and no further traffic may be needed for all to reach the disk. */
    struct trace *trace;
    long long deadline = now_ms() + PATIENCE_MS;
    for (const char *path; (path = dirty(trace = read_trace(), "")); usleep(100000))
        if (now_ms() > deadline)
            FAIL("%s is never synced", path);
    CHECK_EQ(trace->deliveries, 8);
    CHECK_LE(4, trace->renames);
    CHECK(find(trace, realpath(only_file("data/journal/alarms-*.seg"), repeated(0, 4096)))->synced);
    check_everything(subscriber, NULL);
    return trace;
}

TEST_WITHOUT_SERVER(every_file_and_directory_that_changes_is_synced_unasked)
{
    struct trace *trace = trace_traffic("sync_interval = '1s'");
    CHECK_LT(0, trace->unsynced_deliveries);
    test_note("nothing waited more than %.2f s for its sync", trace->longest_dirty);
    if (soaking())
        CHECK(trace->longest_dirty < 1);
}

TEST_WITHOUT_SERVER(always_syncing_the_journal_is_on_the_disk_at_each_delivery)
{
    CHECK_EQ(trace_traffic("sync_interval = 'always'")->unsynced_deliveries, 0);
}
