/* Every call that takes a handle refuses one that is invented, stale or of another kind. */

#include "fixture.h"

static void refused_as_service(SaUint64T handle)
{
    SaSelectionObjectT descriptor;
    SaNtfNotificationsT n;
    struct filter filter;
    FAILS(BAD_HANDLE, saNtfSelectionObjectGet(handle, &descriptor));
    for (SaDispatchFlagsT mode = SA_DISPATCH_ONE; mode <= SA_DISPATCH_BLOCKING; mode++)
        FAILS(BAD_HANDLE, saNtfDispatch(handle, mode));
    FOR_EACH_TYPE(type) {
        FAILS(BAD_HANDLE, allocate(handle, type, &n, (struct sizes){0}));
        FAILS(BAD_HANDLE, allocate_filter(handle, type, &filter, (struct counts){0}));
    }
    FAILS(BAD_HANDLE, saNtfFinalize(handle));
}

static void refused_as_notification(SaUint64T handle)
{
    void *data;
    SaNtfValueT value = {0};
    SaUint16T size;
    SaStringT message;
    FAILS(BAD_HANDLE, saNtfPtrValAllocate(handle, 1, &data, &value));
    FAILS(BAD_HANDLE, saNtfArrayValAllocate(handle, 1, 1, &data, &value));
    FAILS(BAD_HANDLE, saNtfPtrValGet(handle, &value, &data, &size));
    FAILS(BAD_HANDLE, saNtfArrayValGet(handle, &value, &data, &size, &size));
    FAILS(BAD_HANDLE, saNtfLocalizedMessageGet(handle, &message));
    FAILS(BAD_HANDLE, saNtfNotificationSend(handle));
    FAILS(BAD_HANDLE, saNtfNotificationFree(handle));
}

static void refused_as_filter(SaUint64T handle)
{
    FAILS(BAD_HANDLE, saNtfNotificationFilterFree(handle));
    if (handle == SA_NTF_FILTER_HANDLE_NULL)
        return;
    FOR_EACH_TYPE(type) {
        Filters filters = only((struct filter){.type = type, .handle = handle});
        SaNtfReadHandleT reader;
        FAILS(BAD_HANDLE, saNtfNotificationSubscribe(&filters, 1));
        FAILS(BAD_HANDLE, saNtfNotificationReadInitialize(FROM_START, &filters, &reader));
    }
}

static void refused_as_reader(SaUint64T handle)
{
    SaNtfNotificationsT n;
    FAILS(BAD_HANDLE, saNtfNotificationReadNext(handle, SA_NTF_SEARCH_YOUNGER, &n));
    FAILS(BAD_HANDLE, saNtfNotificationReadFinalize(handle));
}

enum { SERVICE, NOTIFICATION, FILTER, READER, KINDS };

static void (*const refused_as[KINDS])(SaUint64T) = {refused_as_service, refused_as_notification,
                                                     refused_as_filter, refused_as_reader};

static void make_one_of_each(SaUint64T handles[KINDS])
{
    SaNtfHandleT ntf = handles[SERVICE] = initialize();
    handles[NOTIFICATION] = HANDLE(NEW(ntf, ALARM_TYPE, .data = 100));
    handles[FILTER] = NEW_FILTER(ntf, ALARM_TYPE).handle;
    handles[READER] = open_reader(ntf, ALARM_TYPE, FROM_START);
}

static void free_one_of_each(const SaUint64T handles[KINDS])
{
    OK(saNtfNotificationFree(handles[NOTIFICATION]));
    OK(saNtfNotificationFilterFree(handles[FILTER]));
    OK(saNtfNotificationReadFinalize(handles[READER]));
    OK(saNtfFinalize(handles[SERVICE]));
}

TEST(invented_handles_are_refused)
{
    SaUint64T real[KINDS];
    make_one_of_each(real);
    const SaUint64T invented[] = {0, 1, 2, 0xdeadbeef, ~0ULL, 1ULL << 63, (SaUint64T)real};
    for (int kind = 0; kind < KINDS; kind++) {
        for (size_t i = 0; i < LENGTH(invented); i++)
            refused_as[kind](invented[i]);
        for (int bit = 0; bit < 64; bit++)
            refused_as[kind](real[kind] ^ 1ULL << bit);
    }
    free_one_of_each(real);
}

TEST(a_handle_of_another_kind_is_refused)
{
    SaUint64T handles[KINDS];
    make_one_of_each(handles);
    for (int kind = 0; kind < KINDS; kind++)
        for (int other = 0; other < KINDS; other++)
            if (other != kind)
                refused_as[kind](handles[other]);
    free_one_of_each(handles);
}

TEST(a_freed_handle_is_refused_after_others_are_made)
{
    SaUint64T stale[KINDS], fresh[KINDS];
    make_one_of_each(stale);
    free_one_of_each(stale);
    for (int round = 0; round < 10; round++) {
        make_one_of_each(fresh);
        for (int kind = 0; kind < KINDS; kind++)
            refused_as[kind](stale[kind]);
        free_one_of_each(fresh);
    }
}

TEST(finalize_ends_every_handle_that_hangs_from_it)
{
    SaUint64T handles[KINDS];
    make_one_of_each(handles);
    SaNtfHandleT ntf = handles[SERVICE];
    subscribe(ntf, ALARM_TYPE, 2);
    SaNtfNotificationsT read = read_back(ntf, send_about(ntf, ALARM_TYPE, "unit=1"));
    await_events(ntf, 1);
    OK(saNtfFinalize(ntf));
    for (int kind = 0; kind < KINDS; kind++)
        refused_as[kind](handles[kind]);
    refused_as_notification(HANDLE(read));
    refused_as_notification(HANDLE(latest));
}

TEST(filters_must_be_of_one_initialization_and_in_their_own_places)
{
    SaNtfHandleT first = initialize(), second = initialize();
    Filters mixed = {.alarmFilterHandle = NEW_FILTER(first, ALARM_TYPE).handle,
                     .stateChangeFilterHandle = NEW_FILTER(second, STATE_TYPE).handle};
    Filters misplaced = {.securityAlarmFilterHandle = mixed.alarmFilterHandle};
    SaNtfReadHandleT reader;
    FAILS(BAD_HANDLE, saNtfNotificationSubscribe(&mixed, 1));
    FAILS(BAD_HANDLE, saNtfNotificationReadInitialize(FROM_START, &mixed, &reader));
    FAILS(BAD_HANDLE, saNtfNotificationSubscribe(&misplaced, 1));
    FAILS(BAD_HANDLE, saNtfNotificationReadInitialize(FROM_START, &misplaced, &reader));
}
