/* Format expressions and the lines that they give: section 3.1.5. */

#include "fixture.h"

#include <time.h>

/* The line that an application stream with this format makes of a record. */
static char *line(char *format, const SaLogRecordT *given)
{
    static int streams;
    const char *label = text("app%d", streams++);
    SaLogHandleT log = initialize();
    OK(saLogWriteLog(CREATE(log, label, .logFileFmt = format), PATIENCE, given));
    return contents(text(OPEN_LOG("%s"), label));
}

/* The same for the alarm stream. */
static char *alarm_line(const char *format, const SaLogRecordT *given)
{
    CHECK_EQ(shell("safctl stream set alarm --record-size 0 --format '%s'", format), 0);
    OK(saLogWriteLog(open_existing(initialize(), SA_LOG_STREAM_ALARM), PATIENCE, given));
    return contents(OPEN_LOG("saLogAlarm"));
}

static SaLogRecordT *record_at(SaTimeT time)
{
    SaLogRecordT *made = record("");
    made->logTimeStamp = time;
    return made;
}

TEST(the_default_formats)
{
    SaLogHandleT log = initialize();
    Attributes plain = {.logFileName = "app", .logFileFullAction = HALT};
    OK(write_text(create(log, "app", &plain), "port access denied"));
    CHECK_STR(contents(OPEN_LOG("app")),
              "         1 22:13:20 11/14/2023 NO safApp=test \"port access denied\"\n");
    OK(saLogWriteLog(open_existing(log, SA_LOG_STREAM_ALARM), PATIENCE, ntf_record("slow")));
    CHECK_STR(contents(OPEN_LOG("saLogAlarm")),
              text("%-199s\n", "         1 0x17979cfe3d85cd15 0x0de0b6b3a7cecfc0 0x4002 "
                               "unit=1                         safApp=test                    "
                               "\"slow\""));
}

TEST_CONFIGURED(every_common_token, "node_name = 'SC-1'\nnetwork_name = 'lab'")
{
    SaLogRecordT *given = record("fan");
    CHECK_STR(line("@Cr|@Ct|@Ch:@Cn:@Cs.@Ck|@Cz|@CD @Cd @CM @Cm @Cy @CY", given),
              "         1|0x17979cfe3d85cd15|22:13:20.123|+0000|Tue 14 Nov 11 23 2023\n");
    CHECK_STR(line("@Cb|@Ci|@Cx|@Cq|@Cp|@Sl|@Cc", given),
              "fan|66616e|C|SC-1|lab|safApp=test|NCI[0x00000000,0x0000,0x0000]\n");
    given->logHeader.genericHdr.notificationClassId = &(SaNtfClassIdT){0x346f1, 0x34, 0x12a};
    CHECK_STR(line("@Cc", given), "NCI[0x000346f1,0x0034,0x012a]\n");
    CHECK_STR(line("@Cb5|@Ci8|@Cq6|@Cp4|@Sl12|", given),
              "fan  |66616e  |SC-1  |lab |safApp=test |\n");
    CHECK_STR(line("@Cb2|@Ci4|@Cq2|@Cp1|@Sl6|", given), "fa|6661|SC|l|safApp|\n");
    CHECK_STR(line("100%s\t@Sv7 $x", given), "100%s\tNO7 $x\n");
}

TEST(every_notification_token)
{
    SaLogRecordT *given = ntf_record("fan");
    given->logHeader.ntfHdr.notificationClassId = &(SaNtfClassIdT){1, 2, 3};
    CHECK_STR(alarm_line("@Ni|@Nt|@Nh:@Nn:@Ns.@Nk @Na|@Nz|@ND @Nd @NM @Nm @Ny @NY|@Ch", given),
              "0x0000000000000043|0x0de0b6b3a7cecfc0|01:46:40.007 am|+0000|Sun 09 Sep 09 01 2001|22\n");
    CHECK_STR(alarm_line("@Ne|@No|@Ng|@Cb|@Cc", given),
              "0x4002|unit=1|safApp=test|fan|NCI[0x00000001,0x0002,0x0003]\n");
    CHECK_STR(alarm_line("@Ne8|@No8|@Ng12|", given), "  0x4002|unit=1  |safApp=test |\n");
    CHECK_STR(alarm_line("@Ne3|@No4|@Ng3|", given), "002|unit|saf|\n");
}

TEST(every_severity)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app", .logFileFmt = "@Sv");
    SaLogRecordT *given = record("");
    for (SaLogSeverityT severity = SA_LOG_SEV_EMERGENCY; severity <= SA_LOG_SEV_INFO; severity++) {
        given->logHeader.genericHdr.logSeverity = severity;
        OK(saLogWriteLog(stream, PATIENCE, given));
    }
    CHECK_STR(contents(OPEN_LOG("app")), "EM\nAL\nCR\nER\nWA\nNO\nIN\n");
}

TEST(am_and_pm_make_the_hours_run_from_12_to_11)
{
    SaLogStreamHandleT stream = CREATE(initialize(), "app", .logFileFmt = "@Ch@Ca");
    const int hours[] = {0, 1, 11, 12, 13, 23};
    for (size_t i = 0; i < LENGTH(hours); i++)
        OK(saLogWriteLog(stream, PATIENCE,
                         record_at(SA_TIME_ONE_DAY + hours[i] * SA_TIME_ONE_HOUR)));
    CHECK_STR(contents(OPEN_LOG("app")), "12am\n01am\n11am\n12pm\n01pm\n11pm\n");
}

TEST(an_unknown_time_is_the_time_of_the_write)
{
    time_t before = time(NULL);
    long long stamp = strtoll(line("@Ct", record_at(SA_TIME_UNKNOWN)), NULL, 16);
    CHECK_LE(before, stamp / SA_TIME_ONE_SECOND);
    CHECK_LE(stamp / SA_TIME_ONE_SECOND, time(NULL) + 1);
}

TEST_WITHOUT_SERVER(calendar_fields_are_in_the_servers_zone)
{
    setenv("TZ", "NST3:30NDT,M3.2.0,M11.1.0", 1);
    server_start();
    setenv("TZ", "UTC", 1);
    char format[] = "@Cm-@Cd @Ch:@Cn:@Cs.@Ck @Cz";
    CHECK_STR(line(format, record_at(SOME_TIME)), "11-14 18:43:20.123 -0330\n");
    CHECK_STR(line(format, record_at(1000000000999999999LL)), "09-08 23:16:40.999 -0230\n");
}

TEST(ill_formed_expressions_are_refused)
{
    SaLogHandleT log = initialize();
    char *formats[] = {"@", "a@b", "@@", "@C", "@Cw", "@Xb", "@cb", "@Cb @Cb", "@Sl3 @Sl4", "@Ni",
                       "@No30", "@Nh", "@Cb65536", repeated('x', 4097)};
    for (size_t i = 0; i < LENGTH(formats); i++)
        if (try_open(log, "app", ATTRIBUTES(.logFileFmt = formats[i])) != SA_AIS_ERR_INVALID_PARAM)
            FAIL("the format %s is not invalid", formats[i]);
    CHECK_EQ(shell("safctl stream set system --format @Ci"), 1);
    CHECK_EQ(shell("safctl stream set system --format @Ne"), 1);
    CHECK_EQ(shell("safctl stream set alarm --format @Ci"), 1);
    CHECK_EQ(shell("safctl stream set alarm --format @Sv"), 1);
    CHECK_EQ(shell("safctl stream set notification --format @Sl"), 1);
    CHECK_EQ(file_count("*"), 6);
}

TEST(bodies_around_the_record_size_are_padded_or_cut)
{
    SaLogStreamHandleT stream =
        CREATE(initialize(), "app", .maxLogRecordSize = 150, .logFileFmt = "@Cx @Cb");
    const int room = 150 - (int)strlen("C \n");
    char *expected = "";
    for (int size = room - 3; size <= room + 6; size++) {
        const char *body = repeated('b', (size_t)size);
        OK(write_text(stream, body));
        expected = text("%s%c %-*.*s\n", expected, size > room ? 'T' : 'C', room, room, body);
    }
    CHECK_STR(contents(OPEN_LOG("app")), expected);
}

TEST_CONFIGURED(lines_without_padding_are_cut_at_the_configured_size, "max_record_size = 200")
{
    CHECK_STR(line("@Cx@Cb", record(repeated('b', 198))), text("C%s\n", repeated('b', 198)));
    CHECK_STR(line("@Cx@Cb", record(repeated('b', 65535))), text("T%s\n", repeated('b', 198)));
}

TEST(the_largest_body_fills_the_largest_record)
{
    OK(write_text(CREATE(initialize(), "app", .maxLogRecordSize = 65535, .logFileFmt = "@Cb"),
                  repeated('b', 65535)));
    CHECK_STR(contents(OPEN_LOG("app")), text("%s\n", repeated('b', 65534)));
}

TEST(no_body_or_name_can_forge_a_record)
{
    CHECK_STR(line("@Cb|", record("a\n         2 b\r\t\033[2J\x7f\n")), "a_         2 b___[2J_|\n");
    CHECK_STR(line("@Cb", record("caf\xc3\xa9 \xff\xc3")), "caf\xc3\xa9 __\n");
    CHECK_STR(line("@Cb4|", record("caf\xc3\xa9")), "caf |\n");
    SaLogRecordT *given = record("");
    given->logHeader.genericHdr.logSvcUsrName = NAME("a=\nb");
    given->logBuffer = &(SaLogBufferT){4, (SaUint8T *)"a\0\n\xff"};
    CHECK_STR(line("@Sl @Cb3|@Ci", given), "a=_b a  |61000aff\n");
}

TEST_CONFIGURED(ascii_only_gives_the_specifications_character_set, "ascii_only = true")
{
    CHECK_STR(line("@Cb", record("caf\xc3\xa9!")), "caf_!\n");
}

TEST(an_empty_format_stands_for_the_default_one)
{
    OK(write_text(CREATE(initialize(), "app", .logFileFmt = ""), "kept"));
    CHECK_CONTAINS(contents(OPEN_LOG("app")), "\"kept\"");
}
