/* Opening and closing, and how long a stream lives: sections 3.1.2, 3.6.1, 3.6.2 and 3.6.6. */

#include "fixture.h"

/* Both ways of opening refuse these parameters at once. */
#define REFUSED(error, log, name, attributes, flags)                                        \
    (FAILS(error, saLogStreamOpen_2(log, name, attributes, flags, PATIENCE,                 \
                                    &(SaLogStreamHandleT){0})),                             \
     FAILS(error, saLogStreamOpenAsync_2(log, name, attributes, flags, 1)))
#define INVALID(log, attributes) \
    REFUSED(INVALID_PARAM, log, NAME("safLgStr=app"), attributes, SA_LOG_STREAM_CREATE)

TEST(the_well_known_streams_answer_to_both_names_and_outlive_their_users)
{
    SaLogHandleT log = initialize();
    OK(write_text(open_existing(log, SA_LOG_STREAM_SYSTEM), "a"));
    OK(write_text(open_existing(log, "safLgStr=saLogSystem"), "b"));
    const char *others[] = {SA_LOG_STREAM_ALARM, "safLgStr=saLogAlarm", SA_LOG_STREAM_NOTIFICATION,
                            "safLgStr=saLogNotification"};
    for (size_t i = 0; i < LENGTH(others); i++)
        OK(saLogWriteLog(open_existing(log, others[i]), PATIENCE, ntf_record(i < 2 ? "c" : "d")));
    OK(saLogFinalize(log));

    CHECK_EQ(file_count("*"), 6);
    CHECK_EQ(occurrences(contents(OPEN_LOG("saLogSystem")), "\n"), 2);
    CHECK_EQ(occurrences(contents(OPEN_LOG("saLogAlarm")), "\"c\""), 2);
    CHECK_EQ(occurrences(contents(OPEN_LOG("saLogNotification")), "\"d\""), 2);
}

TEST(bad_names_and_flags_are_refused)
{
    SaLogHandleT log = initialize();
    const char *names[] = {"", "app", "safLgStr=", "safApp=app", "safApp=x,safLgStr=app"};
    for (size_t i = 0; i < LENGTH(names); i++)
        REFUSED(INVALID_PARAM, log, NAME(names[i]), ATTRIBUTES(), SA_LOG_STREAM_CREATE);
    REFUSED(INVALID_PARAM, log, NULL, NULL, 0);
    REFUSED(INVALID_PARAM, log, (&(SaNameT){256, "safLgStr=app"}), NULL, 0);
    REFUSED(INVALID_PARAM, log, NAME("safLgStr=app"), NULL, SA_LOG_STREAM_CREATE);
    REFUSED(INVALID_PARAM, log, NAME("safLgStr=app"), ATTRIBUTES(), 0);
    REFUSED(BAD_FLAGS, log, NAME("safLgStr=app"), ATTRIBUTES(), 2);
    REFUSED(BAD_FLAGS, log, NAME("safLgStr=app"), ATTRIBUTES(), 3);
    const char *fixed[] = {SA_LOG_STREAM_SYSTEM, "safLgStr=saLogAlarm", "safLgStrCfg=other"};
    for (size_t i = 0; i < LENGTH(fixed); i++) {
        REFUSED(INVALID_PARAM, log, NAME(fixed[i]), ATTRIBUTES(), SA_LOG_STREAM_CREATE);
        REFUSED(INVALID_PARAM, log, NAME(fixed[i]), ATTRIBUTES(), 0);
        REFUSED(INVALID_PARAM, log, NAME(fixed[i]), NULL, SA_LOG_STREAM_CREATE);
    }
    FAILS(INVALID_PARAM, saLogStreamOpen_2(log, NAME(SA_LOG_STREAM_SYSTEM), NULL, 0, 0, NULL));
    FAILS(NOT_EXIST, try_open(log, "app", NULL));
    await_callbacks(log, 0);
}

TEST(bad_attributes_are_refused_and_their_bounds_accepted)
{
    SaLogHandleT log = initialize();
    INVALID(log, ATTRIBUTES(.maxLogRecordSize = 1));
    INVALID(log, ATTRIBUTES(.maxLogRecordSize = SA_LOG_MIN_RECORD_SIZE - 1));
    INVALID(log, ATTRIBUTES(.maxLogRecordSize = SA_LOG_MAX_RECORD_SIZE + 1));
    INVALID(log, ATTRIBUTES(.maxLogRecordSize = 200, .maxLogFileSize = 199));
    INVALID(log, ATTRIBUTES(.maxFilesRotated = 128));
    INVALID(log, ATTRIBUTES(.logFileFullAction = ROTATE + 1));
    INVALID(log, ATTRIBUTES(.haProperty = 2));
    INVALID(log, ATTRIBUTES(.logFileName = ""));
    INVALID(log, ATTRIBUTES(.logFileName = "a/b"));
    INVALID(log, ATTRIBUTES(.logFileName = repeated('n', 218)));
    INVALID(log, (&(Attributes){.logFileName = "app", .logFileFullAction = ROTATE}));
    INVALID(log, (&(Attributes){.logFileName = "app", .maxFilesRotated = 1}));
    INVALID(log, (&(Attributes){.logFileFullAction = HALT}));
    CHECK_EQ(file_count("*"), 6);

    CREATE(log, "least", .maxLogRecordSize = 150, .maxLogFileSize = 150, .maxFilesRotated = 1);
    CREATE(log, "most", .maxLogRecordSize = 65535, .maxLogFileSize = ~0ULL, .maxFilesRotated = 127);
    CREATE(log, "uncounted", .logFileFullAction = WRAP, .maxFilesRotated = 9999);
}

TEST(a_stream_is_joined_with_the_same_attributes_or_none)
{
    SaLogHandleT log = initialize(), other = initialize();
    write_numbered(CREATE(log, "app"), 1, 1);
    write_numbered(create(other, "app", NULL), 2, 2);
    write_numbered(CREATE(other, "app", .logFilePathName = "./", .haProperty = SA_TRUE), 3, 3);
    Attributes *unformatted = ATTRIBUTES();
    unformatted->logFileFmt = NULL;
    write_numbered(create(other, "app", unformatted), 4, 4);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 4));

    FAILS(EXIST, try_open(other, "app", ATTRIBUTES(.logFileName = "other")));
    FAILS(EXIST, try_open(other, "app", ATTRIBUTES(.logFilePathName = "other")));
    FAILS(EXIST, try_open(other, "app", ATTRIBUTES(.maxLogFileSize = 1000)));
    FAILS(EXIST, try_open(other, "app", ATTRIBUTES(.maxLogRecordSize = 150)));
    FAILS(EXIST, try_open(other, "app", ATTRIBUTES(.logFileFullAction = HALT)));
    FAILS(EXIST, try_open(other, "app", ATTRIBUTES(.maxFilesRotated = 5)));
    FAILS(EXIST, try_open(other, "app", ATTRIBUTES(.logFileFmt = "@Cb")));
}

TEST(two_streams_cannot_have_the_same_files)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app", .logFilePathName = "a/b");
    FAILS(INVALID_PARAM, try_open(log, "other", ATTRIBUTES(.logFilePathName = "/a/./b/")));
    FAILS(INVALID_PARAM, try_open(log, "other", ATTRIBUTES(.logFileName = "saLogAlarm")));
    CHECK_EQ(symlink("a/b", "log/alias"), 0);
    FAILS(INVALID_PARAM, try_open(log, "other", ATTRIBUTES(.logFilePathName = "alias")));
    write_numbered(stream, 1, 1);
    CHECK_STR(contents(OPEN_LOG("a/b/app")), numbered(1, 1));

    OK(try_open(log, "elsewhere", ATTRIBUTES(.logFilePathName = "a")));
    OK(saLogStreamClose(stream));
    OK(try_open(log, "other", ATTRIBUTES(.logFilePathName = "a/b")));
}

static SaAisErrorT open_async(SaLogHandleT log, const char *dn, const Attributes *attributes)
{
    size_t at = callback_count;
    SaLogStreamOpenFlagsT flags = attributes ? SA_LOG_STREAM_CREATE : 0;
    OK(saLogStreamOpenAsync_2(log, NAME(dn), attributes, flags, ~at));
    CHECK_EQ(callback_count, at);
    await_callbacks(log, at + 1);
    CHECK_EQ(callbacks[at].kind, OPENED);
    CHECK_EQ(callbacks[at].invocation, ~at);
    return callbacks[at].error;
}

TEST_CONFIGURED(an_asynchronous_open_brings_the_servers_answer, "max_application_streams = 1")
{
    SaLogHandleT log = initialize();
    OK(open_async(log, "safLgStr=app", ATTRIBUTES()));
    OK(open_async(log, SA_LOG_STREAM_SYSTEM, NULL));
    FAILS(NOT_EXIST, open_async(log, "safLgStr=other", NULL));
    FAILS(EXIST, open_async(log, "safLgStr=app", ATTRIBUTES(.maxFilesRotated = 2)));
    FAILS(INVALID_PARAM, open_async(log, "safLgStr=other", ATTRIBUTES()));
    FAILS(NO_RESOURCES, open_async(log, "safLgStr=other", ATTRIBUTES(.logFileName = "other")));
    post(callbacks[0].stream, 1, 2, 0);
    OK(saLogStreamClose(callbacks[0].stream));
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 2));

    FAILS(INIT,
          saLogStreamOpenAsync_2(initialize_with(NULL), NAME(SA_LOG_STREAM_ALARM), NULL, 0, 1));
}

TEST(finalize_cancels_an_open_that_is_not_dispatched)
{
    SaLogHandleT log = initialize();
    OK(saLogStreamOpenAsync_2(log, NAME("safLgStr=app"), ATTRIBUTES(), SA_LOG_STREAM_CREATE, 1));
    CHECK(readable(selection_object(log), PATIENCE_MS));
    OK(saLogFinalize(log));
    CHECK_EQ(callback_count, 0);
    CHECK_STR(contents(CLOSED_LOG("app")), "");
}

TEST(an_open_that_times_out_holds_no_stream)
{
    SaLogHandleT log = initialize();
    server_pause();
    long long start = now_ms();
    FAILS(TIMEOUT, saLogStreamOpen_2(log, NAME("safLgStr=app"), ATTRIBUTES(), SA_LOG_STREAM_CREATE,
                                     200 * SA_TIME_ONE_MILLISECOND, &(SaLogStreamHandleT){0}));
    CHECK_LE(200, now_ms() - start);
    CHECK_LT(now_ms() - start, 5000);
    server_resume();
    FAILS(NOT_EXIST, try_open(log, "app", NULL));
    write_numbered(CREATE(log, "app", .maxFilesRotated = 9), 1, 1);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 1));
}

TEST(a_stream_ends_when_its_last_user_closes_or_finalizes)
{
    SaLogHandleT log = initialize(), other = initialize();
    SaLogStreamHandleT first = CREATE(log, "app"), second = CREATE(log, "app");
    SaLogStreamHandleT third = CREATE(other, "app");
    post(first, 1, 100, 0);
    OK(saLogStreamClose(first));
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 100));
    post(second, 101, 200, 0);
    OK(saLogStreamClose(second));
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 200));
    post(third, 201, 300, 0);
    OK(saLogFinalize(other));
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 300));
    CHECK_EQ(file_count("app*"), 2);
    FAILS(NOT_EXIST, try_open(log, "app", NULL));
}

TEST(a_stream_that_is_created_again_starts_afresh)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app");
    post(stream, 1, 3, 0);
    CHECK_EQ(shell("safctl stream set app --severities none"), 0);
    OK(saLogStreamClose(stream));
    write_numbered(CREATE(log, "app", .logFileFullAction = WRAP), 1, 2);
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 3));
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 2));
    CHECK_STR(contents(CLOSED_CFG("app")), cfg(NUMBERED, 0, 0, "ROTATE 4"));
    CHECK_STR(contents("app.cfg"), cfg(NUMBERED, 0, 0, "WRAP"));
}

static void write_and_die(void)
{
    post(CREATE(initialize(), "app"), 1, 5000, ACK);
    raise(SIGKILL);
}

TEST(a_stream_ends_when_its_last_user_dies_with_all_that_it_wrote)
{
    CHECK_EQ(child_wait(child_start(write_and_die)), 128 + SIGKILL);
    WAIT_UNTIL(file_count(CLOSED_CFG("app")) == 1);
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 5000));
    FAILS(NOT_EXIST, try_open(initialize(), "app", NULL));
}

TEST(a_stream_outlives_a_user_that_dies_while_another_has_it_open)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app");
    CHECK_EQ(child_wait(child_start(write_and_die)), 128 + SIGKILL);
    WAIT_UNTIL(!strcmp(shown("app", "users"), "1"));
    write_numbered(stream, 5001, 5001);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 5001));
}

TEST(a_close_drops_the_pending_callbacks_of_that_handle_only)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT closed = CREATE(log, "app"), kept = CREATE(log, "app");
    post(closed, 1, 10, ACK);
    post(kept, 11, 20, ACK);
    CHECK_EQ(shell("safctl stream set app --severities notice"), 0);
    OK(saLogStreamClose(closed));
    await_callbacks(log, 11);
    for (size_t i = 0; i < callback_count; i++)
        CHECK(callbacks[i].invocation > 10 || callbacks[i].stream == kept);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 20));
}
