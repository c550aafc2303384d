/* What the libraries bring into a process, and how they leave it. */

#include "client.h"

static const char *library(const char *name)
{
    return text("'%s/lib/%s'", test_prefix(), name);
}

static void check_symbols(const char *name, const char *prefix, size_t calls)
{
    const char *exported = shell_output("nm -D --defined-only -j %s", library(name));
    CHECK_EQ(occurrences(exported, prefix), calls);
    CHECK_CONTAINS(exported, "saAisNameBorrow\nsaAisNameLend\n");
    CHECK_EQ(occurrences(exported, "\n"), calls + 2);
}

TEST_WITHOUT_SERVER(each_library_exports_its_calls_and_nothing_else)
{
    check_symbols("libSaNtf.so.0", "saNtf", 28);
    check_symbols("libSaLog.so.1", "saLog", 10);
}

TEST_WITHOUT_SERVER(the_libraries_need_only_libc_and_libgcc)
{
    const char *names[] = {"libSaNtf.so.0", "libSaLog.so.1"};
    for (size_t i = 0; i < LENGTH(names); i++) {
        char *needed = shell_output("objdump -p %s | sed -n 's/^ *NEEDED *//p'", library(names[i]));
        CHECK_CONTAINS(needed, "libc.so.6");
        for (char *line; *(line = strsep(&needed, "\n"));)
            if (strcmp(line, "libc.so.6") && strcmp(line, "libgcc_s.so.1") &&
                strncmp(line, "ld-", 3))
                FAIL("%s needs %s", names[i], line);
        CHECK_STR(shell_output("objdump -p %s | sed -n 's/^ *SONAME *//p'", library(names[i])),
                  text("%s\n", names[i]));
    }
}

TEST(a_plugin_host_can_load_use_and_unload_the_libraries)
{
    CHECK(!strstr(shell_output("objdump -p \"$(command -v plugin_host)\""), "libSa"));
    pid_t host = fork();
    if (host == 0) {
        execlp("plugin_host", "plugin_host", NULL);
        FAIL("exec");
    }
    child_await_stop(host);
    server_restart(); /* which wakes any thread that the unloaded code has left */
    CHECK_EQ(child_finish(host), 0);
    CHECK_STR(file_read("test.out", NULL), "");
}

TEST(the_two_libraries_refuse_each_others_handles_and_outlive_each_other)
{
    struct client first = client_open(), second = client_open();
    FAILS(BAD_HANDLE, saNtfFinalize(first.log));
    FAILS(BAD_HANDLE, saLogFinalize(first.ntf));
    FAILS(BAD_HANDLE, saNtfNotificationFree(first.stream));
    FAILS(BAD_HANDLE, saLogStreamClose(first.alarm));

    OK(saNtfFinalize(first.ntf));
    OK(saLogFinalize(second.log));
    second.log = first.log, second.stream = first.stream;
    client_check(&second);
}
