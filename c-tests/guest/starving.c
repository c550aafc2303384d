/* The process runs out of memory. Nothing aborts, and nothing is lost. */

#include "client.h"

#ifndef __SANITIZE_ADDRESS__

#include <sched.h>

static struct client client;

static void check_every_use(void)
{
    for (const struct use *use = USES; use < USES + USE_COUNT; use++)
        CHECK_USE(use, &client, SA_AIS_OK);
}

TEST_CONFIGURED(every_call_works_when_malloc_has_nothing, MESSAGE_TOML)
{
    setenv("SAF_DEBUG", "1", 1);
    client = client_open();
    memory_exhaust(0);
    client_check(&client);
    check_every_use();
    FAILS(BAD_HANDLE, saNtfNotificationSend(client.ntf));
    client_close(&client);
    /* The C library has kept the stacks of the two threads. */
    client = client_open();
    client_check(&client);
    SaNtfHandleT third;
    FAILS(NO_RESOURCES, saNtfInitialize(&third, NULL, &(SaVersionT){'A', 1, 1}));
    memory_restore();
    CHECK_EQ(client_stored_alarms(&client), 3);
}

TEST_CONFIGURED(when_the_reserve_is_used_up_calls_are_refused_but_those_that_free, MESSAGE_TOML)
{
    client = client_open();
    struct client spare = client_open();
    SaNtfSubscriptionIdT subscription = client_subscribe(&spare);
    memory_exhaust(0);
    SaNtfAlarmNotificationT alarm;
    SaAisErrorT result;
    do
        result = saNtfAlarmNotificationAllocate(client.ntf, &alarm, 0, 0, 0, 0, 0, 0, 0);
    while (result == SA_AIS_OK);
    FAILS(NO_MEMORY, result);
    FAILS(NO_MEMORY, saNtfNotificationSend(client.alarm));
    FAILS(TRY_AGAIN, saNtfDispatch(client.ntf, SA_DISPATCH_BLOCKING));
    void *data;
    OK(saNtfPtrValGet(spare.holder, &spare.pointer, &data, &(SaUint16T){0}));
    OK(saNtfNotificationUnsubscribe(subscription));
    OK(saNtfNotificationReadFinalize(spare.reader));
    OK(saNtfNotificationFilterFree(spare.filters.alarmFilterHandle));
    OK(saNtfNotificationFree(spare.holder));
    /* That gives the reserve back, with malloc as it was. */
    client_close(&client);
    OK(saNtfNotificationSend(spare.alarm));
    memory_restore();
}

static size_t write_until_refused(void)
{
    size_t written = 0;
    SaAisErrorT result;
    while ((result = RETRY(saLogWriteLogAsync(client.stream, 1, SA_LOG_RECORD_WRITE_ACK,
                                              &RECORD))) == SA_AIS_OK)
        written++;
    FAILS(NO_MEMORY, result);
    return written;
}

TEST(each_write_that_was_accepted_is_acknowledged_once_there_is_memory)
{
    client = client_open();
    SaSelectionObjectT ready;
    OK(saLogSelectionObjectGet(client.log, &ready));
    memory_exhaust(0);
    size_t written = write_until_refused();
    CHECK_LT(10000, written);
    CHECK(readable(ready, PATIENCE_MS));
    SaAisErrorT result = saLogDispatch(client.log, SA_DISPATCH_ALL);
    if (result != SA_AIS_OK)
        FAILS(TRY_AGAIN, result);
    memory_restore();
    while (acknowledged < written) {
        CHECK(readable(ready, PATIENCE_MS));
        OK(saLogDispatch(client.log, SA_DISPATCH_ALL));
    }
    CHECK_EQ(acknowledged, written);
    CHECK_EQ(occurrences(shell_output("cat log/saLogSystem_*.log"), " guest "), written);
}

static void starve_through_a_restart(void)
{
    client = client_open();
    client_subscribe(&client);
    SaSelectionObjectT ready;
    OK(saNtfSelectionObjectGet(client.ntf, &ready));
    memory_exhaust(0);
    raise(SIGSTOP);
    OK(saNtfNotificationSend(client.alarm));
    CHECK(readable(ready, PATIENCE_MS));
    OK(saNtfDispatch(client.ntf, SA_DISPATCH_ONE));
    CHECK_EQ(delivered, 1);
    OK(RETRY(saLogWriteLog(client.stream, PATIENCE_MS * SA_TIME_ONE_MILLISECOND, &RECORD)));
}

TEST(a_process_without_memory_finds_a_restarted_server)
{
    pid_t child = child_start(starve_through_a_restart);
    child_await_stop(child);
    server_restart();
    CHECK_EQ(child_finish(child), 0);
}

static pthread_barrier_t starved;
static atomic_bool done;

static void *use_until_done(void *argument)
{
    pthread_barrier_wait(&starved);
    for (const struct use *use = argument; !done; sched_yield())
        CHECK_USE(use, &client, SA_AIS_OK);
    return NULL;
}

/* The reasons for these are allocated in the reserve. */
static void fail_in_both_libraries(void)
{
    FAILS(BAD_HANDLE, saNtfFinalize(client.ntf));
    FAILS(BAD_HANDLE, saLogFinalize(client.log));
}

TEST_CONFIGURED(threads_share_the_reserve_while_the_process_forks, MESSAGE_TOML)
{
    client = client_open();
    pthread_t threads[2];
    pthread_barrier_init(&starved, NULL, LENGTH(threads) + 1);
    for (size_t i = 0; i < LENGTH(threads); i++)
        threads[i] = thread_start(use_until_done, &USES[i]);
    memory_exhaust(0);
    pthread_barrier_wait(&starved);
    for (int round = 0; round < 100; round++)
        CHECK_EQ(child_wait(child_start(fail_in_both_libraries)), 0);
    done = true;
    for (size_t i = 0; i < LENGTH(threads); i++)
        thread_join(threads[i]);
    memory_restore();
}

#endif
