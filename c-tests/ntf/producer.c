/* Allocating and sending (NTF section 3.14): defaults, limits, and what a send refuses. */

#include "fixture.h"

#include <stdint.h>
#include <time.h>

/* The send is refused with `field` set to `value`, and accepted once it is put back. */
#define REFUSED_WITH(n, field, value)                           \
    do {                                                        \
        __typeof__(field) right = (field);                      \
        (field) = (value);                                      \
        FAILS(INVALID_PARAM, saNtfNotificationSend(HANDLE(n))); \
        (field) = right;                                        \
        OK(saNtfNotificationSend(HANDLE(n)));                   \
    } while (0)

static SaTimeT wall_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * SA_TIME_ONE_SECOND + now.tv_nsec;
}

static bool all_zeros(const void *data, size_t size)
{
    return memcmp(data, repeated(0, size), size) == 0;
}

TEST(allocation_gives_zeros_the_counts_and_the_defaults)
{
    SaNtfHandleT ntf = initialize();
    FOR_EACH_TYPE(type) {
        struct sizes sizes = {.correlated = 2, .text = 30, .info = 4, .list = 5};
        send_and_free(new_notification(ntf, type, sizes)); /* leaves used memory to be reused */
        SaNtfNotificationsT n;
        memset(&n, 0xff, sizeof n);
        OK(allocate(ntf, type, &n, sizes));
        SaNtfNotificationHeaderT header = HEADER(n);
        CHECK_EQ(header.numCorrelatedNotifications, 2);
        CHECK_EQ(header.lengthAdditionalText, 30);
        CHECK_EQ(header.numAdditionalInfo, 4);
        CHECK_EQ(*header.eventTime, SA_TIME_UNKNOWN);
        CHECK_EQ(*header.notificationId, SA_NTF_IDENTIFIER_UNUSED);
        CHECK_EQ(*header.eventType, 0);
        CHECK(all_zeros(header.notificationObject, sizeof(SaNameT)));
        CHECK(all_zeros(header.notifyingObject, sizeof(SaNameT)));
        CHECK(all_zeros(header.notificationClassId, sizeof(SaNtfClassIdT)));
        CHECK(all_zeros(header.correlatedNotifications, 2 * sizeof(SaNtfIdentifierT)));
        CHECK(all_zeros(header.additionalText, 30));
        CHECK(all_zeros(header.additionalInfo, 4 * sizeof(SaNtfAdditionalInfoT)));
    }
    CHECK_EQ(*OBJECT(NEW(ntf, OBJECT_TYPE)).sourceIndicator, SA_NTF_UNKNOWN_OPERATION);
    CHECK_EQ(*ATTRIBUTE(NEW(ntf, ATTRIBUTE_TYPE)).sourceIndicator, SA_NTF_UNKNOWN_OPERATION);
    CHECK_EQ(*STATE(NEW(ntf, STATE_TYPE)).sourceIndicator, SA_NTF_UNKNOWN_OPERATION);
    CHECK_EQ(*ALARM(NEW(ntf, ALARM_TYPE)).trend, SA_NTF_TREND_NO_CHANGE);
}

TEST(allocation_refuses_null_and_an_area_over_32767_bytes)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n;
    FOR_EACH_TYPE(type) {
        FAILS(INVALID_PARAM, allocate(ntf, type, NULL, (struct sizes){0}));
        FAILS(TOO_BIG, allocate(ntf, type, &n, (struct sizes){.data = (SaInt16T)32768}));
        OK(allocate(ntf, type, &n, (struct sizes){.data = 32767}));
    }
}

TEST(a_send_fills_in_the_id_the_time_and_the_notifying_object)
{
    SaNtfHandleT ntf = initialize();
    FOR_EACH_TYPE(type) {
        SaNtfNotificationsT sent = NEW(ntf, type);
        SaTimeT before = wall_clock();
        SaNtfIdentifierT id = send_kept(sent);
        CHECK(id != SA_NTF_IDENTIFIER_UNUSED);
        CHECK_LE(before, *HEADER(sent).eventTime);
        CHECK_LE(*HEADER(sent).eventTime, wall_clock());
        SaNtfNotificationsT got = read_back(ntf, id);
        CHECK_EQ(*HEADER(got).eventTime, *HEADER(sent).eventTime);
        CHECK_STR(name_of(HEADER(got).notifyingObject), "unit=1");
        CHECK_EQ(HEADER(got).lengthAdditionalText, 0);
    }
}

TEST(a_notification_can_be_changed_and_sent_again)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    SaNtfIdentifierT first = send_kept(n);
    set_name(HEADER(n).notificationObject, "fan=2");
    SaNtfIdentifierT second = send_and_free(n);
    CHECK_STR(name_of(HEADER(read_back(ntf, first)).notificationObject), "unit=1");
    CHECK_STR(name_of(HEADER(read_back(ntf, second)).notificationObject), "fan=2");
    CHECK_STR(name_of(HEADER(read_back(ntf, second)).notifyingObject), "fan=2");
}

TEST(a_send_refuses_a_bad_header)
{
    SaNtfHandleT ntf = initialize();
    FOR_EACH_TYPE(type) {
        SaNtfNotificationsT n = NEW(ntf, type, .info = 1);
        REFUSED_WITH(n, *HEADER(n).eventType, 0);
        REFUSED_WITH(n, *HEADER(n).eventType, type + 6);
        FOR_EACH_TYPE(other)
            if (other != type)
                REFUSED_WITH(n, *HEADER(n).eventType, other + 1);
        if (type != STATE_TYPE)
            REFUSED_WITH(n, *HEADER(n).eventType, SA_NTF_APPLICATION_EVENT);
        REFUSED_WITH(n, HEADER(n).notificationObject->length, 256);
        REFUSED_WITH(n, HEADER(n).notifyingObject->length, 65535);
        REFUSED_WITH(n, HEADER(n).additionalInfo[0].infoType, SA_NTF_VALUE_ARRAY + 1);
    }
}

TEST(a_send_refuses_every_enum_and_boolean_out_of_range)
{
    SaNtfHandleT ntf = initialize();
    const SaNtfValueTypeT no_type = SA_NTF_VALUE_ARRAY + 1;

    SaNtfNotificationsT n = NEW(ntf, OBJECT_TYPE, .list = 2);
    REFUSED_WITH(n, *OBJECT(n).sourceIndicator, 0);
    REFUSED_WITH(n, *OBJECT(n).sourceIndicator, 4);
    REFUSED_WITH(n, OBJECT(n).objectAttributes[1].attributeType, no_type);

    n = NEW(ntf, ATTRIBUTE_TYPE, .list = 2);
    REFUSED_WITH(n, *ATTRIBUTE(n).sourceIndicator, 4);
    REFUSED_WITH(n, ATTRIBUTE(n).changedAttributes[1].attributeType, no_type);
    REFUSED_WITH(n, ATTRIBUTE(n).changedAttributes[1].oldAttributePresent, 2);

    n = NEW(ntf, STATE_TYPE, .list = 2);
    REFUSED_WITH(n, *STATE(n).sourceIndicator, 4);
    REFUSED_WITH(n, STATE(n).changedStates[1].oldStatePresent, 256);

    n = NEW(ntf, ALARM_TYPE, .list = 2);
    REFUSED_WITH(n, *ALARM(n).probableCause, SA_NTF_UNSPECIFIED_REASON + 1);
    REFUSED_WITH(n, *ALARM(n).perceivedSeverity, SA_NTF_SEVERITY_CRITICAL + 1);
    REFUSED_WITH(n, *ALARM(n).perceivedSeverity, -1);
    REFUSED_WITH(n, *ALARM(n).trend, SA_NTF_TREND_LESS_SEVERE + 1);
    REFUSED_WITH(n, ALARM(n).thresholdInformation->thresholdValueType, no_type);
    REFUSED_WITH(n, ALARM(n).specificProblems[1].problemType, no_type);
    REFUSED_WITH(n, ALARM(n).monitoredAttributes[1].attributeType, no_type);
    REFUSED_WITH(n, ALARM(n).proposedRepairActions[1].actionValueType, no_type);

    n = NEW(ntf, SECURITY_TYPE);
    REFUSED_WITH(n, *SECURITY(n).probableCause, SA_NTF_UNSPECIFIED_REASON + 1);
    REFUSED_WITH(n, *SECURITY(n).severity, SA_NTF_SEVERITY_CRITICAL + 1);
    REFUSED_WITH(n, SECURITY(n).securityAlarmDetector->valueType, no_type);
    REFUSED_WITH(n, SECURITY(n).serviceUser->valueType, no_type);
    REFUSED_WITH(n, SECURITY(n).serviceProvider->valueType, no_type);
}

TEST(a_send_refuses_text_of_another_length_than_was_allocated)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .text = 100);
    strcpy(HEADER(n).additionalText, "abc");
    FAILS(INVALID_PARAM, saNtfNotificationSend(HANDLE(n)));
    memset(HEADER(n).additionalText, 'x', 100);
    FAILS(INVALID_PARAM, saNtfNotificationSend(HANDLE(n)));
    CHECK_EQ(*HEADER(n).notificationId, SA_NTF_IDENTIFIER_UNUSED);
    CHECK_EQ(stored_count(ntf, ALL_TYPES), 0);
}

TEST(a_send_accepts_what_programs_for_opensaf_send)
{
    SaNtfHandleT ntf = initialize();
    FOR_EACH_TYPE(type) {
        SaNtfNotificationsT n = NEW(ntf, type);
        *HEADER(n).eventType = (SaNtfEventTypeT)type; /* the type's …_START */
        set_name(HEADER(n).notificationObject, "");
        n = read_back(ntf, send_and_free(n));
        CHECK_EQ(*HEADER(n).eventType, type);
        CHECK_STR(name_of(HEADER(n).notificationObject), "");
    }
    SaNtfNotificationsT n = NEW(ntf, SECURITY_TYPE);
    *SECURITY(n).severity = SA_NTF_SEVERITY_CLEARED;
    CHECK_EQ(*SECURITY(read_back(ntf, send_and_free(n))).severity, SA_NTF_SEVERITY_CLEARED);

    n = NEW(ntf, STATE_TYPE);
    *HEADER(n).eventType = SA_NTF_ERROR_REPORT;
    n = read_back(ntf, send_and_free(n));
    CHECK(n.notificationType == STATE_TYPE && *HEADER(n).eventType == SA_NTF_ERROR_REPORT);
}

TEST(a_name_ends_at_its_length_or_at_an_earlier_nul)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    SaNameT *name = HEADER(n).notificationObject;
    memset(name->value, 'n', sizeof name->value);
    name->length = 3;
    CHECK_STR(name_of(HEADER(read_back(ntf, send_kept(n))).notificationObject), "nnn");
    name->length = 255;
    CHECK_STR(name_of(HEADER(read_back(ntf, send_kept(n))).notificationObject), repeated('n', 255));
    name->value[2] = '\0';
    CHECK_STR(name_of(HEADER(read_back(ntf, send_kept(n))).notificationObject), "nn");
}

TEST(a_notification_over_256_kib_is_too_big)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .correlated = 65535);
    memset(HEADER(n).correlatedNotifications, 0xee, 65535 * sizeof(SaNtfIdentifierT));
    FAILS(TOO_BIG, saNtfNotificationSend(HANDLE(n)));
    SaNtfIdentifierT id = send_about(ntf, ALARM_TYPE, "unit=1");
    check_stored(ntf, ALL_TYPES, &id, 1);
}

TEST(the_variable_area_holds_exactly_the_bytes_asked_for)
{
    SaNtfHandleT ntf = initialize();
    const struct { SaInt16T asked; SaUint16T held; } areas[] = {
        {7, 7}, {100, 100}, {32767, 32767}, {SA_NTF_ALLOC_SYSTEM_LIMIT, 32767}};
    void *data;
    SaNtfValueT value;
    for (size_t i = 0; i < LENGTH(areas); i++) {
        SaNtfNotificationHandleT handle = HANDLE(NEW(ntf, ALARM_TYPE, .data = areas[i].asked));
        FAILS(NO_SPACE, saNtfPtrValAllocate(handle, areas[i].held + 1, &data, &value));
        FAILS(NO_SPACE, saNtfArrayValAllocate(handle, 256, 256, &data, &value)); /* 0 in 16 bits */
        OK(saNtfPtrValAllocate(handle, areas[i].held - 6, &data, &value));
        OK(saNtfArrayValAllocate(handle, 3, 2, &data, &value));
        CHECK_EQ((uintptr_t)data % _Alignof(max_align_t), 0);
        FAILS(NO_SPACE, saNtfPtrValAllocate(handle, 1, &data, &value));
        FAILS(NO_SPACE, saNtfArrayValAllocate(handle, 1, 1, &data, &value));
    }
    FAILS(NO_SPACE, saNtfPtrValAllocate(HANDLE(NEW(ntf, ALARM_TYPE)), 1, &data, &value));
}

TEST(the_value_calls_refuse_null_and_a_size_of_zero)
{
    SaNtfNotificationHandleT handle = HANDLE(NEW(initialize(), ALARM_TYPE, .data = 100));
    void *data;
    SaNtfValueT value;
    SaUint16T size;
    FAILS(INVALID_PARAM, saNtfPtrValAllocate(handle, 0, &data, &value));
    FAILS(INVALID_PARAM, saNtfPtrValAllocate(handle, 1, NULL, &value));
    FAILS(INVALID_PARAM, saNtfPtrValAllocate(handle, 1, &data, NULL));
    FAILS(INVALID_PARAM, saNtfArrayValAllocate(handle, 0, 1, &data, &value));
    FAILS(INVALID_PARAM, saNtfArrayValAllocate(handle, 1, 0, &data, &value));
    FAILS(INVALID_PARAM, saNtfArrayValAllocate(handle, 1, 1, NULL, &value));
    FAILS(INVALID_PARAM, saNtfArrayValAllocate(handle, 1, 1, &data, NULL));

    OK(saNtfPtrValAllocate(handle, 50, &data, &value));
    FAILS(INVALID_PARAM, saNtfPtrValGet(handle, NULL, &data, &size));
    FAILS(INVALID_PARAM, saNtfPtrValGet(handle, &value, NULL, &size));
    FAILS(INVALID_PARAM, saNtfPtrValGet(handle, &value, &data, NULL));
    OK(saNtfArrayValAllocate(handle, 5, 10, &data, &value));
    FAILS(INVALID_PARAM, saNtfArrayValGet(handle, NULL, &data, &size, &size));
    FAILS(INVALID_PARAM, saNtfArrayValGet(handle, &value, NULL, &size, &size));
    FAILS(INVALID_PARAM, saNtfArrayValGet(handle, &value, &data, NULL, &size));
    FAILS(INVALID_PARAM, saNtfArrayValGet(handle, &value, &data, &size, NULL));
}

TEST(a_value_that_points_outside_the_area_is_refused)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT sent = NEW(ntf, ALARM_TYPE, .info = 1, .data = 100);
    SaNtfAdditionalInfoT *info = HEADER(sent).additionalInfo;
    info->infoType = SA_NTF_VALUE_STRING;
    set_string(HANDLE(sent), &info->infoValue, "inside");
    REFUSED_WITH(sent, info->infoValue.ptrVal.dataOffset, 5000);
    REFUSED_WITH(sent, info->infoValue.ptrVal.dataSize, 5000);

    const SaNtfNotificationsT both[] = {sent, read_back(ntf, send_kept(sent))};
    for (const SaNtfNotificationsT *n = both; n < both + LENGTH(both); n++) {
        void *data;
        SaUint16T size, offset = HEADER(*n).additionalInfo->infoValue.ptrVal.dataOffset;
        const SaNtfValueT outside[] = {{.arrayVal = {5000, 1, 1}},
                                       {.arrayVal = {offset, 5000, 1}},
                                       {.arrayVal = {offset, 256, 256}},
                                       {.arrayVal = {65535, 65535, 65535}}};
        for (const SaNtfValueT *value = outside; value < outside + LENGTH(outside); value++) {
            FAILS(INVALID_PARAM, saNtfPtrValGet(HANDLE(*n), value, &data, &size));
            FAILS(INVALID_PARAM, saNtfArrayValGet(HANDLE(*n), value, &data, &size, &size));
        }
    }
}

TEST(a_value_may_use_less_than_was_reserved_and_a_received_one_cannot_grow)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .info = 1, .data = 100);
    SaNtfAdditionalInfoT *info = HEADER(n).additionalInfo;
    info->infoType = SA_NTF_VALUE_BINARY;
    set_data(HANDLE(n), &info->infoValue, "abcdef", 6);
    info->infoValue.ptrVal.dataSize = 2;

    n = read_back(ntf, send_and_free(n));
    void *data;
    SaUint16T size;
    SaNtfValueT *value = &HEADER(n).additionalInfo->infoValue;
    OK(saNtfPtrValGet(HANDLE(n), value, &data, &size));
    CHECK(size == 2 && memcmp(data, "ab", 2) == 0);
    FAILS(NO_SPACE, saNtfPtrValAllocate(HANDLE(n), 1, &data, value));
}

TEST(a_reserved_pointer_stays_valid_while_more_are_reserved)
{
    SaNtfHandleT ntf = initialize();
    enum { VALUES = 200 };
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .info = VALUES, .data = SA_NTF_ALLOC_SYSTEM_LIMIT);
    void *rooms[VALUES];
    for (int i = 0; i < VALUES; i++) {
        HEADER(n).additionalInfo[i].infoType = SA_NTF_VALUE_STRING;
        OK(saNtfPtrValAllocate(HANDLE(n), 101, &rooms[i], &HEADER(n).additionalInfo[i].infoValue));
    }
    for (int i = 0; i < VALUES; i++)
        sprintf(rooms[i], "value %d", i);
    n = read_back(ntf, send_and_free(n));
    for (int i = 0; i < VALUES; i++)
        CHECK_STR(data_of(HANDLE(n), &HEADER(n).additionalInfo[i].infoValue), text("value %d", i));
}

static int ascending(const void *left, const void *right)
{
    SaNtfIdentifierT a = *(const SaNtfIdentifierT *)left, b = *(const SaNtfIdentifierT *)right;
    return (a > b) - (a < b);
}

TEST(ids_are_unique_across_handles_and_server_crashes)
{
    enum { ROUNDS = 4, EACH = 500 };
    static SaNtfIdentifierT ids[ROUNDS * 2 * EACH];
    SaNtfHandleT lasting = initialize();
    for (int round = 0; round < ROUNDS; round++) {
        SaNtfHandleT passing = initialize();
        send_many(lasting, ALARM_TYPE, EACH, 0, ids + 2 * round * EACH);
        send_many(passing, STATE_TYPE, EACH, 0, ids + (2 * round + 1) * EACH);
        server_kill();
        server_start();
        OK(saNtfFinalize(passing));
    }
    qsort(ids, LENGTH(ids), sizeof *ids, ascending);
    for (size_t i = 1; i < LENGTH(ids); i++)
        CHECK(ids[i - 1] < ids[i]);
}

TEST(saf_debug_names_the_call_and_the_field_at_fault)
{
    SaNtfNotificationsT n = NEW(initialize(), ALARM_TYPE, .list = 3);
    ALARM(n).specificProblems[2].problemType = 99;
    FAILS(INVALID_PARAM, saNtfNotificationSend(HANDLE(n)));
    CHECK_STR(file_read("test.out", NULL), "");

    setenv("SAF_DEBUG", "1", 1);
    FAILS(INVALID_PARAM, saNtfNotificationSend(HANDLE(n)));
    ALARM(n).specificProblems[2].problemType = SA_NTF_VALUE_UINT8;
    OK(saNtfNotificationSend(HANDLE(n)));
    const char *said = file_read("test.out", NULL);
    CHECK_CONTAINS(said, "saNtfNotificationSend: SA_AIS_ERR_INVALID_PARAM: specificProblems[2]");
    CHECK_CONTAINS(said, "99");
    CHECK_EQ(occurrences(said, "\n"), 1);
}

TEST_WITHOUT_SERVER(saf_debug_names_the_socket_where_no_server_listens)
{
    setenv("SAF_DEBUG", "1", 1);
    SaNtfHandleT ntf;
    FAILS(TRY_AGAIN, saNtfInitialize(&ntf, NULL, &(SaVersionT){'A', 1, 1}));
    CHECK_CONTAINS(file_read("test.out", NULL), getenv("SAF_SOCKET"));
}
