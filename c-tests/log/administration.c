/* Filters, reconfiguration and who may ask for them: sections 3.1.4, 3.1.6.4, 3.6.5 and 5. */

#include "fixture.h"

#include <grp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/stat.h>

#define SYSTEM "[stream.saLogSystem]\nformat = '" NUMBERED "'\n"
#define AUDIT "[stream.audit]\nformat = '" NUMBERED "'\n"

static void check_filter_set(size_t at, SaLogStreamHandleT stream, SaLogSeverityFlagsT severities)
{
    CHECK_EQ(callbacks[at].kind, FILTER_SET);
    CHECK_EQ(callbacks[at].stream, stream);
    CHECK_EQ(callbacks[at].severities, severities);
}

/* Sends SIGHUP, and waits until the server has said `outcome` once more. */
static void hang_up(const char *outcome)
{
    size_t before = occurrences(server_log(), outcome);
    CHECK_EQ(kill(server_pid(), SIGHUP), 0);
    WAIT_UNTIL(occurrences(server_log(), outcome) > before);
}

TEST(a_filter_drops_records_but_acknowledges_them_and_gives_them_no_id)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app", .logFileFmt = "@Cr @Sv");
    CHECK_EQ(shell("safctl stream set app --severities alert,warning"), 0);
    await_callbacks(log, 1);
    SaLogRecordT *given = record("");
    for (SaLogSeverityT severity = 0; severity <= SA_LOG_SEV_INFO; severity++) {
        given->logHeader.genericHdr.logSeverity = severity;
        OK(saLogWriteLogAsync(stream, severity, ACK, given));
    }
    OK(saLogWriteLog(stream, PATIENCE, given));
    await_callbacks(log, 8);
    check_acknowledged(1, 0, SA_LOG_SEV_INFO, SA_AIS_OK);
    CHECK_STR(contents(ANY_LOG("app")), "         1 AL\n         2 WA\n");
    CHECK_STR(shown("app", "written"), "2");
    CHECK_STR(shown("app", "filtered"), "6");
}

TEST(every_handle_of_a_stream_hears_of_its_filter)
{
    SaLogHandleT log = initialize(), other = initialize(), deaf = initialize_with(NULL);
    SaLogStreamHandleT first = CREATE(log, "app"), second = CREATE(log, "app");
    SaLogStreamHandleT third = CREATE(other, "app"), unheard = CREATE(deaf, "app");
    CREATE(log, "unrelated");
    CHECK_EQ(shell("safctl stream set app --severities error"), 0);
    await_callbacks(log, 2);
    check_filter_set(callbacks[0].stream != first, first, SA_LOG_SEV_FLAG_ERROR);
    check_filter_set(callbacks[0].stream == first, second, SA_LOG_SEV_FLAG_ERROR);
    await_callbacks(other, 3);
    check_filter_set(2, third, SA_LOG_SEV_FLAG_ERROR);

    OK(write_text(unheard, "dropped all the same"));
    CHECK(!readable(selection_object(deaf), 0));
    CHECK_STR(contents(ANY_LOG("app")), "");
}

TEST_CONFIGURED(a_filter_in_force_is_told_after_each_kind_of_open, SYSTEM "severities = 'info'")
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = open_existing(log, SA_LOG_STREAM_SYSTEM);
    await_callbacks(log, 1);
    check_filter_set(0, stream, SA_LOG_SEV_FLAG_INFO);
    OK(saLogStreamOpenAsync_2(log, NAME(SA_LOG_STREAM_SYSTEM), NULL, 0, 1));
    await_callbacks(log, 3);
    CHECK_EQ(callbacks[1].kind, OPENED);
    check_filter_set(2, callbacks[1].stream, SA_LOG_SEV_FLAG_INFO);
}

TEST(setting_the_filter_that_is_in_force_does_nothing)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = CREATE(log, "app");
    const char *set = "safctl --json stream set app --severities";
    CHECK_CONTAINS(shell_output("%s all", set), "\"changed\":false");
    CHECK_CONTAINS(shell_output("%s notice", set), "\"changed\":true");
    await_callbacks(log, 1);
    CHECK_CONTAINS(shell_output("%s notice", set), "\"changed\":false");
    post(stream, 1, 1, ACK);
    await_callbacks(log, 2);
    check_acknowledged(1, 1, 1, SA_AIS_OK);
    CHECK_EQ(file_count("app*"), 2);
}

TEST(changes_that_a_stream_cannot_take_are_refused)
{
    SaLogHandleT log = initialize();
    CREATE(log, "app");
    const char *changes[] = {"absent --severities none", "alarm --severities error",
                             "notification --severities none", "app --format @Cb",
                             "app --max-file-size 1000", "system --file-name app",
                             "system --record-size 300 --max-file-size 200"};
    open_existing(log, SA_LOG_STREAM_ALARM);
    open_existing(log, SA_LOG_STREAM_SYSTEM);
    const char *before = shell_output("safctl --json streams | grep -v saLogNotification");
    for (size_t i = 0; i < LENGTH(changes); i++)
        if (shell("safctl stream set %s", changes[i]) != 1)
            FAIL("%s was not refused", changes[i]);
    CHECK_EQ(shell("safctl stream rotate absent"), 1);
    CHECK_STR(shell_output("safctl --json streams | grep -v saLogNotification"), before);
}

TEST_CONFIGURED(a_change_closes_both_files_behind_what_was_written, SYSTEM)
{
    SaLogStreamHandleT stream = open_existing(initialize(), SA_LOG_STREAM_SYSTEM);
    post(stream, 1, 1000, 0);
    CHECK_EQ(shell("safctl stream set system --file-name sys --format '@Cb@Cr' --record-size 150 "
                   "--max-file-size 3000 --full-action wrap"), 0);
    CHECK_STR(contents(CLOSED_LOG("saLogSystem")), numbered(1, 1000));
    CHECK_STR(contents(CLOSED_CFG("saLogSystem")), cfg(NUMBERED, 5000000, 0, "ROTATE 4"));
    CHECK_EQ(file_count("saLogSystem*"), 2);
    CHECK_STR(contents("sys.cfg"), cfg("@Cb@Cr", 3000, 150, "WRAP"));
    OK(write_text(stream, "new"));
    CHECK_STR(contents(OPEN_LOG("sys")), text("%-149s\n", "new      1001"));
}

static atomic_bool enough;
static unsigned flooded;

static void *flood(void *stream)
{
    for (; !enough; flooded += 50)
        write_numbered(*(SaLogStreamHandleT *)stream, flooded + 1, flooded + 50);
    return NULL;
}

TEST_CONFIGURED(each_record_is_in_a_file_whose_configuration_describes_it,
                "[stream.saLogSystem]\nformat = '0@Cr @Cb'\nmax_files = 127\nmax_file_size = 0")
{
    enum { CHANGES = 8 };
    SaLogStreamHandleT stream = open_existing(initialize(), SA_LOG_STREAM_SYSTEM);
    pthread_t writer;
    CHECK_EQ(pthread_create(&writer, NULL, flood, &stream), 0);
    for (int change = 1; change <= CHANGES; change++) {
        WAIT_UNTIL(strcmp(shown("system", "file_size"), "0"));
        if (change % 2) {
            CHECK_EQ(shell("safctl stream set system --format '%d@Cr @Cb'", change), 0);
            continue;
        }
        server_configure("[stream.saLogSystem]\nformat = '%d@Cr @Cb'\nmax_files = 127\n"
                         "max_file_size = 0", change);
        hang_up("reloaded");
        WAIT_UNTIL(!strcmp(shown("system", "format"), text("\"%d@Cr @Cb\"", change)));
    }
    enough = true;
    CHECK_EQ(pthread_join(writer, NULL), 0);

    unsigned next = 1;
    CHECK_EQ(file_count(ANY_LOG("saLogSystem")), CHANGES + 1);
    for (size_t file = 0; file <= CHANGES; file++) {
        const char *described =
            file < CHANGES ? nth_path(CLOSED_CFG("saLogSystem"), file) : "log/saLogSystem.cfg";
        CHECK_STR(file_read(described, NULL), cfg(text("%zu@Cr @Cb", file), 0, 0, "ROTATE 127"));
        const char *line = file_read(nth_path(ANY_LOG("saLogSystem"), file), NULL);
        for (; *line; line += 1 + LINE, next++)
            CHECK(*line == '0' + (char)file && !strncmp(line + 1, numbered(next, next), LINE));
    }
    CHECK_EQ(next, flooded + 1);
}

TEST_CONFIGURED(changes_last_until_the_file_changes_that_setting, SYSTEM)
{
    CREATE(initialize(), "app");
    CHECK_EQ(shell("safctl stream set system --max-file-size 7000 --severities notice"), 0);
    CHECK_EQ(shell("safctl stream set app --severities error"), 0);
    server_kill();
    server_start();
    server_reload();
    server_restart();
    CHECK_STR(contents("saLogSystem.cfg"), cfg(NUMBERED, 7000, 0, "ROTATE 4"));
    CHECK_STR(shown("app", "severities"), "[\"error\"]");
    CHECK_EQ(file_count(ANY_LOG("saLogSystem")), 2);

    server_configure(SYSTEM "max_files = 9");
    server_reload();
    CHECK_STR(contents("saLogSystem.cfg"), cfg(NUMBERED, 7000, 0, "ROTATE 9"));
    server_configure(SYSTEM "max_files = 9\nmax_file_size = '8 kB'");
    server_restart();
    WAIT_UNTIL(!strcmp(shown("system", "max_file_size"), "8000"));
    CHECK_STR(contents("saLogSystem.cfg"), cfg(NUMBERED, 8000, 0, "ROTATE 9"));
    CHECK_STR(shown("system", "severities"), "[\"notice\"]");
}

TEST_CONFIGURED(a_faulty_file_changes_nothing, SYSTEM)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = open_existing(log, SA_LOG_STREAM_SYSTEM);
    CREATE(log, "app");
    const char *before = shell_output("ls log");
    server_configure(SYSTEM "record_size = 300\n[stream.audit]\nmax_flies = 2\n");
    hang_up("kept the running configuration");
    CHECK_CONTAINS(server_log(),
                   "safd.toml:5:1: stream.audit.max_flies: unknown key; did you mean max_files?");
    CHECK_EQ(shell("safctl reload"), 1);
    server_configure(SYSTEM "record_size = 300\n[stream.audit]\nfile_name = 'app'\n");
    CHECK_EQ(shell("safctl reload"), 1);

    write_numbered(stream, 1, 1);
    CHECK_STR(contents(OPEN_LOG("saLogSystem")), numbered(1, 1));
    CHECK_STR(shell_output("ls log"), before);
}

TEST_CONFIGURED(a_stream_goes_on_in_its_files_if_it_cannot_have_the_new_ones, SYSTEM)
{
    SaLogStreamHandleT stream = open_existing(initialize(), SA_LOG_STREAM_SYSTEM);
    file_write("log/plain", "");
    server_configure(SYSTEM "path = 'plain/below'");
    CHECK_EQ(shell("safctl reload"), 1);
    write_numbered(stream, 1, 2);
    CHECK_STR(contents(OPEN_LOG("saLogSystem")), numbered(1, 2));
    CHECK_STR(contents(OPEN_LOG("saLogAlarm")), "");

    server_configure(SYSTEM "path = 'good'");
    server_reload();
    write_numbered(stream, 3, 4);
    CHECK_STR(contents(OPEN_LOG("good/saLogSystem")), numbered(3, 4));
}

TEST(a_declared_stream_that_cannot_open_is_mended_by_a_better_declaration)
{
    SaLogHandleT log = initialize();
    file_write("log/plain", "");
    server_configure(AUDIT "path = 'plain/below'\n[stream.mistake]\npath = 'plain'");
    CHECK_EQ(shell("safctl reload"), 1);
    WAIT_UNTIL(occurrences(contents(OPEN_LOG("saLogAlarm")), "cannot be written") == 2);
    post(open_existing(log, "safLgStrCfg=audit"), 1, 3, ACK);
    server_configure(AUDIT "path = 'good'");
    server_reload();
    await_callbacks(log, 3);
    check_acknowledged(0, 1, 3, SA_AIS_OK);
    CHECK_STR(contents(OPEN_LOG("good/audit")), numbered(1, 3));
    WAIT_UNTIL(occurrences(contents(OPEN_LOG("saLogAlarm")), "is written again") == 2);
}

TEST(a_declared_stream_lives_until_it_is_neither_declared_nor_used)
{
    SaLogHandleT log = initialize();
    server_configure("\xef\xbb\xbf[stream.audit]\r\nformat = '" NUMBERED "'\r\n");
    server_reload();
    CHECK_STR(contents(OPEN_LOG("audit")), "");
    SaLogStreamHandleT stream = open_existing(log, "safLgStrCfg=audit");
    post(stream, 1, 2, 0);
    OK(saLogStreamClose(stream));

    stream = open_existing(log, "safLgStrCfg=audit,safApp=safLogService");
    server_configure("# no streams");
    server_reload();
    write_numbered(stream, 3, 4);
    CHECK_STR(contents(OPEN_LOG("audit")), numbered(1, 4));
    OK(saLogStreamClose(stream));
    CHECK_STR(contents(CLOSED_LOG("audit")), numbered(1, 4));
    FAILS(NOT_EXIST, saLogStreamOpen_2(log, NAME("safLgStrCfg=audit"), NULL, 0, 0, &stream));
}

TEST_CONFIGURED(streams_that_are_given_each_others_files_keep_their_own, SYSTEM AUDIT)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT system = open_existing(log, SA_LOG_STREAM_SYSTEM);
    SaLogStreamHandleT audit = open_existing(log, "safLgStrCfg=audit");
    server_configure(SYSTEM "file_name = 'audit'\n" AUDIT "file_name = 'saLogSystem'");
    CHECK_EQ(shell("safctl reload"), 1);
    server_restart();
    write_numbered(system, 1, 1);
    write_numbered(audit, 1, 2);
    CHECK_STR(contents(OPEN_LOG("saLogSystem")), numbered(1, 1));
    CHECK_STR(contents(OPEN_LOG("audit")), numbered(1, 2));
}

TEST(an_administrator_rotates_behind_what_was_written)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app");
    post(stream, 1, 500, 0);
    CHECK_EQ(shell("safctl stream rotate app"), 0);
    write_numbered(stream, 501, 502);
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 500));
    CHECK_STR(contents(OPEN_LOG("app")), numbered(501, 502));
    CHECK_EQ(file_count("app*.cfg"), 1);
}

static void become_nobody(void)
{
    CHECK(setgroups(0, NULL) == 0 && setgid(65534) == 0 && setuid(65534) == 0);
}

static void use_but_not_administer(void)
{
    become_nobody();
    write_numbered(CREATE(initialize(), "app"), 1, 1);
    CHECK_EQ(shell("./safctl streams"), 0);
    const char *commands[] = {"stream set app --severities none", "stream set system --format @Cb",
                              "stream rotate app", "reload"};
    for (size_t i = 0; i < LENGTH(commands); i++)
        CHECK_EQ(shell("./safctl %s 2>&1 | grep 'only root and the server'", commands[i]), 0);
}

static void administer_an_own_server(void)
{
    become_nobody();
    CHECK_EQ(shell("./safd run --dir own -- ./safctl stream rotate system"), 0);
}

TEST_CONFIGURED(only_root_and_the_servers_user_administer, "socket_mode = '0666'")
{
    if (geteuid() != 0)
        test_skip("only root can act as another user");
    /* The prefix may be in a place that the other user cannot enter. */
    CHECK_EQ(shell("install '%1$s/bin/safctl' '%1$s/bin/safd' . && install -d -o 65534 own",
                   test_prefix()), 0);
    await_well_known_files();
    CHECK(chmod(".", 0711) == 0 && chmod("log", 0755) == 0);
    CHECK_EQ(child_wait(child_start(use_but_not_administer)), 0);
    CHECK_EQ(file_count(ANY_LOG("app")) + file_count(ANY_LOG("saLogSystem")), 2);
    CHECK_EQ(child_wait(child_start(administer_an_own_server)), 0);
    CHECK_EQ(file_count(ANY_LOG("../own/log/saLogSystem")), 2);
}
