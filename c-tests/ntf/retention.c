/* History is bounded by size and age, and alarms are kept apart from the other types. */

#include "fixture.h"

static SaNtfIdentifierT oldest(SaNtfHandleT ntf, SaNtfNotificationTypeT type)
{
    SaNtfReadHandleT reader = open_reader(ntf, type, FROM_START);
    SaNtfIdentifierT id = read_id(reader, SA_NTF_SEARCH_YOUNGER);
    OK(saNtfNotificationReadFinalize(reader));
    return id;
}

TEST_CONFIGURED(a_flood_of_other_types_never_pushes_out_an_alarm,
                "retention.alarms.max_size = '64 KiB'\n"
                "retention.notifications.max_size = '64 KiB'\n")
{
    SaNtfHandleT ntf = initialize();
    SaNtfIdentifierT alarms[10], security = send_about(ntf, SECURITY_TYPE, "unit=1");
    send_many(ntf, ALARM_TYPE, LENGTH(alarms), 0, alarms);
    for (SaNtfNotificationTypeT type = OBJECT_TYPE; type < ALARM_TYPE; type += 0x1000)
        send_in_small_batches(ntf, type, 300, NULL);
    WAIT_UNTIL(stored_count(ntf, ALL_TYPES) < 200);
    server_restart();
    check_stored(ntf, ALARM_TYPE, alarms, LENGTH(alarms));
    check_stored(ntf, SECURITY_TYPE, &security, 1);
}

TEST_CONFIGURED(newer_alarms_push_out_the_oldest, "retention.alarms.max_size = '256 KiB'")
{
    SaNtfHandleT ntf = initialize();
    SaNtfIdentifierT ids[1000];
    send_in_small_batches(ntf, ALARM_TYPE, LENGTH(ids), ids);
    WAIT_UNTIL(stored_count(ntf, ALARM_TYPE) <= 256);
    server_restart(); /* so that no deletion is under way */
    size_t kept = stored_count(ntf, ALARM_TYPE);
    CHECK_LT(100, kept);
    check_stored(ntf, ALARM_TYPE, ids + LENGTH(ids) - kept, kept);
    SaNtfReadHandleT reader = open_reader(ntf, ALARM_TYPE, BY_ID(ids[0]));
    CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), SA_NTF_IDENTIFIER_UNUSED);
}

TEST_CONFIGURED(history_expires_by_age, "retention.notifications.max_age = '1s'")
{
    SaNtfHandleT ntf = initialize();
    long long start = now_ms();
    SaNtfIdentifierT alarm = send_about(ntf, ALARM_TYPE, "unit=1");
    send_about(ntf, STATE_TYPE, "unit=1");
    WAIT_UNTIL(stored_count(ntf, STATE_TYPE) == 0);
    CHECK_LE(1000, now_ms() - start);
    check_stored(ntf, ALL_TYPES, &alarm, 1);
}

TEST_CONFIGURED(a_reader_overtaken_by_retention_goes_on_from_the_oldest_left,
                "retention.alarms.max_size = '1 MiB'")
{
    SaNtfHandleT ntf = initialize();
    SaNtfIdentifierT ids[700];
    send_in_small_batches(ntf, ALARM_TYPE, LENGTH(ids), ids);
    SaNtfReadHandleT reader = open_reader(ntf, ALARM_TYPE, FROM_START);
    CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), ids[0]);

    while (oldest(ntf, ALARM_TYPE) < ids[200])
        send_in_small_batches(ntf, ALARM_TYPE, 10, NULL);
    server_restart(); /* so that no deletion is under way */
    SaNtfIdentifierT first_left = oldest(ntf, ALARM_TYPE), id;

    size_t next = 1; /* what the library had fetched ahead still comes */
    while ((id = read_id(reader, SA_NTF_SEARCH_YOUNGER)) == ids[next] && id != first_left)
        next++;
    CHECK_LT(next, 200);
    CHECK_EQ(id, first_left);
    while (ids[next] != first_left)
        CHECK_LT(++next, LENGTH(ids));
    while (++next < LENGTH(ids))
        CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), ids[next]);
    CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), SA_NTF_IDENTIFIER_UNUSED);
}
