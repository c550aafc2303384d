/* A process that is out of memory, as one with a leak and a resource limit is. */

#include "harness.h"

#ifndef __SANITIZE_ADDRESS__

#include <malloc.h>
#include <sys/resource.h>

/* Each block starts with a pointer to the one before. */
static void **hoard;

static void limit_data(rlim_t bytes)
{
    struct rlimit limit;
    CHECK_EQ(getrlimit(RLIMIT_DATA, &limit), 0);
    limit.rlim_cur = bytes < limit.rlim_max ? bytes : limit.rlim_max;
    CHECK_EQ(setrlimit(RLIMIT_DATA, &limit), 0);
}

void memory_exhaust(size_t spare)
{
    malloc_trim(0);
    size_t before = status_bytes(getpid(), "VmData:");
    limit_data(1);
    if (malloc(before + 1))
        test_skip("the kernel ignores RLIMIT_DATA");
    /* Small blocks are cached by their exact size. */
    for (size_t size = 1 << 20; size; size = size > 2048 ? size / 2 : size - 8)
        for (void **block; (block = malloc(size)); hoard = block)
            *block = hoard;
    if (spare)
        limit_data(before + spare);
}

void memory_restore(void)
{
    limit_data(RLIM_INFINITY);
    while (hoard) {
        void **block = hoard;
        hoard = *block;
        free(block);
    }
}

#endif
