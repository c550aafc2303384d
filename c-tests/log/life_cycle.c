/* Initialize, the selection object, dispatch, finalize and the limit: sections 3.5 and 3.7. */

#include "fixture.h"

#define STREAM_LIMIT SA_LOG_MAX_NUM_CLUSTER_APP_LOG_STREAMS_ID

TEST(every_version_is_answered_with_the_supported_one)
{
    const SaVersionT asked[] = {{'A', 2, 0}, {'A', 2, 1}, {'A', 2, 2}, {'A', 2, 3},
                                {'A', 2, 4}, {'A', 1, 1}, {'A', 3, 0}, {'B', 2, 1}, {0, 0, 0}};
    for (size_t i = 0; i < LENGTH(asked); i++) {
        SaLogHandleT log;
        SaVersionT version = asked[i];
        CHECK_EQ(saLogInitialize(&log, NULL, &version), i < 4 ? SA_AIS_OK : SA_AIS_ERR_VERSION);
        CHECK(!memcmp(&version, &(SaVersionT){'A', 2, 3}, sizeof version));
    }
}

TEST(null_pointers_and_unknown_values_are_invalid)
{
    SaLogHandleT log = initialize(), other;
    FAILS(INVALID_PARAM, saLogInitialize(NULL, NULL, &(SaVersionT){'A', 2, 1}));
    FAILS(INVALID_PARAM, saLogInitialize(&other, NULL, NULL));
    FAILS(INVALID_PARAM, saLogSelectionObjectGet(log, NULL));
    FAILS(INVALID_PARAM, saLogDispatch(log, 0));
    FAILS(INVALID_PARAM, saLogDispatch(log, SA_DISPATCH_BLOCKING + 1));
    FAILS(INVALID_PARAM, saLogLimitGet(log, STREAM_LIMIT, NULL));
    FAILS(INVALID_PARAM, saLogLimitGet(log, 0, &(SaLimitValueT){0}));
    FAILS(INVALID_PARAM, saLogLimitGet(log, STREAM_LIMIT + 1, &(SaLimitValueT){0}));
    OK(saLogFinalize(log));
}

TEST_WITHOUT_SERVER(initialize_needs_a_server_with_room)
{
    SaLogHandleT log;
    FAILS(TRY_AGAIN, saLogInitialize(&log, NULL, &(SaVersionT){'A', 2, 1}));
    server_configure("quota.connections = 1");
    server_start();
    initialize();
    FAILS(NO_RESOURCES, saLogInitialize(&log, NULL, &(SaVersionT){'A', 2, 1}));
}

TEST(stale_invented_and_misplaced_handles_are_bad)
{
    SaLogHandleT finalized = initialize(), log = initialize();
    SaLogStreamHandleT orphan = open_existing(finalized, SA_LOG_STREAM_SYSTEM);
    SaLogStreamHandleT closed = open_existing(log, SA_LOG_STREAM_SYSTEM);
    OK(saLogFinalize(finalized));
    OK(saLogStreamClose(closed));
    SaLogStreamHandleT stream = open_existing(log, SA_LOG_STREAM_SYSTEM);

    const SaLogHandleT logs[] = {finalized, stream, 0, ~0ULL};
    for (size_t i = 0; i < LENGTH(logs); i++) {
        FAILS(BAD_HANDLE, saLogSelectionObjectGet(logs[i], &(SaSelectionObjectT){0}));
        FAILS(BAD_HANDLE, saLogDispatch(logs[i], SA_DISPATCH_ALL));
        FAILS(BAD_HANDLE, try_open(logs[i], "app", ATTRIBUTES()));
        FAILS(BAD_HANDLE, saLogStreamOpenAsync_2(logs[i], NAME(SA_LOG_STREAM_ALARM), NULL, 0, 1));
        FAILS(BAD_HANDLE, saLogLimitGet(logs[i], STREAM_LIMIT, &(SaLimitValueT){0}));
        FAILS(BAD_HANDLE, saLogFinalize(logs[i]));
    }
    const SaLogStreamHandleT streams[] = {orphan, closed, log, 0, ~0ULL};
    for (size_t i = 0; i < LENGTH(streams); i++) {
        FAILS(BAD_HANDLE, write_text(streams[i], "lost"));
        FAILS(BAD_HANDLE, saLogWriteLogAsync(streams[i], 1, 0, record("lost")));
        FAILS(BAD_HANDLE, saLogStreamClose(streams[i]));
    }
    OK(write_text(stream, "kept"));
    CHECK_STR(contents(OPEN_LOG("saLogSystem")),
              "         1 22:13:20 11/14/2023 NO safApp=test \"kept\"\n");
}

TEST(the_selection_object_is_readable_while_a_callback_is_pending)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app");
    OK(saLogDispatch(log, SA_DISPATCH_ONE));
    OK(saLogDispatch(log, SA_DISPATCH_ALL));
    CHECK(!readable(selection_object(log), 0));

    /* The server takes all three at once, so they are acknowledged together. */
    server_pause();
    post(stream, 1, 3, ACK);
    server_resume();
    CHECK(readable(selection_object(log), PATIENCE_MS));
    CHECK_EQ(callback_count, 0);
    OK(saLogDispatch(log, SA_DISPATCH_ONE));
    CHECK_EQ(callback_count, 1);
    CHECK(readable(selection_object(log), 0));
    OK(saLogDispatch(log, SA_DISPATCH_ALL));
    CHECK_EQ(callback_count, 3);
    CHECK(!readable(selection_object(log), 0));
}

static SaLogHandleT chained;
static SaLogStreamHandleT chained_stream;

static void start_chain(SaInvocationT invocation, SaLogStreamHandleT stream, SaAisErrorT error)
{
    OK(error);
    chained_stream = stream;
    post(stream, invocation, invocation, ACK);
}

static void continue_chain(SaInvocationT invocation, SaAisErrorT error)
{
    OK(error);
    if (invocation < 5)
        post(chained_stream, invocation + 1, invocation + 1, ACK);
    else
        OK(saLogFinalize(chained));
}

TEST(callbacks_may_write_and_finalize_within_a_blocking_dispatch)
{
    chained = initialize_with(&(SaLogCallbacksT){NULL, start_chain, continue_chain});
    OK(saLogStreamOpenAsync_2(chained, NAME("safLgStr=app"), ATTRIBUTES(), SA_LOG_STREAM_CREATE,
                              1));
    OK(saLogDispatch(chained, SA_DISPATCH_BLOCKING));
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 5));
}

static SaUint64T stream_limit(SaLogHandleT log)
{
    SaLimitValueT limit;
    OK(saLogLimitGet(log, STREAM_LIMIT, &limit));
    return limit.uint64Value;
}

TEST(the_limit_is_that_of_the_configuration)
{
    SaLogHandleT log = initialize();
    CHECK_EQ(stream_limit(log), 64);
    server_configure("max_application_streams = 3");
    server_reload();
    CHECK_EQ(stream_limit(log), 3);
    server_stop();
    FAILS(TRY_AGAIN, saLogLimitGet(log, STREAM_LIMIT, &(SaLimitValueT){0}));
}

TEST_CONFIGURED(one_stream_too_many_is_refused_and_leaves_nothing, "[stream.uncounted]")
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT first = CREATE(log, "first");
    for (SaUint64T i = 1; i < stream_limit(log); i++)
        CREATE(log, text("app%d", (int)i));
    const char *before = shell_output("find log data/streams | sort");
    FAILS(NO_RESOURCES, try_open(log, "extra", ATTRIBUTES(.logFilePathName = "new/place")));
    FAILS(NOT_EXIST, try_open(log, "extra", NULL));
    CHECK_STR(shell_output("find log data/streams | sort"), before);

    CREATE(log, "app1");
    OK(saLogStreamClose(first));
    CREATE(log, "extra");
}

TEST_CONFIGURED(stream_handles_count_in_the_quota, "quota.streams = 2")
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT first = CREATE(log, "app");
    FAILS(NOT_EXIST, try_open(log, "absent", NULL));
    CREATE(log, "app");
    FAILS(NO_RESOURCES, try_open(log, "app", NULL));
    OK(saLogStreamClose(first));
    OK(try_open(log, "app", NULL));
}
