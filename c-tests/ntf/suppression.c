/* Static and dynamic suppression (NTF section 3.16). */

#include "fixture.h"

#define RULE "[[suppress]]\nname = 'rule'\n"

/* What the server has counted for its one rule. */
static long suppressed(void)
{
    const char *key = strstr(shell_output("safctl --json suppress list"), "\"suppressed\":");
    CHECK(key);
    return atol(key + strlen("\"suppressed\":"));
}

/* Whether the notification is stored after a send, which succeeds either way. */
static bool gets_through(SaNtfHandleT ntf, SaNtfNotificationsT n)
{
    size_t before = stored_count(ntf, ALL_TYPES);
    CHECK(send_kept(n) != SA_NTF_IDENTIFIER_UNUSED);
    return stored_count(ntf, ALL_TYPES) > before;
}

TEST_CONFIGURED(a_rule_for_everything_spares_both_alarm_types, RULE)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALL_TYPES, 1);
    FOR_EACH_TYPE(type)
        CHECK_EQ(gets_through(ntf, NEW(ntf, type)), type >= ALARM_TYPE);
    await_events(ntf, 2);
    CHECK(events[0].type == ALARM_TYPE && events[1].type == SECURITY_TYPE);
    CHECK_EQ(suppressed(), 3);
    server_stop();
    CHECK(!strstr(shell_output("cat log/saLogNotification_*.log"), "unit=1"));
}

TEST_CONFIGURED(a_rule_drops_only_what_matches_all_its_lists,
                RULE "types = 'object-create-delete'\nevent_types = 'object-creation'\n"
                     "classes = '32473.1.1'\nobjects = 'unit=1'\nnotifying_objects = 'unit='\n"
                     "sources = 'unknown'\n")
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT spared[6] = {NEW(ntf, STATE_TYPE)};
    for (size_t i = 1; i < LENGTH(spared); i++)
        spared[i] = NEW(ntf, OBJECT_TYPE);
    *HEADER(spared[1]).eventType = SA_NTF_OBJECT_DELETION;
    *HEADER(spared[2]).notificationClassId = CLASS(1, 2);
    set_name(HEADER(spared[3]).notificationObject, "unit=10");
    set_name(HEADER(spared[4]).notifyingObject, "agent=1");
    *OBJECT(spared[5]).sourceIndicator = SA_NTF_OBJECT_OPERATION;
    for (size_t i = 0; i < LENGTH(spared); i++)
        CHECK(gets_through(ntf, spared[i]));
    CHECK(!gets_through(ntf, NEW(ntf, OBJECT_TYPE)));
    CHECK_EQ(suppressed(), 1);
}

TEST_CONFIGURED(a_static_rule_applies_before_the_outbox, RULE)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, STATE_TYPE, .text = 10000);
    send_kept(n);
    server_pause();
    for (int i = 0; i < 1000; i++) /* ten times what the outbox holds */
        send_kept(n);
    server_resume();
    CHECK_EQ(stored_count(ntf, ALL_TYPES), 0);
    CHECK_EQ(suppressed(), 1001);
    OK(saNtfFinalize(ntf));
    CHECK_EQ(suppressed(), 1001);
}

TEST(a_reload_adds_and_removes_rules_for_a_running_producer)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ATTRIBUTE_TYPE);
    for (int round = 0; round < 3; round++) {
        CHECK(gets_through(ntf, n));
        server_configure(RULE);
        server_reload();
        CHECK(!gets_through(ntf, n));
        server_configure("\n");
        server_reload();
    }
}

TEST_CONFIGURED(a_restart_without_the_rule_ends_it_for_a_running_producer, RULE)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ATTRIBUTE_TYPE);
    CHECK(!gets_through(ntf, n));
    server_configure("\n");
    server_restart();
    CHECK(gets_through(ntf, n));
}

TEST_CONFIGURED(a_limit_counts_each_situation_over_all_producers, RULE "limit = 2\ninterval = '1h'")
{
    SaNtfHandleT producers[] = {initialize(), initialize()};
    for (int i = 0; i < 6; i++) {
        SaNtfHandleT ntf = producers[i % 2];
        SaNtfNotificationsT n = NEW(ntf, OBJECT_TYPE);
        CHECK_EQ(gets_through(ntf, n), i < 2);
        set_name(HEADER(n).notificationObject, "unit=2");
        CHECK_EQ(gets_through(ntf, n), i < 2);
        *HEADER(n).notificationClassId = CLASS(1, 2);
        CHECK_EQ(gets_through(ntf, n), i < 2);
        *HEADER(n).eventType = SA_NTF_OBJECT_DELETION;
        CHECK_EQ(gets_through(ntf, n), i < 2);
    }
    CHECK_EQ(suppressed(), 4 * 4);
}

TEST_CONFIGURED(a_limit_starts_afresh_after_its_interval, RULE "limit = 1\ninterval = '300ms'")
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, STATE_TYPE);
    long long start = now_ms();
    CHECK(gets_through(ntf, n));
    WAIT_UNTIL(gets_through(ntf, n));
    CHECK_LE(300, now_ms() - start);
}
