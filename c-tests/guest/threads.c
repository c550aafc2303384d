/* Any call may be made from any thread at any time, even while another thread finalizes. */

#include "client.h"

#include <sched.h>

static struct client client;
static atomic_int under_way;
static atomic_bool finalizing;

static void *use_until_finalized(void *argument)
{
    const struct use *use = argument;
    SaAisErrorT result = use->run(&client);
    under_way++;
    for (; result == SA_AIS_OK; sched_yield())
        result = use->run(&client);
    if (result != SA_AIS_ERR_BAD_HANDLE || !finalizing)
        FAIL("%s gave %s %s finalize", use->name, result_name(result),
             finalizing ? "during" : "before");
    return NULL;
}

static void *dispatch_ntf(void *unused)
{
    SaAisErrorT result = saNtfDispatch(client.ntf, SA_DISPATCH_BLOCKING);
    CHECK(finalizing && (result == SA_AIS_OK || result == SA_AIS_ERR_BAD_HANDLE));
    return unused;
}

static void *dispatch_log(void *unused)
{
    SaAisErrorT result = saLogDispatch(client.log, SA_DISPATCH_BLOCKING);
    CHECK(finalizing && (result == SA_AIS_OK || result == SA_AIS_ERR_BAD_HANDLE));
    return unused;
}

TEST_CONFIGURED(every_call_that_races_finalize_gives_ok_or_bad_handle, MESSAGE_TOML)
{
    size_t descriptors = descriptor_count(getpid());
    for (int round = 0; round < 40; round++) {
        client = client_open();
        client_subscribe(&client);
        under_way = 0;
        finalizing = false;
        pthread_t threads[USE_COUNT + 2] = {thread_start(dispatch_ntf, NULL),
                                            thread_start(dispatch_log, NULL)};
        for (int i = 0; i < USE_COUNT; i++)
            threads[2 + i] = thread_start(use_until_finalized, &USES[(i + round) % USE_COUNT]);
        WAIT_UNTIL(under_way == USE_COUNT);
        finalizing = true;
        client_close(&client);
        for (size_t i = 0; i < LENGTH(threads); i++)
            thread_join(threads[i]);
    }
    CHECK_EQ(descriptor_count(getpid()), descriptors);
}

static atomic_int successes;
static pthread_barrier_t start;

static void *finalize_both(void *unused)
{
    pthread_barrier_wait(&start);
    const SaAisErrorT results[] = {saNtfFinalize(client.ntf), saLogFinalize(client.log)};
    for (size_t i = 0; i < LENGTH(results); i++)
        if (results[i] == SA_AIS_OK)
            successes++;
        else
            FAILS(BAD_HANDLE, results[i]);
    return unused;
}

TEST(of_several_threads_that_finalize_exactly_one_succeeds)
{
    pthread_t threads[4];
    pthread_barrier_init(&start, NULL, LENGTH(threads));
    for (int round = 1; round <= 20; round++) {
        client = client_open();
        for (size_t i = 0; i < LENGTH(threads); i++)
            threads[i] = thread_start(finalize_both, NULL);
        for (size_t i = 0; i < LENGTH(threads); i++)
            thread_join(threads[i]);
        CHECK_EQ(successes, 2 * round);
    }
}

static void *live_many_lives(void *unused)
{
    for (int life = 0; life < 15; life++) {
        struct client own = client_open();
        for (const struct use *use = USES; use < USES + USE_COUNT; use++)
            CHECK_USE(use, &own, SA_AIS_OK);
        client_close(&own);
    }
    return unused;
}

TEST_CONFIGURED(threads_that_initialize_use_and_finalize_leave_nothing_behind, MESSAGE_TOML)
{
    size_t descriptors = descriptor_count(getpid()), thread_total = thread_count(getpid());
    client = client_open();
    client_check(&client);
    size_t servers_descriptors = descriptor_count(server_pid());
    pthread_t threads[6];
    for (size_t i = 0; i < LENGTH(threads); i++)
        threads[i] = thread_start(live_many_lives, NULL);
    for (size_t i = 0; i < LENGTH(threads); i++)
        thread_join(threads[i]);
    WAIT_UNTIL(descriptor_count(server_pid()) <= servers_descriptors);
    client_close(&client);
    CHECK_EQ(descriptor_count(getpid()), descriptors);
    WAIT_UNTIL(thread_count(getpid()) == thread_total);
    CHECK(!strstr(file_read("/proc/self/maps", NULL), getcwd(repeated(0, 4096), 4096)));
}

enum { WRITERS = 8, EACH = 2000 };

static void *send_and_write(void *unused)
{
    SaNtfAlarmNotificationT alarm;
    OK(saNtfAlarmNotificationAllocate(client.ntf, &alarm, 0, 0, 0, 0, 0, 0, 0));
    *alarm.notificationHeader.eventType = SA_NTF_ALARM_QOS;
    for (int i = 0; i < EACH; i++) {
        OK(RETRY(saNtfNotificationSend(alarm.notificationHandle)));
        OK(RETRY(saLogWriteLogAsync(client.stream, 1, SA_LOG_RECORD_WRITE_ACK, &RECORD)));
    }
    return unused;
}

TEST(threads_that_share_a_handle_get_one_callback_for_each_item)
{
    client = client_open();
    client_subscribe(&client);
    pthread_t writers[WRITERS], dispatchers[4];
    for (size_t i = 0; i < LENGTH(dispatchers); i++)
        dispatchers[i] = thread_start(i % 2 ? dispatch_ntf : dispatch_log, NULL);
    for (int i = 0; i < WRITERS; i++)
        writers[i] = thread_start(send_and_write, NULL);
    for (int i = 0; i < WRITERS; i++)
        thread_join(writers[i]);
    WAIT_UNTIL(delivered >= WRITERS * EACH && acknowledged >= WRITERS * EACH);
    CHECK_EQ(client_stored_alarms(&client), WRITERS * EACH);
    finalizing = true;
    client_close(&client);
    for (size_t i = 0; i < LENGTH(dispatchers); i++)
        thread_join(dispatchers[i]);
    CHECK_EQ(delivered, WRITERS * EACH);
    CHECK_EQ(acknowledged, WRITERS * EACH);
}

TEST_CONFIGURED(finalize_wakes_every_call_that_waits_for_a_hung_server, MESSAGE_TOML)
{
    client = client_open();
    server_pause();
    finalizing = true;
    pthread_t threads[USE_COUNT];
    for (int i = 0; i < USE_COUNT; i++)
        threads[i] = thread_start(use_until_finalized, &USES[i]);
    WAIT_UNTIL(under_way >= 6); /* the uses that need no answer */
    client_close(&client);
    for (int i = 0; i < USE_COUNT; i++)
        thread_join(threads[i]);
}

TEST(a_thread_in_a_blocking_dispatch_can_be_cancelled)
{
    client = client_open();
    SaNtfSubscriptionIdT subscription = client_subscribe(&client);
    pthread_t threads[] = {thread_start(dispatch_ntf, NULL), thread_start(dispatch_log, NULL)};
    OK(saNtfNotificationSend(client.alarm));
    OK(saLogWriteLogAsync(client.stream, 1, SA_LOG_RECORD_WRITE_ACK, &RECORD));
    WAIT_UNTIL(delivered == 1 && acknowledged == 1);
    for (size_t i = 0; i < LENGTH(threads); i++) {
        CHECK_EQ(pthread_cancel(threads[i]), 0);
        CHECK(thread_join(threads[i]) == PTHREAD_CANCELED);
    }
    OK(saNtfNotificationUnsubscribe(subscription));
    client_check(&client);
    client_close(&client);
}

static void *use_everything(void *unused)
{
    client = client_open();
    for (const struct use *use = USES; use < USES + USE_COUNT; use++)
        CHECK_USE(use, &client, SA_AIS_OK);
    client_close(&client);
    return unused;
}

TEST_CONFIGURED(a_thread_with_a_stack_of_128_kib_can_make_every_call, MESSAGE_TOML)
{
    pthread_attr_t small;
    pthread_t thread;
    pthread_attr_init(&small);
    CHECK_EQ(pthread_attr_setstacksize(&small, 128 * 1024), 0);
    CHECK_EQ(pthread_create(&thread, &small, use_everything, NULL), 0);
    thread_join(thread);
    pthread_attr_destroy(&small);
}
