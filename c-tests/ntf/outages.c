/* A restart of the server is invisible: sends go on, and every handle stays good. */

#include "fixture.h"

#include <pthread.h>

#define MESSAGE "[[message]]\nclass = '0.0.0'\nformat = 'text'\n"

static void survives(void (*end_server)(void))
{
    SaNtfHandleT ntf = initialize();
    SaSelectionObjectT descriptor = selection_object(ntf);
    subscribe(ntf, ALARM_TYPE, 1);
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    Filters filters = everything(ntf, STATE_TYPE);
    SaNtfIdentifierT ids[4] = {send_kept(n)};
    await_events(ntf, 1);
    ids[1] = send_kept(n); /* stored, and not dispatched */
    SaNtfReadHandleT reader = open_reader(ntf, ALARM_TYPE, FROM_START);

    end_server();
    ids[2] = send_kept(n);
    server_start();
    ids[3] = send_kept(n);

    CHECK_EQ(selection_object(ntf), descriptor);
    await_events(ntf, 4);
    check_delivered(ids, 4);
    CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), ids[0]);
    CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), ids[1]);
    CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), SA_NTF_IDENTIFIER_UNUSED);
    FAILS(EXIST, saNtfNotificationSubscribe(&filters, 1));
    OK(saNtfNotificationSubscribe(&filters, 2));
    check_stored(ntf, ALARM_TYPE, ids, 4);
}

TEST(everything_survives_a_clean_restart)
{
    survives(server_stop);
}

TEST(everything_survives_a_crash)
{
    survives(server_kill);
}

TEST(a_subscriber_that_only_polls_finds_the_next_server)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    SaSelectionObjectT descriptor = selection_object(ntf);
    server_kill();
    CHECK(!readable(descriptor, 100));
    server_start();
    CHECK(!readable(descriptor, 0));
    SaNtfIdentifierT id = send_about(initialize(), ALARM_TYPE, "unit=1");
    CHECK(readable(descriptor, PATIENCE_MS));
    OK(saNtfDispatch(ntf, SA_DISPATCH_ALL));
    check_delivered(&id, 1);
}

TEST_CONFIGURED(without_a_server_requests_give_try_again_and_the_rest_works, MESSAGE)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    SaNtfIdentifierT id = send_kept(n);
    SaNtfReadHandleT reader = open_reader(ntf, ALARM_TYPE, FROM_START), other;
    SaNtfReadHandleT ended = open_reader(ntf, ALARM_TYPE, FROM_START);
    server_kill();

    Filters filters = everything(ntf, STATE_TYPE);
    SaNtfNotificationsT read;
    SaStringT message;
    FAILS(TRY_AGAIN, saNtfNotificationSubscribe(&filters, 2));
    FAILS(TRY_AGAIN, saNtfNotificationReadInitialize(FROM_START, &filters, &other));
    FAILS(TRY_AGAIN, saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &read));
    FAILS(TRY_AGAIN, saNtfLocalizedMessageGet(HANDLE(n), &message));
    OK(saNtfNotificationUnsubscribe(1));
    OK(saNtfNotificationReadFinalize(ended));
    OK(saNtfDispatch(ntf, SA_DISPATCH_ALL));

    server_start();
    OK(saNtfNotificationSubscribe(&filters, 2));
    CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), id);
    send_kept(n);
    id = send_about(ntf, STATE_TYPE, "unit=1");
    await_events(ntf, 1);
    check_delivered(&id, 1);
}

TEST(what_is_sent_and_finalized_without_a_server_arrives_later)
{
    SaNtfHandleT ntf = initialize();
    server_stop();
    SaNtfIdentifierT ids[100];
    send_many(ntf, ALARM_TYPE, LENGTH(ids), 0, ids);
    OK(saNtfFinalize(ntf));
    server_start();
    check_stored(initialize(), ALARM_TYPE, ids, LENGTH(ids));
}

static void fills_the_outbox(void (*halt)(void), void (*go_on)(void), SaUint16T padding)
{
    static SaNtfIdentifierT ids[40000];
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .text = padding);
    halt();
    size_t count = 0;
    SaAisErrorT sending;
    while ((sending = saNtfNotificationSend(HANDLE(n))) == SA_AIS_OK) {
        CHECK_LT(count, LENGTH(ids) - 1);
        ids[count++] = *HEADER(n).notificationId;
    }
    FAILS(TRY_AGAIN, sending);
    CHECK_LT(512 * 1024 / (padding + 150), count);
    go_on();
    OK(RETRY(saNtfNotificationSend(HANDLE(n))));
    ids[count++] = *HEADER(n).notificationId;
    check_stored(ntf, ALARM_TYPE, ids, count);
}

TEST_CONFIGURED(without_a_server_sends_fill_the_outbox_and_then_give_try_again,
                "outbox_size = '512 KiB'")
{
    fills_the_outbox(server_kill, server_start, 0);
}

TEST_CONFIGURED(with_a_hung_server_sends_fill_the_outbox_and_then_give_try_again,
                "outbox_size = '512 KiB'")
{
    fills_the_outbox(server_pause, server_resume, 5000);
}

static struct {
    SaNtfHandleT ntf;
    Filters filters;
    SaNtfReadHandleT reader;
    SaNtfNotificationsT notification;
} hung;

static void *time_out(void *which)
{
    SaNtfHandleT ntf;
    SaNtfReadHandleT reader;
    SaNtfNotificationsT n;
    SaStringT message;
    switch (*(int *)which) {
    case 0:
        FAILS(TIMEOUT, saNtfInitialize(&ntf, NULL, &(SaVersionT){'A', 1, 1}));
        break;
    case 1:
        FAILS(TIMEOUT, saNtfNotificationSubscribe(&hung.filters, 1));
        break;
    case 2:
        FAILS(TIMEOUT, saNtfNotificationReadInitialize(FROM_START, &hung.filters, &reader));
        break;
    case 3:
        FAILS(TIMEOUT, saNtfNotificationReadNext(hung.reader, SA_NTF_SEARCH_YOUNGER, &n));
        break;
    case 4:
        FAILS(TIMEOUT, saNtfLocalizedMessageGet(HANDLE(hung.notification), &message));
        break;
    }
    return NULL;
}

TEST_CONFIGURED(requests_to_a_hung_server_time_out_and_leave_nothing_behind,
                "quota.subscriptions = 1\nquota.readers = 2\n" MESSAGE)
{
    hung.ntf = initialize();
    hung.filters = everything(hung.ntf, ALARM_TYPE);
    hung.notification = NEW(hung.ntf, ALARM_TYPE);
    SaNtfIdentifierT id = send_kept(hung.notification);
    hung.reader = open_reader(hung.ntf, ALARM_TYPE, FROM_START);
    server_pause();
    int calls[] = {0, 1, 2, 3, 4};
    pthread_t threads[LENGTH(calls)];
    for (size_t i = 0; i < LENGTH(calls); i++)
        CHECK_EQ(pthread_create(&threads[i], NULL, time_out, &calls[i]), 0);
    for (size_t i = 0; i < LENGTH(calls); i++)
        CHECK_EQ(pthread_join(threads[i], NULL), 0);
    server_resume();

    CHECK_EQ(read_id(hung.reader, SA_NTF_SEARCH_YOUNGER), id);
    synchronize(hung.ntf);
    OK(saNtfNotificationSubscribe(&hung.filters, 1));
    id = send_kept(hung.notification);
    await_events(hung.ntf, 1);
    check_delivered(&id, 1);
}

enum { STREAM = 16000 };
static SaNtfIdentifierT streamed[STREAM];

static void *produce(void *ntf)
{
    send_many(*(SaNtfHandleT *)ntf, ALARM_TYPE, STREAM, 500, streamed);
    return NULL;
}

TEST(crashes_in_a_stream_lose_double_and_reorder_nothing)
{
    SaNtfHandleT subscriber = initialize();
    subscribe(subscriber, ALARM_TYPE, 1);
    pthread_t producer;
    SaNtfHandleT ntf = initialize();
    CHECK_EQ(pthread_create(&producer, NULL, produce, &ntf), 0);
    for (size_t crash = 1; crash <= 5; crash++) {
        while (event_count < crash * STREAM / 8) {
            CHECK(readable(selection_object(subscriber), PATIENCE_MS));
            OK(saNtfDispatch(subscriber, SA_DISPATCH_ONE));
        }
        server_kill();
        server_start();
    }
    CHECK_EQ(pthread_join(producer, NULL), 0);
    await_events(subscriber, STREAM);
    check_delivered(streamed, STREAM);
    check_stored(subscriber, ALARM_TYPE, streamed, STREAM);
}

TEST(a_client_outlives_the_loss_of_the_run_directory)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    SaNtfIdentifierT ids[3] = {send_about(ntf, ALARM_TYPE, "unit=1")};
    synchronize(ntf);
    server_stop();
    ids[1] = send_about(ntf, ALARM_TYPE, "unit=1");
    CHECK_EQ(shell("rm -r run"), 0);
    server_start();
    ids[2] = send_about(ntf, ALARM_TYPE, "unit=1");
    await_events(ntf, 3);
    check_delivered(ids, 3);
    check_stored(ntf, ALARM_TYPE, ids, 3);
}
