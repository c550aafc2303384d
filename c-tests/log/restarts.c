/* Streams, records and callbacks while the server stops, dies and comes back. */

#include "fixture.h"

#include <pthread.h>

/* Two tests, in which `end` stops the server and kills it. */
#define TEST_BOTH_ENDS(name)                        \
    static void name(void (*end)(void));            \
    TEST(name##_after_a_stop) { name(server_stop); } \
    TEST(name##_after_a_kill) { name(server_kill); } \
    static void name(void (*end)(void))

TEST_BOTH_ENDS(the_same_file_goes_on_and_each_acknowledgement_comes_once)
{
    /* Room for a whole round, since the server may have taken none of it when it ends. */
    server_configure("outbox_size = '4 MiB'");
    server_reload();
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app");
    const char *path = path_of(OPEN_LOG("app"));
    for (unsigned done = 0; done < 30000; done += 6000) {
        post(stream, done + 1, done + 4000, ACK);
        end();
        post(stream, done + 4001, done + 6000, ACK);
        server_start();
    }
    await_callbacks(log, 30000);
    check_acknowledged(0, 1, 30000, SA_AIS_OK);
    write_numbered(stream, 30001, 30001);
    await_callbacks(log, 30000);
    CHECK_STR(file_read(path, NULL), numbered(1, 30001));
    CHECK_EQ(file_count("*"), 8);
}

TEST_BOTH_ENDS(rotation_neither_loses_nor_repeats_a_record)
{
    SaLogStreamHandleT stream =
        CREATE(initialize(), "app", .maxLogFileSize = 100 * LINE, .maxFilesRotated = 127);
    for (unsigned done = 0; done < 10000; done += 2000) {
        write_numbered(stream, done + 1, done + 50);
        post(stream, done + 51, done + 2000, 0);
        end();
        server_start();
    }
    write_numbered(stream, 10001, 10001);
    CHECK_STR(contents(ANY_LOG("app")), numbered(1, 10001));
    CHECK_EQ(file_count(ANY_LOG("app")), 101);
}

TEST_BOTH_ENDS(a_halted_stream_stays_halted_and_refusals_stay_refusals)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream =
        CREATE(log, "app", .maxLogFileSize = 10 * LINE, .logFileFullAction = HALT);
    post(stream, 1, 20, ACK);
    WAIT_UNTIL(file_count(CLOSED_LOG("app")) == 1);
    end();
    post(stream, 21, 30, ACK);
    server_start();
    await_callbacks(log, 30);
    check_acknowledged(0, 1, 10, SA_AIS_OK);
    check_acknowledged(10, 11, 30, SA_AIS_ERR_NO_RESOURCES);
    CHECK_STR(contents(ANY_LOG("app")), numbered(1, 10));
}

TEST_BOTH_ENDS(a_close_without_a_server_ends_the_stream)
{
    SaLogHandleT log = initialize(), finalized = initialize();
    SaLogStreamHandleT closed = CREATE(log, "closed"), kept = CREATE(log, "kept");
    SaLogStreamHandleT abandoned = CREATE(finalized, "abandoned");
    end();
    post(closed, 1, 100, ACK);
    post(abandoned, 1, 200, 0);
    OK(saLogStreamClose(closed));
    OK(saLogFinalize(finalized));
    server_start();
    WAIT_UNTIL(file_count(CLOSED_CFG("*")) == 2);
    CHECK_STR(contents(CLOSED_LOG("closed")), numbered(1, 100));
    CHECK_STR(contents(CLOSED_LOG("abandoned")), numbered(1, 200));
    write_numbered(kept, 1, 1);
    CHECK_STR(contents(OPEN_LOG("kept")), numbered(1, 1));
    await_callbacks(log, 0);
}

static void write_when_continued(void)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app");
    write_numbered(stream, 1, 10);
    raise(SIGSTOP);
    post(stream, 11, 20, 0);
}

TEST_BOTH_ENDS(the_stream_of_a_process_that_has_ended_meanwhile_ends_with_its_records)
{
    pid_t child = child_start(write_when_continued);
    child_await_stop(child);
    end();
    CHECK_EQ(child_finish(child), 0);
    server_start();
    WAIT_UNTIL(file_count(CLOSED_CFG("app")) == 1);
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 20));
}

TEST(the_stream_of_a_process_that_is_slow_to_return_is_kept)
{
    pid_t child = child_start(write_when_continued);
    child_await_stop(child);
    server_restart();
    OK(saLogStreamClose(CREATE(initialize(), "app")));
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 10));
    CHECK_EQ(child_finish(child), 0);
    WAIT_UNTIL(file_count(CLOSED_CFG("app")) == 1);
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 20));
}

TEST(a_stream_that_was_closed_without_a_server_can_be_created_differently)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app");
    server_kill();
    post(stream, 1, 5000, 0);
    OK(saLogStreamClose(stream));
    server_start();
    OK(RETRY(try_open(log, "app", ATTRIBUTES(.logFileFullAction = WRAP))));
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 5000));
    CHECK_STR(contents(OPEN_LOG("app")), "");
}

TEST(calls_that_need_the_server_ask_to_try_again_and_do_nothing)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app");
    server_stop();
    FAILS(TRY_AGAIN, try_open(log, "other", ATTRIBUTES(.logFileName = "other")));
    FAILS(TRY_AGAIN, saLogStreamOpenAsync_2(log, NAME(SA_LOG_STREAM_SYSTEM), NULL, 0, 1));
    FAILS(TRY_AGAIN, write_text(stream, "lost"));
    server_start();
    write_numbered(stream, 1, 1);
    await_callbacks(log, 0);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 1));
    CHECK_EQ(file_count("other*"), 0);
}

TEST(an_asynchronous_open_is_answered_by_the_next_server)
{
    SaLogHandleT log = initialize();
    server_pause();
    OK(saLogStreamOpenAsync_2(log, NAME("safLgStr=app"), ATTRIBUTES(), SA_LOG_STREAM_CREATE, 7));
    server_kill();
    server_start();
    await_callbacks(log, 1);
    CHECK_EQ(callbacks[0].invocation, 7);
    OK(callbacks[0].error);
    write_numbered(callbacks[0].stream, 1, 1);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 1));
}

TEST(a_filter_that_changed_meanwhile_is_told)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = open_existing(log, SA_LOG_STREAM_SYSTEM);
    server_configure("stream.saLogSystem.severities = 'alert'");
    server_restart();
    await_callbacks(log, 1);
    CHECK_EQ(callbacks[0].stream, stream);
    CHECK_EQ(callbacks[0].severities, SA_LOG_SEV_FLAG_ALERT);
}

static void *write_one_by_one(void *stream)
{
    for (unsigned number = 1; number <= 400; number++)
        write_numbered(*(SaLogStreamHandleT *)stream, number, number);
    return NULL;
}

TEST_BOTH_ENDS(synchronous_writes_that_are_retried_are_written_once)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app");
    pthread_t writer;
    CHECK_EQ(pthread_create(&writer, NULL, write_one_by_one, &stream), 0);
    for (size_t lines = 20; lines < 400; lines += 80) {
        WAIT_UNTIL(strlen(contents(OPEN_LOG("app"))) >= lines * LINE);
        end();
        server_start();
    }
    CHECK_EQ(pthread_join(writer, NULL), 0);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 400));
}

TEST(a_reboot_ends_the_application_streams_only)
{
    pid_t child = child_start(write_when_continued);
    child_await_stop(child);
    server_kill();
    kill(child, SIGKILL);
    child_wait(child);
    CHECK_EQ(shell("rm -r run"), 0);
    server_start();
    WAIT_UNTIL(file_count(CLOSED_CFG("app")) == 1);
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 10));
    CHECK_EQ(file_count(ANY_LOG("saLogSystem")), 1);
}
