/* fork, exec and exit, at the worst moments. */

#include "client.h"

#include <sched.h>

static struct client client;
static atomic_bool done;
static size_t descriptors_without_clients;

static void *use_until_done(void *argument)
{
    const struct use *use = argument;
    for (; !done; sched_yield())
        CHECK_USE(use, &client, SA_AIS_OK);
    return NULL;
}

static void start_users(pthread_t threads[USE_COUNT])
{
    for (int i = 0; i < USE_COUNT; i++)
        threads[i] = thread_start(use_until_done, &USES[i]);
}

static void check_inherited_handles_are_refused(void)
{
    for (const struct use *use = USES; use < USES + USE_COUNT; use++)
        CHECK_USE(use, &client, SA_AIS_ERR_BAD_HANDLE);
    FAILS(BAD_HANDLE, saNtfFinalize(client.ntf));
    FAILS(BAD_HANDLE, saLogFinalize(client.log));
}

static void start_afresh(void)
{
    CHECK_EQ(descriptor_count(getpid()), descriptors_without_clients);
    check_inherited_handles_are_refused();
    struct client own = client_open();
    check_inherited_handles_are_refused();
    client_check(&own);
    client_close(&own);
}

TEST_CONFIGURED(a_child_starts_afresh_and_its_parent_goes_on, MESSAGE_TOML)
{
    descriptors_without_clients = descriptor_count(getpid());
    client = client_open();
    CHECK_EQ(child_wait(child_start(start_afresh)), 0);
    client_check(&client);
    CHECK_EQ(client_stored_alarms(&client), 2);
}

#ifndef __SANITIZE_ADDRESS__ /* whose allocator can be left locked in the child */
TEST_CONFIGURED(a_fork_while_threads_make_every_call_harms_neither_side, MESSAGE_TOML)
{
    descriptors_without_clients = descriptor_count(getpid());
    client = client_open();
    pthread_t threads[USE_COUNT];
    start_users(threads);
    for (int round = 0; round < 25; round++)
        CHECK_EQ(child_wait(child_start(start_afresh)), 0);
    done = true;
    for (int i = 0; i < USE_COUNT; i++)
        thread_join(threads[i]);
    client_check(&client);
}

static void *open_and_close_until_done(void *unused)
{
    while (!done) {
        struct client own = client_open();
        client_close(&own);
    }
    return unused;
}

TEST_CONFIGURED(a_fork_while_threads_initialize_gives_the_child_no_descriptor, MESSAGE_TOML)
{
    descriptors_without_clients = descriptor_count(getpid());
    client = client_open();
    pthread_t threads[3];
    for (size_t i = 0; i < LENGTH(threads); i++)
        threads[i] = thread_start(open_and_close_until_done, NULL);
    for (int round = 0; round < 25; round++)
        CHECK_EQ(child_wait(child_start(start_afresh)), 0);
    done = true;
    for (size_t i = 0; i < LENGTH(threads); i++)
        thread_join(threads[i]);
}
#endif

static pid_t forked = -1;

static void fork_in_callback(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *n)
{
    (void)subscription, (void)n;
    CHECK_EQ(forked, -1);
    CHECK((forked = fork()) >= 0);
}

TEST(a_fork_in_a_callback_ends_the_dispatch_in_the_child)
{
    client = client_open();
    SaNtfHandleT ntf;
    SaNtfAlarmNotificationFilterT filter;
    OK(saNtfInitialize(&ntf, &(SaNtfCallbacksT){fork_in_callback, NULL}, &(SaVersionT){'A', 1, 1}));
    OK(saNtfAlarmNotificationFilterAllocate(ntf, &filter, 0, 0, 0, 0, 0, 0, 0));
    SaNtfNotificationTypeFilterHandlesT filters = {0};
    filters.alarmFilterHandle = filter.notificationFilterHandle;
    OK(saNtfNotificationSubscribe(&filters, 1000));
    OK(saNtfNotificationSend(client.alarm));
    WAIT_UNTIL((OK(saNtfDispatch(ntf, SA_DISPATCH_ALL)), forked != -1));
    if (forked == 0) {
        FAILS(BAD_HANDLE, saNtfDispatch(ntf, SA_DISPATCH_ALL));
        FAILS(NOT_EXIST, saNtfNotificationUnsubscribe(1000));
        _exit(0);
    }
    CHECK_EQ(child_wait(forked), 0);
    OK(saNtfNotificationUnsubscribe(1000));
}

static size_t run_files(void)
{
    return occurrences(shell_output("find run -type f"), "\n");
}

static void leave_a_child_behind(void)
{
    client = client_open();
    client_subscribe(&client);
    if (fork() == 0)
        pause();
}

TEST_CONFIGURED(a_child_does_not_keep_its_dead_parent_connected, "quota.subscriptions = 1")
{
    client = client_open();
    size_t files = run_files();
    CHECK_EQ(child_wait(child_start(leave_a_child_behind)), 0);
    WAIT_UNTIL(run_files() == files);
    client_check(&client);
}

static void send_and_exec(void)
{
    client = client_open();
    OK(saNtfNotificationSend(client.alarm));
    execlp("sh", "sh", "-c", "kill -STOP $$", NULL);
    FAIL("exec");
}

TEST(exec_keeps_what_was_sent_and_passes_on_no_descriptor)
{
    size_t descriptors = descriptor_count(getpid()) - 1; /* less the one that counts them */
    pid_t child = child_start(send_and_exec);
    child_await_stop(child);
    CHECK_EQ(descriptor_count(child), descriptors);
    client = client_open();
    CHECK_EQ(client_stored_alarms(&client), 1);
}

static void finalize_at_exit(void)
{
    OK(saLogWriteLog(client.stream, 10 * SA_TIME_ONE_SECOND, &RECORD));
    client_close(&client);
}

static void exit_with_a_handler(void)
{
    atexit(finalize_at_exit);
    client = client_open();
    exit(7);
}

TEST(an_exit_handler_can_still_use_the_libraries)
{
    CHECK_EQ(child_wait(child_start(exit_with_a_handler)), 7);
    CHECK_EQ(occurrences(shell_output("cat log/saLogSystem_*.log"), "\"record\""), 1);
}

static void exit_in_full_flow(void)
{
    client = client_open();
    client_subscribe(&client);
    pthread_t threads[USE_COUNT];
    start_users(threads);
    WAIT_UNTIL(delivered > 10 && acknowledged > 10);
    exit(7);
}

TEST_CONFIGURED(exit_without_finalize_while_callbacks_run_is_clean, MESSAGE_TOML)
{
    for (int round = 0; round < 10; round++)
        CHECK_EQ(child_wait(child_start(exit_in_full_flow)), 7);
    CHECK_STR(file_read("test.out", NULL), "");
}

static void move_and_reconnect(void)
{
    setenv("SAF_SOCKET", "safd.sock", 1);
    client = client_open();
    CHECK_EQ(chdir("/"), 0);
    raise(SIGSTOP);
    client_check(&client);
}

TEST(a_client_that_has_changed_directory_finds_the_next_server)
{
    pid_t child = child_start(move_and_reconnect);
    child_await_stop(child);
    server_restart();
    CHECK_EQ(child_finish(child), 0);
}
