/* A slow subscriber gets each notification or is told of it, in order (NTF section 3.6.1). */

#include "fixture.h"

#define SHORT_BACKLOG "subscriber_backlog = 100"

/* Several times what the socket to a subscriber holds. */
enum { FLOOD = 6000, PADDING = 1000 };

static SaNtfIdentifierT ids[FLOOD];

/* The subscription's events of this type stand for `sent`, in order. Returns the discards. */
static size_t check_accounted(SaNtfSubscriptionIdT subscription, SaNtfNotificationTypeT type,
                              const SaNtfIdentifierT *sent, size_t count)
{
    size_t next = 0, discarded = 0;
    for (const struct event *event = events; event < events + event_count; event++) {
        if (event->subscription != subscription || event->type != type)
            continue;
        CHECK_LT(next, count);
        bool has_id = !event->discarded || type >= ALARM_TYPE;
        CHECK_EQ(event->id, has_id ? sent[next] : SA_NTF_IDENTIFIER_UNUSED);
        discarded += event->discarded;
        next++;
    }
    CHECK_EQ(next, count);
    return discarded;
}

TEST(within_the_backlog_nothing_is_discarded)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    send_many(ntf, ALARM_TYPE, FLOOD, PADDING, ids);
    synchronize(ntf);
    await_events(ntf, FLOOD);
    check_delivered(ids, FLOOD);
}

TEST_CONFIGURED(discarded_alarms_are_named_in_order_and_can_be_read, SHORT_BACKLOG)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    send_many(ntf, ALARM_TYPE, FLOOD, PADDING, ids);
    synchronize(ntf);
    await_events(ntf, FLOOD);
    CHECK_LT(FLOOD / 2, check_accounted(1, ALARM_TYPE, ids, FLOOD));
    for (size_t i = FLOOD - 100; i < FLOOD; i++)
        CHECK(!events[i].discarded);
    CHECK(events[FLOOD - 500].discarded);
    read_back(ntf, events[FLOOD - 500].id);
}

TEST_CONFIGURED(discards_come_under_their_own_type_and_subscription, SHORT_BACKLOG)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALL_TYPES, 1);
    subscribe(ntf, SECURITY_TYPE, 2);
    enum { EACH = FLOOD / 5 };
    for (int i = 0; i < EACH; i += 3)
        FOR_EACH_TYPE(type)
            send_many(ntf, type, 3, PADDING, ids + (type / 0x1000 - 1) * EACH + i);
    synchronize(ntf);
    await_events(ntf, FLOOD + EACH);
    FOR_EACH_TYPE(type)
        CHECK_LT(0, check_accounted(1, type, ids + (type / 0x1000 - 1) * EACH, EACH));
    CHECK_LT(0, check_accounted(2, SECURITY_TYPE, ids + 4 * EACH, EACH));
}

TEST_CONFIGURED(what_the_filter_refuses_is_not_reported_as_discarded, SHORT_BACKLOG)
{
    SaNtfHandleT ntf = initialize();
    struct filter fans = NEW_FILTER(ntf, ALARM_TYPE, .objects = 1);
    set_name(fans.header.notificationObjects, "fan=1");
    Filters filters = only(fans);
    OK(saNtfNotificationSubscribe(&filters, 1));
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .text = PADDING);
    set_name(HEADER(n).notificationObject, "fan=1");
    for (int i = 0; i < FLOOD; i++) {
        send_about(ntf, ALARM_TYPE, "fan=2");
        ids[i] = send_kept(n);
        if (i % 500 == 0) /* so that the outbox never fills */
            synchronize(ntf);
    }
    synchronize(ntf);
    await_events(ntf, FLOOD);
    CHECK_LT(0, check_accounted(1, ALARM_TYPE, ids, FLOOD));
}

TEST_CONFIGURED(a_flood_of_other_types_discards_no_alarm, SHORT_BACKLOG)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALL_TYPES, 1);
    SaNtfIdentifierT alarms[60];
    for (size_t i = 0; i < LENGTH(alarms); i++) {
        alarms[i] = send_about(ntf, ALARM_TYPE, "unit=1");
        send_many(ntf, STATE_TYPE, 100, PADDING, ids + 100 * i);
    }
    synchronize(ntf);
    await_events(ntf, FLOOD + LENGTH(alarms));
    CHECK_LT(0, check_accounted(1, STATE_TYPE, ids, FLOOD));
    CHECK_EQ(check_accounted(1, ALARM_TYPE, alarms, LENGTH(alarms)), 0);
}

TEST_CONFIGURED(discards_are_still_reported_after_a_crash_of_the_server, SHORT_BACKLOG)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    send_many(ntf, ALARM_TYPE, FLOOD, PADDING, ids);
    synchronize(ntf);
    server_kill();
    server_start();
    await_events(ntf, FLOOD);
    CHECK_LT(0, check_accounted(1, ALARM_TYPE, ids, FLOOD));
}

TEST_CONFIGURED(what_retention_takes_from_a_slow_subscriber_is_reported,
                "retention.alarms.max_size = '256 KiB'")
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    send_many(ntf, ALARM_TYPE, FLOOD - 300, PADDING, ids);
    send_in_small_batches(ntf, ALARM_TYPE, 300, ids + FLOOD - 300);
    WAIT_UNTIL(stored_count(ntf, ALARM_TYPE) <= 256);
    await_events(ntf, FLOOD);
    CHECK_LT(0, check_accounted(1, ALARM_TYPE, ids, FLOOD));
}

static void subscribe_and_stop(void)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    raise(SIGSTOP);
    await_events(ntf, FLOOD);
    SaNtfReadHandleT reader = open_reader(ntf, ALARM_TYPE, FROM_START);
    for (int i = 0; i < FLOOD; i++)
        ids[i] = read_id(reader, SA_NTF_SEARCH_YOUNGER);
    CHECK_LT(0, check_accounted(1, ALARM_TYPE, ids, FLOOD));
}

TEST_CONFIGURED(a_stopped_subscriber_holds_up_no_other_and_is_told_later, SHORT_BACKLOG)
{
    pid_t stopped = child_start(subscribe_and_stop);
    child_await_stop(stopped);
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    for (size_t sent = 0; sent < FLOOD; sent += 50) {
        send_many(ntf, ALARM_TYPE, 50, PADDING, ids + sent);
        await_events(ntf, sent + 50);
    }
    check_delivered(ids, FLOOD);
    CHECK_EQ(child_finish(stopped), 0);
}

static size_t deliveries;

static void count_delivery(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *n)
{
    (void)subscription;
    deliveries++;
    latest = *n;
}

TEST_CONFIGURED(without_a_discarded_callback_delivery_goes_on, SHORT_BACKLOG)
{
    SaNtfHandleT ntf = initialize_with(&(SaNtfCallbacksT){count_delivery, NULL});
    subscribe(ntf, ALARM_TYPE, 1);
    send_many(ntf, ALARM_TYPE, FLOOD, PADDING, ids);
    synchronize(ntf);
    while (deliveries == 0 || *HEADER(latest).notificationId != ids[FLOOD - 1]) {
        CHECK(readable(selection_object(ntf), PATIENCE_MS));
        OK(saNtfDispatch(ntf, SA_DISPATCH_ALL));
    }
    CHECK_LT(deliveries, FLOOD);
}
