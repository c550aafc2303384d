/* The names and places of files, and what others do to them: sections 3.1.6.2 and 3.1.6.3. */

#include "fixture.h"

#include <sys/stat.h>
#include <time.h>

static time_t stamp_at(const char *place)
{
    struct tm fields = {0};
    CHECK(strptime(place, "%Y%m%d_%H%M%S", &fields));
    return timegm(&fields);
}

TEST(the_well_known_streams_have_their_files_from_the_start)
{
    const char *ntf_format = "@Cr @Ct @Nt @Ne6 @No30 @Ng30 \"@Cb\"";
    await_well_known_files();
    CHECK_EQ(file_count("*"), 6);
    CHECK_STR(contents("saLogAlarm.cfg"), cfg(ntf_format, 5000000, 200, "ROTATE 4"));
    CHECK_STR(contents("saLogNotification.cfg"), cfg(ntf_format, 5000000, 200, "ROTATE 4"));
    CHECK_STR(contents("saLogSystem.cfg"),
              cfg("@Cr @Ch:@Cn:@Cs @Cm/@Cd/@CY @Sv @Sl \"@Cb\"", 5000000, 0, "ROTATE 4"));
}

TEST(files_are_named_for_when_they_were_created_and_closed)
{
    time_t before = time(NULL);
    SaLogStreamHandleT stream = CREATE(initialize(), "app", .logFilePathName = "a/b",
                                       .maxLogFileSize = 9000, .maxLogRecordSize = 150);
    const char *open = path_of(OPEN_LOG("a/b/app"));
    CHECK_STR(contents("a/b/app.cfg"), cfg(NUMBERED, 9000, 150, "ROTATE 4"));
    CHECK_STR(shell_output("stat -c %%a log/a/b/*"), "640\n640\n");
    OK(saLogStreamClose(stream));

    const char *closed = path_of(CLOSED_LOG("a/b/app"));
    time_t created_at = stamp_at(open + strlen("log/a/b/app_"));
    const char *closing = closed + strlen(open) - strlen(".log") + 1;
    CHECK(!strncmp(open, closed, strlen(open) - strlen(".log")));
    CHECK(before <= created_at && created_at <= stamp_at(closing));
    CHECK_LE(stamp_at(closing), time(NULL) + 2);
    CHECK_STR(contents(text("a/b/app_%.15s.cfg", closing)), cfg(NUMBERED, 9000, 150, "ROTATE 4"));
    CHECK_STR(shell_output("ls -A log/a/b | wc -l"), "2\n");
}

TEST(file_names_are_taken_literally)
{
    SaLogHandleT log = initialize();
    char *names[] = {"%s%n", "two words", "$(touch x)", "-rf", "caf\xc3\xa9", repeated('n', 217)};
    for (size_t i = 0; i < LENGTH(names); i++) {
        SaLogStreamHandleT stream = CREATE(log, "app", .logFileName = names[i],
                                           .logFilePathName = names[i], .maxLogFileSize = LINE);
        post(stream, 1, 2, 0);
        OK(saLogStreamClose(stream));
        CHECK_STR(contents(text(CLOSED_LOG("%s/%s"), names[i], names[i])), numbered(1, 2));
    }
}

TEST(no_path_leads_out_of_the_log_root)
{
    SaLogHandleT log = initialize();
    const char *outside = text("%s/../outside", getenv("SAF_LOG_ROOT"));
    CHECK_EQ(mkdir("outside", 0700), 0);
    CHECK(symlink("../outside", "log/up") == 0 && symlink(outside, "log/absolute") == 0);
    char *paths[] = {"..", "../outside", "a/../../outside", "a/../b", "up", "up/new", "absolute"};
    for (size_t i = 0; i < LENGTH(paths); i++)
        if (try_open(log, "app", ATTRIBUTES(.logFilePathName = paths[i])) !=
            SA_AIS_ERR_INVALID_PARAM)
            FAIL("the path %s is not invalid", paths[i]);
    CHECK_STR(shell_output("ls -A outside"), "");
    FAILS(NOT_EXIST, try_open(log, "app", NULL));

    char *absolute = realpath("outside", NULL);
    write_numbered(CREATE(log, "app", .logFilePathName = absolute), 1, 1);
    CHECK_STR(contents(text(OPEN_LOG("%s/app"), absolute)), numbered(1, 1));
    CHECK_STR(shell_output("ls -A outside"), "");
    free(absolute);
}

TEST(a_link_within_the_log_root_is_followed)
{
    SaLogHandleT log = initialize();
    CHECK(mkdir("log/real", 0700) == 0 && symlink("real", "log/link") == 0);
    write_numbered(CREATE(log, "app", .logFilePathName = "link/below"), 1, 1);
    CHECK_STR(contents(OPEN_LOG("real/below/app")), numbered(1, 1));
}

TEST(nothing_is_written_through_a_link_in_a_files_place)
{
    SaLogHandleT log = initialize();
    file_write("precious", "mine");
    CHECK_EQ(symlink("../precious", "log/app.cfg"), 0);
    CHECK_EQ(symlink("../precious", "log/.app.cfg.new"), 0);
    SaLogStreamHandleT stream = CREATE(log, "app");
    const char *path = path_of(OPEN_LOG("app"));
    server_stop();
    CHECK(unlink(path) == 0 && symlink("../precious", path) == 0);
    post(stream, 1, 1, ACK);
    server_start();
    WAIT_UNTIL(strstr(contents(OPEN_LOG("saLogAlarm")), "The log file cannot be written"));
    CHECK_EQ(unlink(path), 0);
    await_callbacks(log, 1);
    check_acknowledged(0, 1, 1, SA_AIS_OK);
    CHECK_STR(contents(OPEN_LOG("app")), numbered(1, 1));
    CHECK_STR(file_read("precious", NULL), "mine");
}

TEST(a_stream_whose_directory_cannot_be_made_is_not_created)
{
    SaLogHandleT log = initialize();
    file_write("log/plain", "");
    FAILS(NO_RESOURCES, try_open(log, "app", ATTRIBUTES(.logFilePathName = "plain/below")));
    FAILS(NOT_EXIST, try_open(log, "app", NULL));
    write_numbered(CREATE(log, "app"), 1, 1);
    CHECK_STR(contents(OPEN_LOG("saLogAlarm")), "");
}

/* Writes on from `first` until there is an open file again, and returns the last number. */
static unsigned write_until_mended(SaLogStreamHandleT stream, unsigned first)
{
    unsigned last = first - 1;
    WAIT_UNTIL((last++, write_numbered(stream, last, last), file_count(OPEN_LOG("dir/app")) == 1));
    return last;
}

TEST(a_moved_file_is_followed_by_a_new_one_without_a_gap)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app", .logFilePathName = "dir");
    write_numbered(stream, 1, 3);
    CHECK_EQ(rename(path_of(OPEN_LOG("dir/app")), "log/moved"), 0);
    unsigned last = write_until_mended(stream, 4);
    CHECK_STR(text("%s%s", contents("moved"), contents(OPEN_LOG("dir/app"))), numbered(1, last));
}

TEST(a_deleted_log_root_is_made_again)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app", .logFilePathName = "dir");
    write_numbered(stream, 1, 3);
    CHECK_EQ(shell("mv log doomed && rm -r doomed"), 0);
    unsigned last = write_until_mended(stream, 4);
    CHECK_CONTAINS(contents(OPEN_LOG("dir/app")), numbered(last, last));
    CHECK_STR(contents("dir/app.cfg"), cfg(NUMBERED, 0, 0, "ROTATE 4"));
}
