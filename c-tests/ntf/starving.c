/* However little memory is left, a call does its work or is refused, and can then be repeated. */

#include "fixture.h"

#ifndef __SANITIZE_ADDRESS__

enum { MIB = 1 << 20, COUNT = 4000, LARGE_TEXT = 60000 };

static SaNtfIdentifierT ids[COUNT];
static size_t received;

static void leak(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *n)
{
    (void)subscription;
    CHECK_EQ(*HEADER(*n).notificationId, ids[received++]);
}

static SaNtfHandleT leaking_subscriber(void)
{
    SaNtfHandleT ntf = initialize_with(&(SaNtfCallbacksT){leak, NULL});
    subscribe(ntf, ALL_TYPES, 1);
    return ntf;
}

/* Gives the first result that is not OK. */
static SaAisErrorT dispatch_until(SaNtfHandleT ntf, size_t count)
{
    SaAisErrorT result = SA_AIS_OK;
    while (result == SA_AIS_OK && received < count) {
        CHECK(readable(selection_object(ntf), PATIENCE_MS));
        result = saNtfDispatch(ntf, SA_DISPATCH_ONE);
    }
    return result;
}

TEST(a_subscriber_that_leaks_goes_on_where_it_was_refused)
{
    SaNtfHandleT ntf = leaking_subscriber();
    send_many(ntf, ALARM_TYPE, COUNT, 1000, ids);
    memory_exhaust(0);
    FAILS(TRY_AGAIN, dispatch_until(ntf, COUNT));
    CHECK_LT(0, received);
    memory_restore();
    OK(dispatch_until(ntf, COUNT));
}

TEST(a_notification_that_there_is_no_room_to_hand_out_stays_pending)
{
    SaNtfHandleT ntf = leaking_subscriber();
    send_many(ntf, ALARM_TYPE, 2, LARGE_TEXT, ids);
    synchronize(ntf);
    OK(dispatch_until(ntf, 1));
    memory_exhaust(0);
    FAILS(TRY_AGAIN, dispatch_until(ntf, 2));
    memory_restore();
    OK(dispatch_until(ntf, 2));
}

TEST(a_notification_that_there_was_no_room_to_read_outlives_its_server)
{
    SaNtfHandleT ntf = leaking_subscriber();
    Filters filters = everything(ntf, ALARM_TYPE);
    send_many(ntf, ALARM_TYPE, 1, LARGE_TEXT, ids);
    memory_exhaust(0);
    FAILS(TRY_AGAIN, dispatch_until(ntf, 1));
    server_stop(); /* which notes that it has sent the notification */
    FAILS(TRY_AGAIN, saNtfNotificationSubscribe(&filters, 2)); /* the library has noticed */
    memory_restore();
    server_start();
    ids[1] = send_about(ntf, ALARM_TYPE, "unit=1");
    OK(dispatch_until(ntf, 2));
}

TEST(a_reader_goes_on_where_it_was_refused)
{
    SaNtfHandleT ntf = initialize();
    send_many(ntf, ALARM_TYPE, 3, LARGE_TEXT, ids);
    SaNtfReadHandleT reader = open_reader(ntf, ALARM_TYPE, FROM_START);
    for (size_t i = 0; i < 3; i++) {
        SaNtfNotificationsT n;
        memory_exhaust(0);
        FAILS(NO_MEMORY, saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &n));
        memory_restore();
        CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), ids[i]);
    }
}

/* The calls that take most memory, with ever more to spare. */

static size_t spare;

#define OK_OR_REPEATED(refusal, call)               \
    do {                                            \
        memory_exhaust(spare);                      \
        SaAisErrorT first_ = (call);                \
        memory_restore();                           \
        if (first_ != SA_AIS_OK) {                  \
            FAILS(refusal, first_);                 \
            OK(RETRY(call));                        \
        }                                           \
    } while (0)

static void with_each_amount_to_spare(void (*body)(void))
{
    for (spare = 0; spare < 16 * MIB; spare += spare / 2 + MIB / 4)
        CHECK_EQ(child_wait(child_start(body)), 0);
}

/* No list takes more memory for its encoded size, and this one has just had to double. */
static void pass_on_the_densest_notification(void)
{
    SaNtfHandleT ntf = leaking_subscriber();
    SaNtfNotificationsT n = NEW(ntf, ATTRIBUTE_TYPE, .list = 33000);
    OK_OR_REPEATED(NO_MEMORY, saNtfNotificationSend(HANDLE(n)));
    ids[0] = *HEADER(n).notificationId;
    OK_OR_REPEATED(TRY_AGAIN, dispatch_until(ntf, 1));
    SaNtfReadHandleT reader = open_reader(ntf, ATTRIBUTE_TYPE, BY_ID(ids[0]));
    OK_OR_REPEATED(NO_MEMORY, saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &n));
    CHECK_EQ(ATTRIBUTE(n).numAttributes, 33000);
}

TEST(the_densest_notification_is_sent_delivered_and_read_or_refused)
{
    with_each_amount_to_spare(pass_on_the_densest_notification);
}

static void use_the_largest_filter(void)
{
    SaNtfHandleT ntf = initialize();
    struct filter filter = NEW_FILTER(ntf, ALARM_TYPE, .objects = 16384);
    for (size_t i = 0; i < 16384; i++)
        set_name(&filter.header.notificationObjects[i], i ? text("unit=%050zu", i) : "unit=1");
    Filters filters = only(filter);
    SaNtfReadHandleT reader;
    SaNtfNotificationsT n;
    OK_OR_REPEATED(NO_MEMORY, saNtfNotificationReadInitialize(FROM_START, &filters, &reader));
    OK_OR_REPEATED(NO_MEMORY, saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &n));
    OK_OR_REPEATED(NO_MEMORY, saNtfNotificationSubscribe(&filters, 1));
    OK(saNtfFinalize(ntf));
}

TEST(the_largest_filter_is_used_or_refused)
{
    SaNtfHandleT ntf = initialize();
    send_about(ntf, ALARM_TYPE, "unit=1");
    with_each_amount_to_spare(use_the_largest_filter);
}

TEST(the_largest_allocations_are_refused)
{
    SaNtfHandleT ntf = initialize();
    struct filter filter;
    SaNtfNotificationsT n;
    memory_exhaust(MIB);
    FAILS(NO_MEMORY, allocate_filter(ntf, ALARM_TYPE, &filter, (struct counts){.objects = 16384}));
    FAILS(NO_MEMORY, allocate(ntf, ALARM_TYPE, &n, (struct sizes){.list = 65535}));
    memory_restore();
}

#endif
