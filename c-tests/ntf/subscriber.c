/* Subscriptions, and the order of delivery (NTF sections 3.6 and 3.15.3). */

#include "fixture.h"

TEST(subscribe_needs_a_filter)
{
    initialize();
    FAILS(INVALID_PARAM, saNtfNotificationSubscribe(NULL, 1));
    FAILS(INVALID_PARAM, saNtfNotificationSubscribe(&(Filters){0}, 1));
}

TEST(a_subscription_id_is_unique_in_the_process_until_it_is_given_up)
{
    FAILS(NOT_EXIST, saNtfNotificationUnsubscribe(0));
    SaNtfHandleT first = initialize(), second = initialize();
    Filters of_first = everything(first, ALARM_TYPE), of_second = everything(second, STATE_TYPE);
    const SaNtfSubscriptionIdT ids[] = {0, 1, 0xffffffff};
    for (size_t i = 0; i < LENGTH(ids); i++) {
        OK(saNtfNotificationSubscribe(&of_first, ids[i]));
        FAILS(EXIST, saNtfNotificationSubscribe(&of_first, ids[i]));
        FAILS(EXIST, saNtfNotificationSubscribe(&of_second, ids[i]));
        send_about(first, ALARM_TYPE, "unit=1");
        await_events(first, i + 1);
        CHECK_EQ(events[i].subscription, ids[i]);
        OK(saNtfNotificationUnsubscribe(ids[i]));
        FAILS(NOT_EXIST, saNtfNotificationUnsubscribe(ids[i]));
        OK(saNtfNotificationSubscribe(&of_second, ids[i]));
    }
}

TEST_CONFIGURED(subscribe_past_the_quota_gives_no_resources, "quota.subscriptions = 2")
{
    SaNtfHandleT ntf = initialize();
    Filters filters = everything(ntf, ALARM_TYPE);
    subscribe(ntf, ALARM_TYPE, 1);
    subscribe(initialize(), ALARM_TYPE, 2);
    FAILS(NO_RESOURCES, saNtfNotificationSubscribe(&filters, 3));
    OK(saNtfNotificationUnsubscribe(2));
    OK(saNtfNotificationSubscribe(&filters, 3));
}

TEST(a_subscription_keeps_its_filter_as_it_was)
{
    SaNtfHandleT ntf = initialize();
    struct filter filter = NEW_FILTER(ntf, ALARM_TYPE, .objects = 1);
    Filters filters = only(filter);
    for (SaNtfSubscriptionIdT id = 1; id <= 2; id++) {
        set_name(filter.header.notificationObjects, text("fan=%u", id));
        OK(saNtfNotificationSubscribe(&filters, id));
    }
    free_filters(filters);
    SaNtfIdentifierT ids[2];
    ids[0] = send_about(ntf, ALARM_TYPE, "fan=2");
    ids[1] = send_about(ntf, ALARM_TYPE, "fan=1");
    await_events(ntf, 2);
    check_delivered(ids, 2);
    CHECK(events[0].subscription == 2 && events[1].subscription == 1);
}

TEST(each_matching_subscription_gets_its_own_copy)
{
    SaNtfHandleT ntf = initialize();
    enum { SUBSCRIPTIONS = 300 };
    for (SaNtfSubscriptionIdT id = 0; id < SUBSCRIPTIONS; id++)
        subscribe(ntf, id % 2 ? ALARM_TYPE : ALL_TYPES, id);
    SaNtfIdentifierT id = send_about(ntf, ALARM_TYPE, "unit=1");
    await_events(ntf, SUBSCRIPTIONS);
    bool seen[SUBSCRIPTIONS] = {false};
    for (const struct event *event = events; event < events + event_count; event++) {
        CHECK(event->id == id && !seen[event->subscription]);
        seen[event->subscription] = true;
    }
}

TEST(unsubscribe_drops_what_is_pending_for_that_subscription_alone)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    subscribe(ntf, ALARM_TYPE, 2);
    SaNtfIdentifierT ids[100];
    send_many(ntf, ALARM_TYPE, LENGTH(ids), 0, ids);
    CHECK(readable(selection_object(ntf), PATIENCE_MS));
    OK(saNtfNotificationUnsubscribe(1));
    subscribe(ntf, ALARM_TYPE, 1); /* the same id, and yet another subscription */
    await_events(ntf, LENGTH(ids));
    check_delivered(ids, LENGTH(ids));
    for (size_t i = 0; i < event_count; i++)
        CHECK_EQ(events[i].subscription, 2);
}

TEST(unsubscribe_leaves_the_selection_object_unreadable)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    send_many(ntf, ALARM_TYPE, 100, 0, NULL);
    CHECK(readable(selection_object(ntf), PATIENCE_MS));
    OK(saNtfNotificationUnsubscribe(1));
    CHECK(!readable(selection_object(ntf), 0));
}

TEST(each_type_arrives_once_and_in_the_order_of_sending)
{
    SaNtfHandleT producer = initialize(), subscriber = initialize();
    subscribe(subscriber, ALL_TYPES, 1);
    enum { EACH = 2000 };
    static SaNtfIdentifierT ids[5][EACH];
    for (int i = 0; i < EACH; i++)
        FOR_EACH_TYPE(type)
            send_many(producer, type, 1, 0, &ids[type / 0x1000 - 1][i]);
    await_events(subscriber, 5 * EACH);
    size_t next[5] = {0};
    for (const struct event *event = events; event < events + event_count; event++) {
        size_t type = event->type / 0x1000 - 1;
        CHECK(next[type] < EACH && !event->discarded);
        CHECK_EQ(event->id, ids[type][next[type]++]);
    }
}

TEST(a_subscription_never_gets_what_was_sent_before_it)
{
    SaNtfHandleT producer = initialize(), subscriber = initialize();
    for (size_t round = 0; round < 100; round++) {
        send_many(producer, ALARM_TYPE, 50, 0, NULL);
        subscribe(subscriber, ALARM_TYPE, 1);
        SaNtfIdentifierT id = send_about(producer, ALARM_TYPE, "unit=1");
        await_events(subscriber, round + 1);
        CHECK_EQ(events[round].id, id);
        OK(saNtfNotificationUnsubscribe(1));
    }
}

static void send_and_be_killed(void)
{
    SaNtfHandleT ntf = initialize();
    CHECK_EQ(kill(server_pid(), SIGSTOP), 0);
    send_many(ntf, ALARM_TYPE, 100, 0, NULL);
    raise(SIGKILL);
}

TEST(what_a_killed_producer_sent_arrives)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    CHECK_EQ(child_wait(child_start(send_and_be_killed)), 128 + SIGKILL);
    server_resume();
    CHECK_EQ(stored_count(ntf, ALARM_TYPE), 100);
    await_events(ntf, 100);
}

static void subscribe_and_flood(void)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, STATE_TYPE, 1);
    send_many(ntf, STATE_TYPE, 2000, 500, NULL);
    file_write("flooding", "");
    send_many(ntf, STATE_TYPE, (size_t)-1, 500, NULL);
}

TEST_CONFIGURED(a_client_killed_in_a_burst_is_cleaned_up_with_one_line_in_the_log,
                "quota.subscriptions = 1")
{
    SaNtfHandleT ntf = initialize();
    size_t outboxes = occurrences(shell_output("find run -type f"), "\n");
    size_t lines = occurrences(server_log(), "\n");
    pid_t client = child_start(subscribe_and_flood);
    WAIT_UNTIL(access("flooding", F_OK) == 0);
    CHECK_EQ(kill(client, SIGKILL), 0);
    CHECK_EQ(child_wait(client), 128 + SIGKILL);

    WAIT_UNTIL(occurrences(shell_output("find run -type f"), "\n") == outboxes);
    subscribe(ntf, ALARM_TYPE, 1);
    CHECK_EQ(occurrences(server_log(), "\n"), lines + 1);
    CHECK_CONTAINS(server_log(), text("%d", client));
}

TEST(delivery_goes_on_while_the_alarm_file_cannot_be_written)
{
    SaNtfHandleT ntf = initialize();
    server_configure("stream.saLogAlarm.path = 'alarms'");
    server_reload();
    server_stop();
    CHECK_EQ(shell("rm -r log/alarms"), 0);
    file_write("log/alarms", "a file where the directory should be");
    server_start();
    struct filter ours = NEW_FILTER(ntf, ALARM_TYPE, .classes = 1);
    ours.header.notificationClassIds[0] = CLASS(1, 1);
    Filters filters = only(ours);
    OK(saNtfNotificationSubscribe(&filters, 1));

    SaNtfIdentifierT ids[200];
    send_many(ntf, ALARM_TYPE, LENGTH(ids), 10, ids);
    await_events(ntf, LENGTH(ids));
    check_delivered(ids, LENGTH(ids));

    long long used = cpu_ms(server_pid());
    CHECK(!readable(selection_object(ntf), 500));
    CHECK_LT(cpu_ms(server_pid()) - used, 100);

    CHECK_EQ(unlink("log/alarms"), 0);
    const char *command = "cat log/alarms/*.log 2>/dev/null || true";
    WAIT_UNTIL(occurrences(shell_output("%s", command), "xxxxxxxxx") == LENGTH(ids));
}
