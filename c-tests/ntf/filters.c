/* Filters (NTF section 3.15.1). Each case is put to a subscription and to a reader. */

#include "fixture.h"

static SaNtfHandleT ntf;

static bool was_delivered(SaNtfSubscriptionIdT subscription, SaNtfIdentifierT id)
{
    for (size_t i = 0; i < event_count; i++)
        if (events[i].subscription == subscription && events[i].id == id)
            return true;
    return false;
}

static bool passes(struct filter filter, SaNtfNotificationsT n)
{
    Filters filters = only(filter);
    OK(saNtfNotificationSubscribe(&filters, 1));
    subscribe(ntf, n.notificationType, 2);
    SaNtfIdentifierT id = send_kept(n), marker = send_about(ntf, n.notificationType, "marker");
    while (!was_delivered(2, marker)) {
        CHECK(readable(selection_object(ntf), PATIENCE_MS));
        OK(saNtfDispatch(ntf, SA_DISPATCH_ALL));
    }
    OK(saNtfNotificationUnsubscribe(1));
    OK(saNtfNotificationUnsubscribe(2));

    SaNtfReadHandleT reader;
    OK(saNtfNotificationReadInitialize(BY_ID(id), &filters, &reader));
    bool was_read = read_id(reader, SA_NTF_SEARCH_YOUNGER) == id;
    OK(saNtfNotificationReadFinalize(reader));
    CHECK_EQ(was_delivered(1, id), was_read);
    return was_read;
}

/* With the filter's `list` set to `a` and `b`, `field` passes as either and not as `other`. */
#define CHECK_ELEMENT(filter, list, n, field, a, b, other) \
    do {                                                   \
        (list)[0] = (a), (list)[1] = (b);                  \
        (field) = (other);                                 \
        CHECK(!passes(filter, n));                         \
        (field) = (a);                                     \
        CHECK(passes(filter, n));                          \
        (field) = (b);                                     \
        CHECK(passes(filter, n));                          \
    } while (0)

static SaNameT name(const char *value)
{
    SaNameT result = {0};
    set_name(&result, value);
    return result;
}

TEST(an_empty_filter_passes_all_of_its_type_and_no_other)
{
    ntf = initialize();
    FOR_EACH_TYPE(wanted)
        FOR_EACH_TYPE(sent)
            CHECK_EQ(passes(NEW_FILTER(ntf, wanted), NEW(ntf, sent)), wanted == sent);
}

TEST(every_type_filters_by_event_type)
{
    ntf = initialize();
    FOR_EACH_TYPE(type) {
        struct filter f = NEW_FILTER(ntf, type, .event_types = 2);
        SaNtfNotificationsT n = NEW(ntf, type);
        SaNtfEventTypeT start = (SaNtfEventTypeT)type;
        SaNtfEventTypeT second = type == STATE_TYPE ? SA_NTF_ERROR_CLEAR : start + 2;
        CHECK_ELEMENT(f, f.header.eventTypes, n, *HEADER(n).eventType, start + 1, second, start);
    }
}

TEST(every_type_filters_by_both_objects)
{
    ntf = initialize();
    FOR_EACH_TYPE(type) {
        struct filter f = NEW_FILTER(ntf, type, .objects = 2);
        SaNtfNotificationsT n = NEW(ntf, type);
        set_name(HEADER(n).notifyingObject, "fan=1");
        CHECK_ELEMENT(f, f.header.notificationObjects, n, *HEADER(n).notificationObject,
                      name("fan=1"), name("fan=2"), name("fan=3"));
        f = NEW_FILTER(ntf, type, .notifiers = 2);
        CHECK_ELEMENT(f, f.header.notifyingObjects, n, *HEADER(n).notifyingObject, name("fan=1"),
                      name("fan=2"), name("fan=3"));
        set_name(HEADER(n).notifyingObject, ""); /* and so the notification object, fan=2 */
        CHECK(passes(f, n));
    }
}

TEST(every_type_filters_by_all_three_parts_of_the_class)
{
    ntf = initialize();
    const SaNtfClassIdT others[] = {{VENDOR + 1, 1, 2}, CLASS(3, 2), CLASS(1, 4)};
    FOR_EACH_TYPE(type) {
        struct filter f = NEW_FILTER(ntf, type, .classes = 2);
        SaNtfNotificationsT n = NEW(ntf, type);
        for (size_t i = 0; i < LENGTH(others); i++)
            CHECK_ELEMENT(f, f.header.notificationClassIds, n, *HEADER(n).notificationClassId,
                          CLASS(1, 2), CLASS(3, 4), others[i]);
    }
}

TEST(the_three_minor_types_filter_by_source)
{
    ntf = initialize();
#define SOURCES SA_NTF_OBJECT_OPERATION, SA_NTF_UNKNOWN_OPERATION, SA_NTF_MANAGEMENT_OPERATION
#define CHECK_SOURCES(...) CHECK_ELEMENT(__VA_ARGS__)
    struct filter f = NEW_FILTER(ntf, OBJECT_TYPE, .sources = 2);
    SaNtfNotificationsT n = NEW(ntf, OBJECT_TYPE);
    CHECK_SOURCES(f, f.object.sourceIndicators, n, *OBJECT(n).sourceIndicator, SOURCES);
    f = NEW_FILTER(ntf, ATTRIBUTE_TYPE, .sources = 2), n = NEW(ntf, ATTRIBUTE_TYPE);
    CHECK_SOURCES(f, f.attribute.sourceIndicators, n, *ATTRIBUTE(n).sourceIndicator, SOURCES);
    f = NEW_FILTER(ntf, STATE_TYPE, .sources = 2), n = NEW(ntf, STATE_TYPE);
    CHECK_SOURCES(f, f.state.sourceIndicators, n, *STATE(n).sourceIndicator, SOURCES);
}

TEST(a_state_filter_compares_only_the_id_of_any_changed_state)
{
    ntf = initialize();
    struct filter f = NEW_FILTER(ntf, STATE_TYPE, .states = 2);
    f.state.changedStates[0] = (SaNtfStateChangeT){7, SA_TRUE, 1, 2};
    f.state.changedStates[1] = (SaNtfStateChangeT){8, SA_FALSE, 0, 3};
    SaNtfNotificationsT n = NEW(ntf, STATE_TYPE, .list = 2);
    STATE(n).changedStates[0] = (SaNtfStateChangeT){6, SA_TRUE, 1, 2};
    for (SaNtfElementIdT id = 6; id <= 9; id++) {
        STATE(n).changedStates[1] = (SaNtfStateChangeT){id, SA_TRUE, 40, 50};
        CHECK_EQ(passes(f, n), id == 7 || id == 8);
    }
    CHECK(!passes(f, NEW(ntf, STATE_TYPE)));
}

TEST(alarms_filter_by_cause_severity_and_trend)
{
    ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    struct filter f = NEW_FILTER(ntf, ALARM_TYPE, .causes = 2);
    CHECK_ELEMENT(f, f.alarm.probableCauses, n, *ALARM(n).probableCause, SA_NTF_ADAPTER_ERROR,
                  SA_NTF_UNSPECIFIED_REASON, SA_NTF_CONGESTION);
    f = NEW_FILTER(ntf, ALARM_TYPE, .severities = 2);
    CHECK_ELEMENT(f, f.alarm.perceivedSeverities, n, *ALARM(n).perceivedSeverity,
                  SA_NTF_SEVERITY_CLEARED, SA_NTF_SEVERITY_MAJOR, SA_NTF_SEVERITY_CRITICAL);
    f = NEW_FILTER(ntf, ALARM_TYPE, .trends = 2);
    CHECK_ELEMENT(f, f.alarm.trends, n, *ALARM(n).trend, SA_NTF_TREND_MORE_SEVERE,
                  SA_NTF_TREND_LESS_SEVERE, SA_NTF_TREND_NO_CHANGE);
}

TEST(security_alarms_filter_by_cause_severity_detector_user_and_provider)
{
    ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, SECURITY_TYPE);
    struct filter f = NEW_FILTER(ntf, SECURITY_TYPE, .causes = 2);
    CHECK_ELEMENT(f, f.security.probableCauses, n, *SECURITY(n).probableCause, SA_NTF_KEY_EXPIRED,
                  SA_NTF_CABLE_TAMPER, SA_NTF_OUT_OF_SERVICE);
    f = NEW_FILTER(ntf, SECURITY_TYPE, .severities = 2);
    CHECK_ELEMENT(f, f.security.severities, n, *SECURITY(n).severity, SA_NTF_SEVERITY_WARNING,
                  SA_NTF_SEVERITY_MINOR, SA_NTF_SEVERITY_MAJOR);
#define DETECTOR(number) ((SaNtfSecurityAlarmDetectorT){SA_NTF_VALUE_INT32, {.int32Val = number}})
#define USER(number) ((SaNtfServiceUserT){SA_NTF_VALUE_UINT64, {.uint64Val = number}})
    f = NEW_FILTER(ntf, SECURITY_TYPE, .detectors = 2);
    CHECK_ELEMENT(f, f.security.securityAlarmDetectors, n, *SECURITY(n).securityAlarmDetector,
                  DETECTOR(-1), DETECTOR(2), DETECTOR(3));
    f = NEW_FILTER(ntf, SECURITY_TYPE, .users = 2);
    CHECK_ELEMENT(f, f.security.serviceUsers, n, *SECURITY(n).serviceUser, USER(1), USER(2),
                  USER(1 + (1ULL << 40)));
    f = NEW_FILTER(ntf, SECURITY_TYPE, .providers = 2);
    CHECK_ELEMENT(f, f.security.serviceProviders, n, *SECURITY(n).serviceProvider, USER(2), USER(3),
                  USER(4));
}

TEST(a_security_filter_compares_the_type_and_the_bytes_that_it_uses)
{
    ntf = initialize();
    struct filter f = NEW_FILTER(ntf, SECURITY_TYPE, .users = 1);
    SaNtfNotificationsT n = NEW(ntf, SECURITY_TYPE, .data = 10);
    SaNtfServiceUserT *wanted = f.security.serviceUsers, *user = SECURITY(n).serviceUser;
    wanted->value.uint64Val = 0x1111111111111111, user->value.uint64Val = 0x2222222222222222;
    wanted->value.uint16Val = user->value.uint16Val = 5;
    wanted->valueType = user->valueType = SA_NTF_VALUE_UINT16;
    CHECK(passes(f, n));
    user->valueType = SA_NTF_VALUE_INT16;
    CHECK(!passes(f, n));

    set_string(HANDLE(n), &user->value, "root");
    wanted->valueType = user->valueType = SA_NTF_VALUE_STRING;
    CHECK(passes(f, n));
    user->valueType = SA_NTF_VALUE_BINARY;
    CHECK(!passes(f, n));
}

TEST(all_the_elements_of_a_filter_must_match)
{
    ntf = initialize();
    struct filter f = NEW_FILTER(ntf, ALARM_TYPE, .objects = 1, .classes = 1, .severities = 1);
    set_name(f.header.notificationObjects, "fan=1");
    f.header.notificationClassIds[0] = CLASS(1, 1);
    f.alarm.perceivedSeverities[0] = SA_NTF_SEVERITY_MINOR;
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    for (int wrong = 0; wrong < 8; wrong++) {
        set_name(HEADER(n).notificationObject, wrong & 1 ? "fan=2" : "fan=1");
        *HEADER(n).notificationClassId = wrong & 2 ? CLASS(1, 2) : CLASS(1, 1);
        *ALARM(n).perceivedSeverity = wrong & 4 ? SA_NTF_SEVERITY_MAJOR : SA_NTF_SEVERITY_MINOR;
        CHECK_EQ(passes(f, n), wrong == 0);
    }
}

static void check_name_rules(bool strict)
{
    static const struct {
        const char *pattern, *name;
        bool usual, strict;
    } cases[] = {
        {"safSu=1,safSg=b", "safSu=1,safSg=b", true, true},
        {"port 1", "port 1", true, true},
        {"safSu=1,safSg=b", "safComp=a,safSu=1,safSg=b", true, true},
        {"safSi=1,safApp=b", "safCsi=a,safSi=1,safApp=b", true, true},
        {"safSi=1,safApp=b", "safComp=a,safSi=1,safApp=b", true, false},
        {"safSu=1", "safComp=a,safSu=1,safSg=b", true, false},
        {"safComp=a", "safComp=a,safSu=1", true, false},
        {"safSg=b", "safSu=1,safSg=b", true, false},
        {"safSu=1", "safSu=10", false, false},
        {"Su=1", "safSu=1", false, false},
        {"safSu=1", "safsu=1", false, false},
        {"safComp=a,safSg=b", "safComp=a,safSu=1,safSg=b", false, false},
        {"safComp=a,safSu=1", "safSu=1", false, false},
        {"safSu=1", "safRank=x\\,safSu=1", false, false},
        {"safSu=1", "safRank=x\\\\,safSu=1", true, false},
        {"eth", "port eth0", true, false},
        {"safSu=", "safSu=10", true, false},
        {"eth1", "port eth0", false, false},
    };
    ntf = initialize();
    for (size_t i = 0; i < LENGTH(cases); i++) {
        struct filter by_object = NEW_FILTER(ntf, ALARM_TYPE, .objects = 1);
        struct filter by_notifier = NEW_FILTER(ntf, ALARM_TYPE, .notifiers = 1);
        set_name(by_object.header.notificationObjects, cases[i].pattern);
        set_name(by_notifier.header.notifyingObjects, cases[i].pattern);
        SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
        set_name(HEADER(n).notificationObject, cases[i].name);
        bool expected = strict ? cases[i].strict : cases[i].usual;
        if (passes(by_object, n) != expected || passes(by_notifier, n) != expected)
            FAIL("%s should %smatch %s", cases[i].pattern, expected ? "" : "not ", cases[i].name);
    }
}

TEST(a_dn_matches_a_run_of_rdns_and_other_text_a_substring)
{
    check_name_rules(false);
}

TEST(with_saf_strict_a_name_matches_itself_and_what_its_unit_or_instance_holds)
{
    setenv("SAF_STRICT", "1", 1);
    check_name_rules(true);
}

TEST(filter_allocation_gives_the_counts_and_refuses_null)
{
    ntf = initialize();
    const struct counts counts = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12};
    FOR_EACH_TYPE(type) {
        FAILS(INVALID_PARAM, allocate_filter(ntf, type, NULL, counts));
        SaNtfNotificationFilterHeaderT header = new_filter(ntf, type, counts).header;
        CHECK(header.numEventTypes == 1 && header.numNotificationObjects == 2);
        CHECK(header.numNotifyingObjects == 3 && header.numNotificationClassIds == 4);
    }
    CHECK_EQ(new_filter(ntf, OBJECT_TYPE, counts).object.numSourceIndicators, 5);
    CHECK_EQ(new_filter(ntf, ATTRIBUTE_TYPE, counts).attribute.numSourceIndicators, 5);
    struct filter f = new_filter(ntf, STATE_TYPE, counts);
    CHECK(f.state.numSourceIndicators == 5 && f.state.numStateChanges == 6);
    f = new_filter(ntf, ALARM_TYPE, counts);
    CHECK(f.alarm.numProbableCauses == 7 && f.alarm.numPerceivedSeverities == 8);
    CHECK_EQ(f.alarm.numTrends, 9);
    f = new_filter(ntf, SECURITY_TYPE, counts);
    CHECK(f.security.numProbableCauses == 7 && f.security.numSeverities == 8);
    CHECK_EQ(f.security.numSecurityAlarmDetectors, 10);
    CHECK(f.security.numServiceUsers == 11 && f.security.numServiceProviders == 12);
}

/* Both calls refuse a filter with one member in `count`, and with `field` set to `value`. */
#define REFUSED_WITH(type, count, field, value)                                               \
    do {                                                                                      \
        struct filter f = NEW_FILTER(ntf, type, .count = 1);                                  \
        f.field = (value);                                                                    \
        Filters filters = only(f);                                                            \
        SaNtfReadHandleT reader;                                                              \
        FAILS(INVALID_PARAM, saNtfNotificationSubscribe(&filters, 1));                        \
        FAILS(INVALID_PARAM, saNtfNotificationReadInitialize(FROM_START, &filters, &reader)); \
    } while (0)

TEST(a_filter_value_out_of_range_is_refused)
{
    ntf = initialize();
    FOR_EACH_TYPE(type) {
        REFUSED_WITH(type, event_types, header.eventTypes[0], type + 6);
        REFUSED_WITH(type, objects, header.notificationObjects[0].length, 256);
        REFUSED_WITH(type, notifiers, header.notifyingObjects[0].length, 256);
    }
    REFUSED_WITH(OBJECT_TYPE, sources, object.sourceIndicators[0], 0);
    REFUSED_WITH(ATTRIBUTE_TYPE, sources, attribute.sourceIndicators[0], 4);
    REFUSED_WITH(STATE_TYPE, sources, state.sourceIndicators[0], 4);
    REFUSED_WITH(ALARM_TYPE, causes, alarm.probableCauses[0], 75);
    REFUSED_WITH(ALARM_TYPE, severities, alarm.perceivedSeverities[0], 6);
    REFUSED_WITH(ALARM_TYPE, trends, alarm.trends[0], 3);
    REFUSED_WITH(SECURITY_TYPE, causes, security.probableCauses[0], 75);
    REFUSED_WITH(SECURITY_TYPE, severities, security.severities[0], 6);
    REFUSED_WITH(SECURITY_TYPE, detectors, security.securityAlarmDetectors[0].valueType, 15);
    REFUSED_WITH(SECURITY_TYPE, users, security.serviceUsers[0].valueType, 15);
    REFUSED_WITH(SECURITY_TYPE, providers, security.serviceProviders[0].valueType, 15);
    subscribe(ntf, ALARM_TYPE, 1); /* no refusal has kept the id */
}

TEST(a_filter_holds_up_to_16384_values_and_1_mib)
{
    ntf = initialize();
    struct filter largest = NEW_FILTER(ntf, ALARM_TYPE, .objects = 16384);
    for (int i = 0; i < 16384; i++)
        set_name(&largest.header.notificationObjects[i], text("fan=%d", i));
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    set_name(HEADER(n).notificationObject, "fan=16383");
    CHECK(passes(largest, n));

    /* Nor may its names come to more than 1 MiB. */
    for (int i = 0; i < 16384; i++)
        set_name(&largest.header.notificationObjects[i], text("%255d", i));
    Filters too_heavy = only(largest);
    FAILS(NO_RESOURCES, saNtfNotificationSubscribe(&too_heavy, 1));

    Filters too_many = only(NEW_FILTER(ntf, ALARM_TYPE, .classes = 16385));
    FAILS(INVALID_PARAM, saNtfNotificationSubscribe(&too_many, 1));
}
