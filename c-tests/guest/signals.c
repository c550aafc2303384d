/* Signals belong to the program: they disturb no call, and the libraries take and raise none. */

#include "client.h"

#include <sys/time.h>

static struct client client;
static atomic_int interruptions;
static atomic_int resume_at;
static pid_t server;

static void on_timer(int number)
{
    (void)number;
    if (++interruptions == resume_at)
        kill(server, SIGCONT);
}

/* A signal every half millisecond, without SA_RESTART. */
static void set_storm(bool on)
{
    server = server_pid();
    CHECK_EQ(sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_timer}, NULL), 0);
    struct timeval period = {.tv_usec = on ? 500 : 0};
    CHECK_EQ(setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL), 0);
}

/* Stops the server for so long that the next call must wait through many signals. */
static void hold_server(void)
{
    server_resume();
    resume_at = 0;
    server_pause();
    resume_at = interruptions + 30;
}

TEST_CONFIGURED(every_call_waits_on_through_signals, MESSAGE_TOML)
{
    set_storm(true);
    hold_server();
    client = client_open();
    for (const struct use *use = USES; use < USES + USE_COUNT; use++) {
        hold_server();
        CHECK_USE(use, &client, SA_AIS_OK);
    }
    hold_server();
    client_close(&client);
    set_storm(false);
    CHECK_LT(7 * 30, interruptions);
}

TEST(a_send_waits_for_room_through_signals)
{
    client = client_open();
    SaNtfAlarmNotificationT large;
    OK(saNtfAlarmNotificationAllocate(client.ntf, &large, 0, 50000, 0, 0, 0, 0, 0));
    *large.notificationHeader.eventType = SA_NTF_ALARM_QOS;
    memset(large.notificationHeader.additionalText, 'x', 49999);
    set_storm(true);
    hold_server();
    resume_at += 200;
    for (int i = 0; i < 40; i++) /* twice what the outbox holds */
        OK(saNtfNotificationSend(large.notificationHandle));
    set_storm(false);
    CHECK_LE(resume_at, interruptions);
    CHECK_EQ(client_stored_alarms(&client), 40);
}

TEST(signals_neither_shorten_nor_lengthen_a_timeout)
{
    client = client_open();
    server_pause();
    set_storm(true);
    long long start = now_ms();
    FAILS(TIMEOUT, saLogWriteLog(client.stream, 200 * SA_TIME_ONE_MILLISECOND, &RECORD));
    CHECK_LE(200, now_ms() - start);
    set_storm(false);
}

static atomic_int returned;

static void *dispatch(void *is_log)
{
    OK(is_log ? saLogDispatch(client.log, SA_DISPATCH_BLOCKING)
              : saNtfDispatch(client.ntf, SA_DISPATCH_BLOCKING));
    returned++;
    return NULL;
}

TEST(a_blocking_dispatch_goes_on_through_signals)
{
    client = client_open();
    client_subscribe(&client);
    CHECK_EQ(sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_timer}, NULL), 0);
    pthread_t threads[] = {thread_start(dispatch, NULL), thread_start(dispatch, &client)};
    for (size_t round = 1; round <= 50; round++) {
        for (size_t i = 0; i < LENGTH(threads); i++)
            CHECK_EQ(pthread_kill(threads[i], SIGALRM), 0);
        OK(saNtfNotificationSend(client.alarm));
        OK(saLogWriteLogAsync(client.stream, round, SA_LOG_RECORD_WRITE_ACK, &RECORD));
        WAIT_UNTIL(delivered == round && acknowledged == round);
    }
    CHECK_EQ(returned, 0);
    client_close(&client);
    for (size_t i = 0; i < LENGTH(threads); i++)
        thread_join(threads[i]);
}

TEST(the_threads_of_the_libraries_take_no_signal)
{
    client = client_open();
    client_check(&client);
    sigset_t user;
    sigemptyset(&user);
    sigaddset(&user, SIGUSR1);
    CHECK_EQ(pthread_sigmask(SIG_BLOCK, &user, NULL), 0);
    CHECK_EQ(kill(getpid(), SIGUSR1), 0); /* fatal, if any thread will have it */
    client_check(&client);
    CHECK_EQ(sigwaitinfo(&user, NULL), SIGUSR1);
}

/* The lines of /proc that tell which signals are blocked, ignored and caught. */
static const char *dispositions(void)
{
    const char *status = file_read("/proc/thread-self/status", NULL);
    const char *from = strstr(status, "SigBlk:"), *to = strstr(status, "CapInh:");
    CHECK(from && to);
    return text("%.*s", (int)(to - from), from);
}

static void *nothing(void *unused)
{
    return unused;
}

TEST_CONFIGURED(a_dying_server_causes_no_sigpipe_no_handler_and_no_output, MESSAGE_TOML)
{
    signal(SIGPIPE, SIG_DFL);
    thread_join(thread_start(nothing, NULL)); /* at which the C library takes signals of its own */
    const char *before = dispositions();
    for (int first = 0; first < 3; first++) {
        client = client_open();
        client_subscribe(&client);
        server_kill();
        for (int i = 0; i < USE_COUNT; i++) {
            const struct use *use = &USES[(i + 4 * first) % USE_COUNT];
            if (!strcmp(use->name, "write_record") || !strcmp(use->name, "open_stream_async"))
                continue; /* these would keep trying */
            SaAisErrorT result = use->run(&client);
            CHECK(result == SA_AIS_OK || result == SA_AIS_ERR_TRY_AGAIN);
        }
        CHECK_STR(dispositions(), before);
        client_close(&client);
        server_start();
    }
    CHECK_STR(file_read("test.out", NULL), "");
}
