/* A start reads little of the journal, however long that is. Only the long form, whose build is
 * optimized, holds it to a time. */

#include "evidence.h"

static size_t bytes_read(pid_t process)
{
    size_t bytes;
    CHECK_EQ(sscanf(file_read(text("/proc/%d/io", process), NULL), "rchar: %zu", &bytes), 1);
    return bytes;
}

/* Returns the share of the journal that was read. */
static double check_start(const char *after, unsigned entries)
{
    long long began = now_ms();
    server_start();
    const char *status = shell_output("safctl alarms && safctl status --json");
    long long ms = now_ms() - began;
    size_t read = bytes_read(server_pid());
    size_t stored = strtoull(shell_output("du -sb data/journal"), NULL, 10);
    test_note("after a %s, on %u entries in %zu MB: read %zu MB and answered in %lld ms", after,
              entries, stored / 1000000, read / 1000000, ms);
    CHECK_CONTAINS(status, text("\"stored\":%u", entries));
    if (soaking())
        CHECK_LT(ms, 1000);
    return (double)read / (double)stored;
}

TEST_WITHOUT_SERVER(a_start_does_not_read_the_whole_journal)
{
    unsigned entries = soaking() ? 10000000 : 40000;
    server_configure("[retention.alarms]\nmax_size = '%s'", soaking() ? "4 GiB" : "8 MiB");
    server_start();
    struct sender producer = sender_open(SENDS_ALARMS, ALARMS);
    sender_put(&producer, entries);
    sender_close(&producer);
    server_kill();
    check_start("kill", entries);
    server_stop();
    CHECK(check_start("stop", entries) < 0.3);
}
