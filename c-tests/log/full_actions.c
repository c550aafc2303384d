/* ROTATE, HALT and WRAP: sections 3.1.6.1 and 3.1.6.3. */

#include "fixture.h"

enum { STAMP_SIZE = 15 };

TEST(rotation_keeps_the_newest_files_each_starting_where_the_last_closed)
{
    SaLogStreamHandleT stream =
        CREATE(initialize(), "app", .maxLogFileSize = 10 * LINE + 5, .maxFilesRotated = 3);
    write_numbered(stream, 1, 10);
    CHECK_EQ(file_count(ANY_LOG("app")), 1);
    write_numbered(stream, 11, 55);

    CHECK_EQ(file_count("app*"), 4);
    const char *paths[] = {nth_path(CLOSED_LOG("app"), 0), nth_path(CLOSED_LOG("app"), 1),
                           path_of(OPEN_LOG("app"))};
    CHECK_STR(file_read(paths[0], NULL), numbered(31, 40));
    CHECK_STR(file_read(paths[1], NULL), numbered(41, 50));
    CHECK_STR(file_read(paths[2], NULL), numbered(51, 55));
    const size_t created = strlen("log/app_"), closed = created + STAMP_SIZE + 1;
    for (size_t i = 0; i < 2; i++)
        CHECK(!strncmp(paths[i] + closed, paths[i + 1] + created, STAMP_SIZE));
    CHECK_STR(contents("app.cfg"), cfg(NUMBERED, 10 * LINE + 5, 0, "ROTATE 3"));
}

TEST(rotations_within_one_second_lose_no_record)
{
    write_numbered(CREATE(initialize(), "app", .maxLogFileSize = LINE, .maxFilesRotated = 127), 1,
                   40);
    CHECK_EQ(file_count(ANY_LOG("app")), 40);
    CHECK_STR(contents(ANY_LOG("app")), numbered(1, 40));
}

TEST(lives_within_one_second_lose_no_record)
{
    CHECK_EQ(shell("for n in 1 2 3; do saflogger -a x \"run $n\" || exit; done"), 0);
    for (size_t i = 0; i < 3; i++)
        CHECK_CONTAINS(file_read(nth_path(CLOSED_LOG("saflogger/x"), i), NULL),
                       text("run %zu", i + 1));
    CHECK_EQ(file_count(CLOSED_CFG("saflogger/x")), 3);
}

TEST(a_rotation_of_one_keeps_only_the_open_file)
{
    write_numbered(CREATE(initialize(), "app", .maxLogFileSize = 4 * LINE, .maxFilesRotated = 1), 1,
                   10);
    CHECK_STR(contents(ANY_LOG("app")), numbered(9, 10));
}

TEST(rotation_touches_only_its_own_files)
{
    SaLogHandleT log = initialize();
    const char *strays[] = {"app_notes.log", "app_20200101_000000.log.gz", "app_2020.log",
                            "app.log"};
    for (size_t i = 0; i < LENGTH(strays); i++)
        file_write(text("log/%s", strays[i]), "mine");
    const char *neighbours[] = {"myapp", "app_2", "ap"};
    for (size_t i = 0; i < LENGTH(neighbours); i++)
        write_numbered(CREATE(log, neighbours[i], .maxLogFileSize = LINE), 1, 3);
    write_numbered(CREATE(log, "app", .maxLogFileSize = LINE, .maxFilesRotated = 2), 1, 10);
    OK(saLogFinalize(log));

    CHECK_STR(contents(CLOSED_LOG("app")), numbered(9, 10));
    for (size_t i = 0; i < LENGTH(strays); i++)
        CHECK_STR(contents(strays[i]), "mine");
    for (size_t i = 0; i < LENGTH(neighbours); i++)
        CHECK_STR(contents(text(CLOSED_LOG("%s"), neighbours[i])), numbered(1, 3));
}

TEST(a_thousand_lives_of_a_stream_leave_four_logs_and_their_configurations)
{
    SaLogHandleT log = initialize();
    /* On a node each life costs two checkpoints. */
    for (int life = in_cluster() ? 951 : 1; life <= 1000; life++) {
        SaLogStreamHandleT stream = CREATE(log, "app", .logFileFmt = "@Cb");
        OK(saLogWriteLogAsync(stream, 0, 0, record(text("%d", life))));
        OK(saLogStreamClose(stream));
    }
    CHECK_STR(contents(CLOSED_LOG("app")), "997\n998\n999\n1000\n");
    CHECK_EQ(file_count(CLOSED_CFG("app")), 4);
    CHECK_EQ(file_count("app*"), 8);
    CHECK_STR(shell_output("ls data/streams | wc -l"), "3\n");
}

static SaLogStreamHandleT halted_after_four(SaLogHandleT log)
{
    SaLogStreamHandleT stream =
        CREATE(log, "app", .maxLogFileSize = 4 * LINE, .logFileFullAction = HALT);
    post(stream, 1, 7, ACK);
    await_callbacks(log, 7);
    check_acknowledged(0, 1, 4, SA_AIS_OK);
    check_acknowledged(4, 5, 7, SA_AIS_ERR_NO_RESOURCES);
    return stream;
}

TEST(a_halted_stream_closes_its_file_and_refuses_every_writer)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = halted_after_four(log);
    FAILS(NO_RESOURCES, write_text(stream, ""));
    SaLogStreamHandleT late = create(initialize(), "app", NULL);
    FAILS(NO_RESOURCES, write_text(late, ""));
    CHECK_STR(contents(CLOSED_LOG("app")), numbered(1, 4));
    CHECK_STR(shown("app", "halted"), "true");
    CHECK_STR(shown("app", "refused"), "5");

    OK(saLogStreamClose(late));
    OK(saLogStreamClose(stream));
    CHECK_STR(contents(ANY_LOG("app")), numbered(1, 4));
    CHECK_STR(contents(CLOSED_CFG("app")), cfg(NUMBERED, 4 * LINE, 0, "HALT"));
}

TEST(a_halt_ends_when_the_stream_is_rotated)
{
    SaLogHandleT log = initialize();
    SaLogStreamHandleT stream = halted_after_four(log);
    post(stream, 8, 8, ACK);
    CHECK_EQ(shell("safctl stream rotate app"), 0);
    post(stream, 5, 6, ACK);
    await_callbacks(log, 10);
    check_acknowledged(7, 8, 8, SA_AIS_ERR_NO_RESOURCES);
    check_acknowledged(8, 5, 6, SA_AIS_OK);
    CHECK_STR(contents(ANY_LOG("app")), numbered(1, 6));
}

TEST(a_halt_ends_when_the_full_file_is_moved_away)
{
    SaLogStreamHandleT stream = halted_after_four(initialize());
    CHECK_EQ(rename(path_of(CLOSED_LOG("app")), "archived"), 0);
    WAIT_UNTIL(file_count(OPEN_LOG("app")) == 1);
    write_numbered(stream, 5, 6);
    CHECK_STR(contents(ANY_LOG("app")), numbered(5, 6));
}

TEST(a_wrapping_file_keeps_its_name_and_at_least_the_newest_half)
{
    SaLogStreamHandleT stream =
        CREATE(initialize(), "app", .maxLogFileSize = 20 * LINE, .logFileFullAction = WRAP);
    const char *path = path_of(OPEN_LOG("app"));
    for (unsigned first = 1, last = 1; last < 500; first = last + 1, last += 1 + last / 50) {
        write_numbered(stream, first, last);
        size_t size;
        const char *lines = file_read(path, &size);
        CHECK_LE(size, 20 * LINE);
        CHECK_LE((last <= 20 ? last : 10) * LINE, size);
        CHECK_STR(lines, numbered(last + 1 - (unsigned)(size / LINE), last));
    }
    CHECK_EQ(file_count("app*"), 2);
    const char *before = file_read(path, NULL);
    OK(saLogStreamClose(stream));
    CHECK_STR(contents(CLOSED_LOG("app")), before);
}

TEST(a_line_never_takes_a_file_past_its_maximum)
{
    SaLogHandleT log = initialize();
    for (SaLogFileFullActionT action = WRAP; action <= ROTATE; action++) {
        const char *label = text("app%d", action);
        SaLogStreamHandleT stream = CREATE(log, label, .maxLogFileSize = 100, .logFileFmt = "@Cb",
                                           .logFileFullAction = action);
        OK(write_text(stream, repeated('a', 500)));
        CHECK_EQ(write_text(stream, repeated('b', 500)),
                 action == HALT ? SA_AIS_ERR_NO_RESOURCES : SA_AIS_OK);
    }
    CHECK_STR(contents(ANY_LOG("app1")), text("%s\n", repeated('b', 99)));
    CHECK_STR(contents(ANY_LOG("app2")), text("%s\n", repeated('a', 99)));
    CHECK_STR(contents(ANY_LOG("app3")), text("%s\n%s\n", repeated('a', 99), repeated('b', 99)));
}
