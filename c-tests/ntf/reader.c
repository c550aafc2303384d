/* The reader (NTF section 3.15.4), under OpenSAF's rules and under the specification's. */

#include "fixture.h"

static SaNtfHandleT ntf;
static SaNtfIdentifierT ids[26];

/* Sends alarms about "a", "b" and so on, with these digits times ten as their event times. */
static void store(const char *times)
{
    ntf = initialize();
    for (int i = 0; times[i]; i++) {
        SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
        set_name(HEADER(n).notificationObject, text("%c", 'a' + i));
        *HEADER(n).eventTime = (times[i] - '0') * 10;
        ids[i] = send_and_free(n);
        send_about(ntf, SECURITY_TYPE, "of another type");
    }
}

/* Reads younger for each '>' and older for each '<'. Gives each letter, or '.' for NOT_EXIST. */
static const char *walk(SaNtfReadHandleT reader, const char *steps)
{
    char *letters = text("%s", steps);
    for (char *step = letters; *step; step++) {
        SaNtfNotificationsT n;
        SaAisErrorT reading = saNtfNotificationReadNext(
            reader, *step == '>' ? SA_NTF_SEARCH_YOUNGER : SA_NTF_SEARCH_OLDER, &n);
        *step = '.';
        if (reading != SA_AIS_ERR_NOT_EXIST) {
            OK(reading);
            *step = name_of(HEADER(n).notificationObject)[0];
            OK(saNtfNotificationFree(HANDLE(n)));
        }
    }
    return letters;
}

#define READS(criteria, steps, letters) \
    CHECK_STR(walk(open_reader(ntf, ALARM_TYPE, criteria), steps), letters)

TEST(an_empty_history_gives_not_exist_in_every_mode)
{
    ntf = initialize();
    for (SaNtfSearchModeT mode = 1; mode <= SA_NTF_SEARCH_ONLY_FILTER; mode++)
        READS(((SaNtfSearchCriteriaT){mode, 1, 1}), "<><", "...");
}

TEST(a_time_bounds_the_results_in_both_directions)
{
    store("12234");
    READS(BY_TIME(BEFORE_OR_AT_TIME, 20), ">>>>", "abc.");
    READS(BY_TIME(BEFORE_OR_AT_TIME, 20), "<<<<", "cba.");
    READS(BY_TIME(BEFORE_TIME, 30), ">>>>", "abc.");
    READS(BY_TIME(BEFORE_TIME, 20), "<<", "a.");
    READS(BY_TIME(AT_OR_AFTER_TIME, 20), ">>>>>", "bcde.");
    READS(BY_TIME(AT_OR_AFTER_TIME, 20), "<<<<<", "edcb.");
    READS(BY_TIME(AFTER_TIME, 20), ">>>", "de.");
    READS(BY_TIME(AFTER_TIME, 20), "<<<", "ed.");
}

TEST(a_time_that_no_alarm_has_gives_exactly_those_on_its_side)
{
    store("12234");
    READS(BY_TIME(AFTER_TIME, 25), ">>>", "de.");
    READS(BY_TIME(AT_OR_AFTER_TIME, 25), ">>>", "de.");
    READS(BY_TIME(BEFORE_TIME, 25), "<<<<", "cba.");
    READS(BY_TIME(BEFORE_OR_AT_TIME, 25), "<<<<", "cba.");
    READS(BY_TIME(AT_TIME, 25), "><", "..");
    READS(BY_TIME(AFTER_TIME, SA_TIME_END), "><", "..");
    READS(BY_TIME(BEFORE_TIME, SA_TIME_UNKNOWN), "><", "..");
    READS(BY_TIME(BEFORE_OR_AT_TIME, SA_TIME_END), "<", "e");
}

TEST(at_time_and_only_filter_always_go_forward)
{
    store("12234");
    READS(BY_TIME(AT_TIME, 20), ">>>", "bc.");
    READS(BY_TIME(AT_TIME, 20), "<<<", "bc.");
    READS(FROM_START, ">>>>>>", "abcde.");
    READS(FROM_START, "<<><<<", "abcde.");
}

TEST(an_id_gives_that_notification_alone)
{
    store("12234");
    READS(BY_ID(ids[2]), ">><", "c..");
    READS(BY_ID(ids[2]), "<<>", "c..");
    READS(BY_ID(SA_NTF_IDENTIFIER_UNUSED), ">", ".");
    READS(BY_ID(~0ULL), ">", ".");
    READS(BY_ID(send_about(ntf, SECURITY_TYPE, "not an alarm")), ">", ".");
}

TEST(the_order_is_that_of_arrival_whatever_the_event_times)
{
    store("519372");
    READS(BY_TIME(AFTER_TIME, 20), ">>>>>", "acde.");
    READS(BY_TIME(BEFORE_TIME, 50), "<<<<", "fdb.");
}

TEST(a_reader_turns_round_and_stays_where_it_was_at_either_end)
{
    store("12345");
    READS(BY_TIME(AFTER_TIME, 0), ">>><<>", "abcbab");
    READS(BY_TIME(AFTER_TIME, 20), ">>>>><<<<>", "cde..dc..d");
}

TEST(with_saf_strict_the_criteria_choose_only_where_to_start)
{
    setenv("SAF_STRICT", "1", 1);
    store("12234");
    READS(BY_TIME(BEFORE_OR_AT_TIME, 20), ">>>>", "cde.");
    READS(BY_TIME(BEFORE_OR_AT_TIME, 25), "<<<<", "cba.");
    READS(BY_TIME(BEFORE_TIME, 20), "><>>", "a.bc");
    READS(BY_TIME(AT_TIME, 20), "<>>>>", "bcde.");
    READS(BY_TIME(AT_TIME, 25), "><", "..");
    READS(BY_TIME(AT_OR_AFTER_TIME, 20), "<<<", "ba.");
    READS(BY_TIME(AFTER_TIME, 20), "<<<", "dcb");
    READS(BY_TIME(AFTER_TIME, 40), "<>", "..");
    READS(BY_ID(ids[2]), "<>>>", "cde.");
    READS(BY_ID(ids[2]), "><<<>", "cba.b");
    READS(FROM_START, "<>><<<", "abcba.");
}

TEST(a_reader_sees_what_existed_when_it_was_made)
{
    store("12");
    SaNtfReadHandleT forward = open_reader(ntf, ALARM_TYPE, FROM_START);
    SaNtfReadHandleT backward = open_reader(ntf, ALARM_TYPE, BY_TIME(AFTER_TIME, 0));
    send_about(ntf, ALARM_TYPE, "c");
    READS(FROM_START, ">>>>", "abc.");
    CHECK_STR(walk(forward, ">>>"), "ab.");
    CHECK_STR(walk(backward, "<>"), "b.");
}

TEST(a_reader_finds_whatever_another_handle_has_just_sent)
{
    SaNtfHandleT producer = initialize();
    ntf = initialize();
    for (int round = 0; round < 300; round++)
        read_back(ntf, send_about(producer, round % 2 ? ALARM_TYPE : OBJECT_TYPE, "unit=1"));
}

TEST(all_five_types_are_read_in_order_after_a_crash)
{
    ntf = initialize();
    SaNtfIdentifierT sent[50];
    size_t count = 0;
    while (count < LENGTH(sent))
        FOR_EACH_TYPE(type)
            sent[count++] = send_about(ntf, type, "unit=1");
    server_kill();
    server_start();
    check_stored(initialize(), ALL_TYPES, sent, count);
    FOR_EACH_TYPE(type)
        CHECK_EQ(stored_count(ntf, type), count / 5);
}

TEST(a_random_walk_through_a_long_history_never_loses_its_place)
{
    enum { STORED = 5000 };
    static SaNtfIdentifierT sent[STORED];
    ntf = initialize();
    for (int i = 0; i < STORED; i += 50)
        send_many(ntf, i % 100 ? ALARM_TYPE : STATE_TYPE, 50, 300, sent + i);
    SaNtfReadHandleT reader = open_reader(ntf, ALL_TYPES, BY_TIME(AFTER_TIME, 0));
    CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), sent[0]);
    unsigned seed = 1;
    for (int at = 0, run = 0; run < 60; run++) {
        if (run % 20 == 10)
            server_restart();
        int way = run % 3 == 2 ? -1 : 1, steps = rand_r(&seed) % (run % 2 ? 5 : 1500);
        while (steps-- > 0) {
            bool inside = at + way >= 0 && at + way < STORED;
            SaNtfIdentifierT id =
                read_id(reader, way > 0 ? SA_NTF_SEARCH_YOUNGER : SA_NTF_SEARCH_OLDER);
            CHECK_EQ(id, inside ? sent[at += way] : SA_NTF_IDENTIFIER_UNUSED);
        }
    }
}

TEST(the_reader_calls_refuse_bad_parameters)
{
    store("1");
    Filters filters = everything(ntf, ALARM_TYPE);
    SaNtfReadHandleT reader;
    SaNtfNotificationsT n;
    FAILS(INVALID_PARAM, saNtfNotificationReadInitialize(FROM_START, NULL, &reader));
    FAILS(INVALID_PARAM, saNtfNotificationReadInitialize(FROM_START, &(Filters){0}, &reader));
    FAILS(INVALID_PARAM, saNtfNotificationReadInitialize(FROM_START, &filters, NULL));
    const SaNtfSearchCriteriaT low = {.searchMode = 0}, high = {.searchMode = 8};
    FAILS(INVALID_PARAM, saNtfNotificationReadInitialize(low, &filters, &reader));
    FAILS(INVALID_PARAM, saNtfNotificationReadInitialize(high, &filters, &reader));

    OK(saNtfNotificationReadInitialize(FROM_START, &filters, &reader));
    FAILS(INVALID_PARAM, saNtfNotificationReadNext(reader, 0, &n));
    FAILS(INVALID_PARAM, saNtfNotificationReadNext(reader, 3, &n));
    FAILS(INVALID_PARAM, saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, NULL));
    OK(saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &n));
    OK(saNtfNotificationReadFinalize(reader));
    CHECK_STR(name_of(HEADER(n).notificationObject), "a"); /* it outlives its reader */
    OK(saNtfNotificationFree(HANDLE(n)));
}

TEST_CONFIGURED(a_reader_past_the_quota_gives_no_resources, "quota.readers = 2")
{
    ntf = initialize();
    Filters filters = everything(ntf, ALARM_TYPE);
    SaNtfReadHandleT first = open_reader(ntf, ALARM_TYPE, FROM_START), third;
    open_reader(ntf, ALARM_TYPE, FROM_START);
    FAILS(NO_RESOURCES, saNtfNotificationReadInitialize(FROM_START, &filters, &third));
    server_restart();
    FAILS(NO_RESOURCES, saNtfNotificationReadInitialize(FROM_START, &filters, &third));
    OK(saNtfNotificationReadFinalize(first));
    OK(saNtfNotificationReadInitialize(FROM_START, &filters, &third));
}
