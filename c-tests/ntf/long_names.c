/* Names of 256 to 2048 bytes, for handles that opted in to them and for those that did not. */

#define SA_EXTENDED_NAME_SOURCE
#include "fixture.h"

static SaNtfHandleT initialize_for_long_names(void)
{
    setenv("SA_ENABLE_EXTENDED_NAMES", "1", 1);
    SaNtfHandleT ntf = initialize();
    unsetenv("SA_ENABLE_EXTENDED_NAMES");
    return ntf;
}

static const char *name_of_length(size_t length)
{
    return text("unit=%s", repeated('n', length - strlen("unit=")));
}

static void set_name_value(SaNtfNotificationsT n, const char *value)
{
    SaNameT name = {0};
    saAisNameLend(value, &name);
    HEADER(n).additionalInfo->infoType = SA_NTF_VALUE_LDAP_NAME;
    set_data(HANDLE(n), &HEADER(n).additionalInfo->infoValue, &name, sizeof name);
}

static void check_names(SaNtfNotificationsT n, const char *expected)
{
    CHECK_STR(saAisNameBorrow(HEADER(n).notificationObject), expected);
    CHECK_STR(saAisNameBorrow(HEADER(n).notifyingObject), expected);
    CHECK_STR(saAisNameBorrow(data_of(HANDLE(n), &HEADER(n).additionalInfo->infoValue)), expected);
}

TEST_WITHOUT_SERVER(a_short_name_is_copied_and_a_long_one_is_lent)
{
    SaNameT name;
    const char *longest_copied = name_of_length(255), *shortest_lent = name_of_length(256);
    saAisNameLend(longest_copied, &name);
    CHECK(saAisNameBorrow(&name) != longest_copied);
    CHECK_STR(saAisNameBorrow(&name), longest_copied);
    CHECK_EQ(name._opaque[0], 255);
    saAisNameLend(shortest_lent, &name);
    CHECK(saAisNameBorrow(&name) == shortest_lent);
    CHECK_EQ(name._opaque[0], 0xcd2b);
}

TEST(names_of_up_to_2048_bytes_arrive_in_every_type)
{
    SaNtfHandleT ntf = initialize_for_long_names();
    subscribe(ntf, ALL_TYPES, 1);
    const size_t lengths[] = {255, 256, 300, 2048};
    FOR_EACH_TYPE(type) {
        for (size_t i = 0; i < LENGTH(lengths); i++) {
            SaNtfNotificationsT n = NEW(ntf, type, .info = 1, .data = sizeof(SaNameT));
            char *lent = strdup(name_of_length(lengths[i]));
            saAisNameLend(lent, HEADER(n).notificationObject);
            set_name_value(n, lent);
            SaNtfIdentifierT id = send_and_free(n);
            free(lent);
            await_events(ntf, event_count + 1);
            check_names(latest, name_of_length(lengths[i]));
            check_names(read_back(ntf, id), name_of_length(lengths[i]));
        }
    }
}

static void check_refused(SaNtfHandleT ntf, const char *name)
{
    SaNtfNotificationsT n[3];
    for (size_t i = 0; i < LENGTH(n); i++)
        n[i] = NEW(ntf, ALARM_TYPE, .info = 1, .data = sizeof(SaNameT));
    saAisNameLend(name, HEADER(n[0]).notificationObject);
    saAisNameLend(name, HEADER(n[1]).notifyingObject);
    set_name_value(n[2], name);
    for (size_t i = 0; i < LENGTH(n); i++)
        FAILS(INVALID_PARAM, saNtfNotificationSend(HANDLE(n[i])));

    struct filter filter = NEW_FILTER(ntf, ALARM_TYPE, .objects = 1);
    saAisNameLend(name, filter.header.notificationObjects);
    Filters filters = only(filter);
    SaNtfReadHandleT reader;
    FAILS(INVALID_PARAM, saNtfNotificationSubscribe(&filters, 1));
    FAILS(INVALID_PARAM, saNtfNotificationReadInitialize(FROM_START, &filters, &reader));
}

TEST(a_name_of_2049_bytes_is_refused)
{
    check_refused(initialize_for_long_names(), name_of_length(2049));
}

TEST(a_long_name_is_refused_without_the_opt_in)
{
    check_refused(initialize(), name_of_length(256));
}

TEST(a_filter_matches_a_long_name_to_its_last_byte)
{
    SaNtfHandleT ntf = initialize_for_long_names();
    struct filter filter = NEW_FILTER(ntf, ALARM_TYPE, .objects = 1);
    char *wanted = text("%s1", name_of_length(2047));
    saAisNameLend(wanted, filter.header.notificationObjects);
    Filters filters = only(filter);
    OK(saNtfNotificationSubscribe(&filters, 1));
    wanted[2047] = '2'; /* the subscription has its own copy */
    server_restart();

    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    saAisNameLend(wanted, HEADER(n).notificationObject);
    send_kept(n);
    wanted[2047] = '1';
    SaNtfIdentifierT id = send_kept(n);
    await_events(ntf, 1);
    check_delivered(&id, 1);
}

TEST(without_the_opt_in_long_objects_are_hidden_and_long_values_refused)
{
    SaNtfHandleT producer = initialize_for_long_names(), classic = initialize();
    subscribe(classic, ALARM_TYPE, 1);
    SaNtfNotificationsT n = NEW(producer, ALARM_TYPE);
    saAisNameLend(name_of_length(300), HEADER(n).notifyingObject);
    send_kept(n);
    saAisNameLend(name_of_length(300), HEADER(n).notificationObject);
    saAisNameLend("agent=1", HEADER(n).notifyingObject);
    send_kept(n);
    n = NEW(producer, ALARM_TYPE, .info = 1, .data = sizeof(SaNameT));
    set_name_value(n, name_of_length(300));
    SaNtfIdentifierT id = send_kept(n);

    await_events(classic, 1);
    check_delivered(&id, 1);
    check_stored(classic, ALARM_TYPE, &id, 1);
    CHECK_EQ(stored_count(producer, ALARM_TYPE), 3);
    void *data;
    SaUint16T size;
    const SaNtfValueT *value = &HEADER(latest).additionalInfo->infoValue;
    FAILS(NAME_TOO_LONG, saNtfPtrValGet(HANDLE(latest), value, &data, &size));
}
