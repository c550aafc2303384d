/* Initialize, the selection object, dispatch and finalize (NTF section 3.13). */

#include "fixture.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/stat.h>

static const SaVersionT A_1_1 = {'A', 1, 1};

static SaAisErrorT try_initialize(SaNtfHandleT *ntf)
{
    SaVersionT version = A_1_1;
    return saNtfInitialize(ntf, NULL, &version);
}

static void check_works(SaNtfHandleT ntf)
{
    subscribe(ntf, ALARM_TYPE, 99);
    SaNtfIdentifierT id = send_about(ntf, ALARM_TYPE, "unit=1");
    await_events(ntf, event_count + 1);
    CHECK_EQ(*HEADER(latest).notificationId, id);
    OK(saNtfNotificationUnsubscribe(99));
}

TEST(any_minor_version_of_a_1_is_accepted)
{
    const struct { SaUint8T asked, answered; } minors[] = {{0, 2}, {1, 1}, {2, 2}, {255, 2}};
    for (size_t i = 0; i < LENGTH(minors); i++) {
        SaNtfHandleT ntf;
        SaVersionT version = {'A', 1, minors[i].asked};
        OK(saNtfInitialize(&ntf, NULL, &version));
        CHECK(version.releaseCode == 'A' && version.majorVersion == 1);
        CHECK_EQ(version.minorVersion, minors[i].answered);
        OK(saNtfFinalize(ntf));
    }
}

TEST(another_version_is_refused_and_harms_no_handle)
{
    SaNtfHandleT ntf = initialize(), other;
    SaVersionT versions[] = {{'B', 1, 1}, {'A', 2, 1}, {'A', 0, 0}, {'a', 1, 1}, {0, 0, 0}};
    for (SaVersionT *version = versions; version < versions + LENGTH(versions); version++) {
        FAILS(VERSION, saNtfInitialize(&other, NULL, version));
        CHECK(version->releaseCode == 'A' && version->majorVersion == 1);
        OK(saNtfInitialize(&other, NULL, version));
    }
    check_works(ntf);
}

TEST(life_cycle_calls_refuse_bad_parameters)
{
    SaNtfHandleT ntf = initialize(), other;
    FAILS(INVALID_PARAM, try_initialize(NULL));
    FAILS(INVALID_PARAM, saNtfInitialize(&other, NULL, NULL));
    FAILS(INVALID_PARAM, saNtfSelectionObjectGet(ntf, NULL));
    FAILS(INVALID_PARAM, saNtfDispatch(ntf, 0));
    FAILS(INVALID_PARAM, saNtfDispatch(ntf, 4));
    FAILS(INVALID_PARAM, saNtfDispatch(ntf, -1));
}

TEST_WITHOUT_SERVER(initialize_gives_try_again_until_there_is_a_server)
{
    SaNtfHandleT ntf;
    FAILS(TRY_AGAIN, try_initialize(&ntf));
    server_start();
    OK(try_initialize(&ntf));
    server_kill(); /* which leaves the socket behind */
    FAILS(TRY_AGAIN, try_initialize(&ntf));
}

static void initialize_as_a_stranger(void)
{
    SaNtfHandleT ntf;
    if (geteuid() == 0)
        CHECK_EQ(setuid(65534), 0);
    FAILS(ACCESS_DENIED, try_initialize(&ntf));
}

TEST(initialize_without_the_right_to_the_socket_gives_access_denied)
{
    CHECK(chmod(".", 0755) == 0 && chmod("safd.sock", 0) == 0);
    CHECK_EQ(child_wait(child_start(initialize_as_a_stranger)), 0);
}

TEST_CONFIGURED(initialize_past_the_quota_gives_no_resources, "quota.connections = 2")
{
    SaNtfHandleT first = initialize(), second = initialize(), third;
    FAILS(NO_RESOURCES, try_initialize(&third));
    check_works(second);
    OK(saNtfFinalize(first));
    OK(try_initialize(&third));
}

TEST(initialize_without_descriptors_gives_no_resources_and_leaks_none)
{
    struct rlimit usual;
    CHECK_EQ(getrlimit(RLIMIT_NOFILE, &usual), 0);
    size_t open_before = descriptor_count(getpid());
    for (rlim_t limit = 3;; limit++) {
        SaNtfHandleT ntf;
        CHECK_EQ(setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit, usual.rlim_max}), 0);
        SaAisErrorT initializing = try_initialize(&ntf);
        CHECK_EQ(setrlimit(RLIMIT_NOFILE, &usual), 0);
        if (initializing == SA_AIS_OK) {
            CHECK_LT(3, limit);
            break;
        }
        FAILS(NO_RESOURCES, initializing);
        CHECK_EQ(descriptor_count(getpid()), open_before);
    }
}

TEST(descriptors_above_1024_work)
{
    struct rlimit limit;
    CHECK_EQ(getrlimit(RLIMIT_NOFILE, &limit), 0);
    if (limit.rlim_max < 1200)
        test_skip("the hard limit of open files is under 1200");
    limit.rlim_cur = 1200;
    CHECK_EQ(setrlimit(RLIMIT_NOFILE, &limit), 0);
    for (int i = 0; i < 1100; i++)
        CHECK(open("/dev/null", O_RDONLY | O_CLOEXEC) >= 0);
    SaNtfHandleT ntf = initialize();
    CHECK_LT(1100, selection_object(ntf));
    check_works(ntf);
}

TEST(the_selection_object_is_readable_exactly_while_a_callback_is_pending)
{
    SaNtfHandleT ntf = initialize();
    SaSelectionObjectT descriptor = selection_object(ntf);
    subscribe(ntf, ALARM_TYPE, 1);
    send_about(ntf, STATE_TYPE, "not subscribed to");
    synchronize(ntf);
    CHECK(!readable(descriptor, 0));

    send_many(ntf, ALARM_TYPE, 3, 0, NULL);
    for (size_t done = 0; done < 3; done++) {
        CHECK(readable(descriptor, PATIENCE_MS));
        CHECK_EQ(event_count, done);
        OK(saNtfDispatch(ntf, SA_DISPATCH_ONE));
        CHECK_EQ(event_count, done + 1);
    }
    CHECK(!readable(descriptor, 0));
    CHECK_EQ(selection_object(ntf), descriptor);
}

TEST(dispatch_with_nothing_pending_returns_at_once)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALL_TYPES, 1);
    server_pause();
    OK(saNtfDispatch(ntf, SA_DISPATCH_ONE));
    OK(saNtfDispatch(ntf, SA_DISPATCH_ALL));
    CHECK_EQ(event_count, 0);
}

TEST(dispatch_runs_only_the_callbacks_of_its_handle)
{
    SaNtfHandleT first = initialize(), second = initialize();
    subscribe(first, ALARM_TYPE, 1);
    subscribe(second, ALARM_TYPE, 2);
    send_about(first, ALARM_TYPE, "unit=1");
    CHECK(readable(selection_object(first), PATIENCE_MS));
    await_events(second, 1);
    await_events(first, 2);
    CHECK(events[0].subscription == 2 && events[1].subscription == 1);
}

static SaNtfHandleT dispatched;
static atomic_int calls;
static _Thread_local int calls_here;

static void count_call(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *n)
{
    (void)subscription;
    OK(saNtfNotificationFree(HANDLE(*n)));
    calls_here++;
    calls++;
}

static void *dispatch_three(void *unused)
{
    OK(saNtfDispatch(dispatched, SA_DISPATCH_BLOCKING));
    CHECK_EQ(calls_here, 3);
    return unused;
}

TEST(a_blocking_dispatch_runs_callbacks_on_its_thread_until_finalize)
{
    dispatched = initialize_with(&(SaNtfCallbacksT){count_call, NULL});
    subscribe(dispatched, ALARM_TYPE, 1);
    pthread_t thread;
    CHECK_EQ(pthread_create(&thread, NULL, dispatch_three, NULL), 0);
    for (int sent = 1; sent <= 3; sent++) {
        send_about(dispatched, ALARM_TYPE, "unit=1");
        WAIT_UNTIL(calls == sent);
    }
    OK(saNtfFinalize(dispatched));
    CHECK_EQ(pthread_join(thread, NULL), 0);
}

TEST(the_callbacks_structure_is_copied)
{
    SaNtfCallbacksT callbacks = {count_call, NULL};
    SaNtfHandleT ntf = initialize_with(&callbacks);
    memset(&callbacks, 0xff, sizeof callbacks);
    subscribe(ntf, ALARM_TYPE, 1);
    send_about(ntf, ALARM_TYPE, "unit=1");
    CHECK(readable(selection_object(ntf), PATIENCE_MS));
    OK(saNtfDispatch(ntf, SA_DISPATCH_ALL));
    CHECK_EQ(calls, 1);
}

TEST(dispatch_drops_what_has_no_callback)
{
    SaNtfHandleT ntf = initialize_with(NULL);
    subscribe(ntf, ALARM_TYPE, 1);
    send_about(ntf, ALARM_TYPE, "unit=1");
    CHECK(readable(selection_object(ntf), PATIENCE_MS));
    OK(saNtfDispatch(ntf, SA_DISPATCH_ALL));
    CHECK(!readable(selection_object(ntf), 0));
}

static void finalize_in_callback(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *n)
{
    (void)subscription;
    calls++;
    OK(saNtfFinalize(dispatched));
    CHECK_STR(name_of(HEADER(*n).notificationObject), "unit=1");
    FAILS(BAD_HANDLE, saNtfNotificationFree(HANDLE(*n)));
}

TEST(finalize_from_a_callback_ends_the_dispatch_and_cancels_the_rest)
{
    for (SaDispatchFlagsT mode = SA_DISPATCH_ONE; mode <= SA_DISPATCH_BLOCKING; mode++) {
        calls = 0;
        dispatched = initialize_with(&(SaNtfCallbacksT){finalize_in_callback, NULL});
        subscribe(dispatched, ALARM_TYPE, 1);
        send_many(dispatched, ALARM_TYPE, 10, 0, NULL);
        synchronize(dispatched);
        CHECK(readable(selection_object(dispatched), PATIENCE_MS));
        OK(saNtfDispatch(dispatched, mode));
        CHECK_EQ(calls, 1);
    }
}

static void use_library_in_callback(SaNtfSubscriptionIdT id, const SaNtfNotificationsT *n)
{
    calls++;
    OK(saNtfNotificationFree(HANDLE(read_back(dispatched, *HEADER(*n).notificationId))));
    OK(saNtfNotificationUnsubscribe(id));
    if (id == 3) {
        OK(saNtfFinalize(dispatched));
        return;
    }
    subscribe(dispatched, ALARM_TYPE, id + 1);
    send_about(dispatched, ALARM_TYPE, "unit=1");
    OK(saNtfDispatch(dispatched, SA_DISPATCH_BLOCKING));
}

TEST(a_callback_may_read_subscribe_send_and_dispatch)
{
    dispatched = initialize_with(&(SaNtfCallbacksT){use_library_in_callback, NULL});
    subscribe(dispatched, ALARM_TYPE, 1);
    send_about(dispatched, ALARM_TYPE, "unit=1");
    OK(saNtfDispatch(dispatched, SA_DISPATCH_BLOCKING));
    CHECK_EQ(calls, 3);
}

TEST(finalize_closes_the_selection_object_and_frees_the_subscription_ids)
{
    SaNtfHandleT ntf = initialize();
    int descriptor = (int)selection_object(ntf);
    subscribe(ntf, ALARM_TYPE, 1);
    OK(saNtfFinalize(ntf));
    CHECK_EQ(fcntl(descriptor, F_GETFD), -1);
    FAILS(NOT_EXIST, saNtfNotificationUnsubscribe(1));
    subscribe(initialize(), ALARM_TYPE, 1);
}

TEST(finalize_leaves_other_handles_alone)
{
    SaNtfHandleT kept = initialize(), ended = initialize();
    subscribe(kept, ALARM_TYPE, 1);
    SaNtfNotificationsT n = NEW(kept, ALARM_TYPE);
    SaNtfIdentifierT ids[2] = {send_about(ended, ALARM_TYPE, "unit=1")};
    OK(saNtfFinalize(ended));
    ids[1] = send_and_free(n);
    await_events(kept, 2);
    check_delivered(ids, 2);
}
