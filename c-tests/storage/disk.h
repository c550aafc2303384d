/* The disk and the clock as the test's server sees them.
 *
 * preloads/faults.c is loaded into the server, and shares one `struct disk` with the test. The test
 * may change it at any time. */

#ifndef STORAGE_DISK_H
#define STORAGE_DISK_H

#include <stdatomic.h>

enum call { WRITES = 1, SYNCS = 2, READS = 4, TRUNCATIONS = 8, CHANGES = 1 | 2 | 8 };

enum fault {
    HEALTHY,
    FAIL_WITH_EIO, /* a write first stores half of its bytes */
    HANG,          /* until it is replaced by another, which then strikes */
    KILL_BEFORE,
    KILL_HALFWAY,
    KILL_AFTER,
};

struct disk {
    _Atomic enum fault fault;
    /* The fault strikes these calls on files with `part` in their paths, but for the first few. */
    enum call calls;
    char part[64];
    atomic_int spared;
    atomic_int strikes;
    atomic_long clock_step_seconds;
};

extern struct disk *disk;

/* Launches a server on this disk; `disk_start_server` also waits until it is ready. */
void disk_launch_server(void);
void disk_start_server(void);
void disk_break(enum fault fault, enum call calls, const char *part, int spared);
void disk_mend(void);

/* Makes `directory` a small file system that only this test sees, or skips the test. The first
 * call must come before the test has a server or a thread. */
void disk_mount(const char *directory);
void disk_set_read_only(const char *directory, _Bool read_only);
/* Takes all the free space of a mounted directory, and gives it back. */
void disk_fill(const char *directory);
void disk_free(const char *directory);

#endif
