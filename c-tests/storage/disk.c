/* See disk.h. */

#include "disk.h"
#include "harness.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>

struct disk *disk;

static void share(void)
{
    if (disk)
        return;
    int file = open("disk", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    CHECK_EQ(ftruncate(file, sizeof *disk), 0);
    disk = mmap(NULL, sizeof *disk, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    CHECK(disk != MAP_FAILED);
    close(file);
}

void disk_launch_server(void)
{
    share();
    char *suite = realpath("/proc/self/exe", NULL);
    /* By a link, since LD_PRELOAD cannot name a path with a space in it. */
    CHECK(symlink(text("%s/preloads/faults.so", dirname(suite)), "faults.so") == 0 ||
          errno == EEXIST);
    free(suite);
    server_launch("env LD_PRELOAD=./faults.so");
}

void disk_start_server(void)
{
    disk_launch_server();
    WAIT_UNTIL(server_is_ready());
}

void disk_break(enum fault fault, enum call calls, const char *part, int spared)
{
    share();
    disk->fault = HEALTHY;
    snprintf(disk->part, sizeof disk->part, "%s", part);
    disk->calls = calls;
    disk->spared = spared;
    disk->strikes = 0;
    disk->fault = fault;
}

void disk_mend(void)
{
    share();
    disk->fault = HEALTHY;
}

static bool enter_namespace(void)
{
    uid_t user = geteuid();
    gid_t group = getegid();
    if (unshare(CLONE_NEWNS) != 0) {
        if (unshare(CLONE_NEWUSER | CLONE_NEWNS) != 0 || access("/proc/self/uid_map", W_OK) != 0)
            return false;
        const char *settings[][2] = {{"/proc/self/setgroups", "deny"},
                                     {"/proc/self/uid_map", text("%u %u 1", user, user)},
                                     {"/proc/self/gid_map", text("%u %u 1", group, group)}};
        for (size_t i = 0; i < LENGTH(settings); i++) {
            int file = open(settings[i][0], O_WRONLY | O_CLOEXEC);
            if (write(file, settings[i][1], strlen(settings[i][1])) < 0)
                return false;
            close(file);
        }
    }
    return mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0;
}

void disk_mount(const char *directory)
{
    static bool private;
    CHECK_EQ(shell("mkdir -p %s", directory), 0);
    private = private || enter_namespace();
    if (!private || mount("tmpfs", directory, "tmpfs", 0, "size=4m") != 0)
        test_skip(text("mounting a tmpfs is not permitted: %s", strerror(errno)));
}

void disk_set_read_only(const char *directory, bool read_only)
{
    CHECK_EQ(mount(NULL, directory, NULL, MS_REMOUNT | (read_only ? MS_RDONLY : 0), NULL), 0);
}

void disk_fill(const char *directory)
{
    static const char block[4096];
    int file = open(text("%s/ballast", directory), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    while (write(file, block, sizeof block) > 0)
        continue;
    CHECK_EQ(errno, ENOSPC);
    close(file);
}

void disk_free(const char *directory)
{
    CHECK_EQ(unlink(text("%s/ballast", directory)), 0);
}
