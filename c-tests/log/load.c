/* Many threads, many processes and many records. */

#include "fixture.h"

#include <pthread.h>
#include <stdatomic.h>

enum { WRITERS = 8, EACH = 5000 };

static SaLogHandleT shared_log;
static SaLogStreamHandleT shared_stream;
static atomic_uint next_writer;
static atomic_size_t acknowledged;
static unsigned last_acknowledged[WRITERS];

static void count_in_order(SaInvocationT invocation, SaAisErrorT error)
{
    OK(error);
    CHECK_EQ(invocation % EACH, last_acknowledged[invocation / EACH]++);
    acknowledged++;
}

static void *write_share(void *unused)
{
    unsigned first = next_writer++ * EACH;
    post(shared_stream, first, first + EACH - 1, ACK);
    return unused;
}

static void *dispatch(void *unused)
{
    OK(saLogDispatch(shared_log, SA_DISPATCH_BLOCKING));
    return unused;
}

/* The lines have consecutive ids, and each writer's records are all there in their order. */
static void check_shares(const char *line)
{
    unsigned seen[WRITERS] = {0};
    CHECK_EQ(strlen(line), WRITERS * EACH * LINE);
    for (unsigned id = 1; *line; id++, line += LINE) {
        unsigned number = (unsigned)atoi(line + strlen("         1 entry "));
        CHECK_EQ(atoi(line), id);
        CHECK_LT(number, WRITERS * EACH);
        CHECK_EQ(number % EACH, seen[number / EACH]++);
    }
}

TEST(eight_threads_write_with_acknowledgement_while_a_ninth_dispatches)
{
    shared_log = initialize_with(&(SaLogCallbacksT){.saLogWriteLogCallback = count_in_order});
    shared_stream = CREATE(shared_log, "app");
    pthread_t threads[WRITERS + 1];
    for (size_t i = 0; i <= WRITERS; i++)
        CHECK_EQ(pthread_create(&threads[i], NULL, i < WRITERS ? write_share : dispatch, NULL), 0);
    WAIT_UNTIL(acknowledged >= WRITERS * EACH);
    OK(saLogFinalize(shared_log));
    for (size_t i = 0; i <= WRITERS; i++)
        CHECK_EQ(pthread_join(threads[i], NULL), 0);
    CHECK_EQ(acknowledged, WRITERS * EACH);
    check_shares(contents(CLOSED_LOG("app")));
}

static void write_share_and_exit(void)
{
    shared_stream = CREATE(initialize(), "app");
    write_share(NULL);
}

TEST(eight_processes_share_a_stream_and_each_keeps_its_order)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app");
    pid_t children[WRITERS];
    for (; next_writer < WRITERS; next_writer++)
        children[next_writer] = child_start(write_share_and_exit);
    for (size_t i = 0; i < WRITERS; i++)
        CHECK_EQ(child_wait(children[i]), 0);
    OK(saLogStreamClose(stream));
    WAIT_UNTIL(file_count(CLOSED_CFG("app")) == 1);
    check_shares(contents(CLOSED_LOG("app")));
}

static void come_and_go(void)
{
    SaLogHandleT log = initialize();
    for (int life = 0; life < 25; life++) {
        SaLogStreamHandleT stream = CREATE(log, "app", .logFileFullAction = HALT,
                                           .logFileFmt = "@Cb");
        OK(saLogWriteLogAsync(stream, 0, 0, record("x")));
        OK(saLogStreamClose(stream));
    }
}

TEST(processes_that_race_to_create_and_end_a_stream_lose_nothing)
{
    pid_t children[4];
    for (size_t i = 0; i < LENGTH(children); i++)
        children[i] = child_start(come_and_go);
    for (size_t i = 0; i < LENGTH(children); i++)
        CHECK_EQ(child_wait(children[i]), 0);
    CHECK_EQ(occurrences(contents(CLOSED_LOG("app")), "x\n"), 100);
    CHECK_EQ(file_count(OPEN_LOG("app")), 0);
}

static void count(SaInvocationT invocation, SaAisErrorT error)
{
    OK(error);
    CHECK_EQ(invocation, ++acknowledged);
}

static void write_acknowledged(SaLogHandleT log, SaLogStreamHandleT stream, size_t total)
{
    while (acknowledged < total) {
        unsigned last = (unsigned)acknowledged + 10000;
        post(stream, (unsigned)acknowledged + 1, last, ACK);
        WAIT_UNTIL((OK(saLogDispatch(log, SA_DISPATCH_ALL)), acknowledged == last));
    }
}

TEST(a_million_writes_leave_memory_flat_on_both_sides)
{
    SaLogHandleT log = initialize_with(&(SaLogCallbacksT){.saLogWriteLogCallback = count});
    SaLogStreamHandleT stream = CREATE(log, "app", .maxLogFileSize = 40000 * LINE);
    write_acknowledged(log, stream, 200000);
    size_t server = resident_bytes(server_pid()), client = heap_bytes();
    write_acknowledged(log, stream, 1000000);
    /* Less than a byte a write here, and less than eight in the server, whose buffers vary. */
    CHECK_LT(heap_bytes(), client + 800000);
    CHECK_LT(resident_bytes(server_pid()), server + 8 * 800000);
    CHECK_STR(contents(ANY_LOG("app")), numbered(840001, 1000000));
}
