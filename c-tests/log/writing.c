/* The two ways of writing, and the acknowledgement: sections 3.4.5, 3.6.3 and 3.6.4. */

#include "fixture.h"

#include <sys/mman.h>

/* Both ways of writing refuse the record, once `change` is made to it as `it`. */
#define INVALID(stream, valid, change)                              \
    ({                                                              \
        SaLogRecordT *it = (valid);                                 \
        change;                                                     \
        FAILS(INVALID_PARAM, saLogWriteLog(stream, PATIENCE, it));  \
        FAILS(INVALID_PARAM, saLogWriteLogAsync(stream, 1, ACK, it)); \
    })

TEST(a_line_is_in_the_file_when_its_write_returns_or_is_acknowledged)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app");
    for (unsigned round = 1; round <= 50; round++) {
        write_numbered(stream, 2 * round - 1, 2 * round - 1);
        CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 2 * round - 1));
        post(stream, 2 * round, 2 * round, ACK);
        await_callbacks(log, round);
        check_acknowledged(round - 1, 2 * round, 2 * round, SA_AIS_OK);
        CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 2 * round));
    }
}

TEST_CONFIGURED(only_writes_that_ask_are_acknowledged, "sync_interval = 'always'")
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app");
    post(stream, 1, 100, 0);
    post(stream, 101, 200, ACK);
    write_numbered(stream, 201, 300);
    await_callbacks(log, 100);
    check_acknowledged(0, 101, 200, SA_AIS_OK);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 300));
}

TEST(an_acknowledgement_needs_its_flag_and_its_callback)
{
    SaLogStreamHandleT stream = CREATE(initialize_with(NULL), "app");
    FAILS(INIT, saLogWriteLogAsync(stream, 1, ACK, record("lost")));
    FAILS(BAD_FLAGS, saLogWriteLogAsync(stream, 1, 2, record("lost")));
    write_numbered(stream, 1, 2);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 2));
}

TEST(streams_do_not_mingle)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT left = CREATE(log, "left"), right = CREATE(log, "right");
    for (unsigned number = 1; number <= 1000; number++) {
        post(left, number, number, 0);
        post(right, 2 * number - 1, 2 * number, 0);
    }
    OK(saLogFinalize(log));
    CHECK_STR(contents(CLOSED_LOG("left")), numbered(1, 1000));
    CHECK_STR(contents(CLOSED_LOG("right")), numbered(1, 2000));
    CHECK_STR(contents(OPEN_LOG("saLogSystem")), "");
}

TEST(bad_records_are_refused_and_leave_no_trace)
{
    unsetenv("SA_AMF_COMPONENT_NAME");
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app"), alarms = open_existing(log,
                                                                           SA_LOG_STREAM_ALARM);
    SaNameT overlong = {256, "a=b"};
    INVALID(stream, NULL, );
    INVALID(stream, ntf_record("x"), );
    INVALID(stream, record("x"), it->logHdrType = 0);
    INVALID(stream, record("x"), it->logHeader.genericHdr.logSeverity = SA_LOG_SEV_INFO + 1);
    INVALID(stream, record("x"), it->logHeader.genericHdr.logSvcUsrName = NULL);
    INVALID(stream, record("x"), it->logHeader.genericHdr.logSvcUsrName = &overlong);
    INVALID(stream, record("x"), it->logBuffer->logBuf = NULL);
    INVALID(stream, record(repeated('x', 65536)), );
    INVALID(open_existing(log, SA_LOG_STREAM_SYSTEM), ntf_record("x"), );
    INVALID(alarms, record("x"), );
    INVALID(alarms, ntf_record("x"), it->logHeader.ntfHdr.notificationObject = NULL);
    INVALID(alarms, ntf_record("x"), it->logHeader.ntfHdr.notifyingObject = NULL);
    INVALID(alarms, ntf_record("x"), it->logHeader.ntfHdr.eventType = 0x7777);

    write_numbered(stream, 1, 1);
    await_callbacks(log, 0);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 1));
    CHECK_STR(contents(OPEN_LOG("saLogAlarm")), "");
}

TEST(nothing_is_read_beyond_a_body)
{
    size_t page = (size_t)getpagesize();
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(pages != MAP_FAILED && mprotect(pages + page, page, PROT_NONE) == 0);
    char *body = strcpy(pages + page - 4, "abc");
    SaLogHandleT log = initialize();
    SaLogStreamHandleT system = open_existing(log, SA_LOG_STREAM_SYSTEM), app = CREATE(log, "app");
    INVALID(system, record(body), it->logBuffer->logBufSize = 5);
    INVALID(system, record(body), it->logBuffer->logBufSize = 60000);
    INVALID(app, record(body), it->logBuffer->logBufSize = ~0ULL);

    SaLogRecordT *whole = record(body);
    whole->logBuffer->logBufSize = 4;
    OK(saLogWriteLog(system, PATIENCE, whole));
    body[3] = 'd';
    OK(saLogWriteLog(system, PATIENCE, whole));
    OK(saLogWriteLog(app, PATIENCE, whole));
    CHECK_STR(contents(OPEN_LOG("saLogSystem")),
              "         1 22:13:20 11/14/2023 NO safApp=test \"abc\"\n"
              "         2 22:13:20 11/14/2023 NO safApp=test \"abcd\"\n");
    CHECK_STR(contents(OPEN_LOG("app")), "         1 abcd\n");
}

TEST(the_user_defaults_to_the_component_and_the_body_to_nothing)
{
    setenv("SA_AMF_COMPONENT_NAME", "safComp=c,safSu=1", 1);
    SaLogStreamHandleT stream = CREATE(initialize(), "app", .logFileFmt = "@Sl [@Cb]");
    OK(write_text(stream, ""));
    SaLogRecordT *bare = record("unused");
    bare->logHeader.genericHdr.logSvcUserName = NULL;
    bare->logBuffer = NULL;
    OK(saLogWriteLog(stream, 0, bare));
    CHECK_STR(contents(OPEN_LOG("app")), "safApp=test []\nsafComp=c,safSu=1 []\n");
}

TEST(a_write_that_times_out_is_written_once_and_in_its_place)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app");
    write_numbered(stream, 1, 1);
    server_pause();
    long long start = now_ms();
    FAILS(TIMEOUT, saLogWriteLog(stream, 200 * SA_TIME_ONE_MILLISECOND, record("entry 0000002")));
    CHECK_LE(200, now_ms() - start);
    CHECK_LT(now_ms() - start, 5000);
    server_resume();
    OK(saLogWriteLog(stream, SA_TIME_MAX, record("entry 0000003")));
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 3));
}

TEST(a_full_outbox_refuses_writes_and_keeps_those_that_it_took)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app");
    server_pause();
    unsigned taken = 0;
    SaAisErrorT result;
    while ((result = saLogWriteLogAsync(stream, taken + 1, ACK,
                                        record(text("entry %07u", taken + 1)))) == SA_AIS_OK)
        taken++;
    FAILS(TRY_AGAIN, result);
    CHECK_LT(5000, taken);
    server_resume();
    await_callbacks(log, taken);
    check_acknowledged(0, 1, taken, SA_AIS_OK);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, taken));
}
