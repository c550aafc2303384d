/* Strings and files that a test never frees. Each string stays on one list, so that the leak
 * checker finds it reachable and reports only what the libraries lose. */

#include "harness.h"

#include <errno.h>
#include <stdatomic.h>

struct kept {
    struct kept *next;
    char bytes[];
};

static struct kept *_Atomic all_kept;

char *repeated(char character, size_t count)
{
    struct kept *kept = malloc(sizeof *kept + count + 1);
    CHECK(kept);
    memset(kept->bytes, character, count);
    kept->bytes[count] = '\0';
    kept->next = atomic_exchange(&all_kept, kept);
    return kept->bytes;
}

/* Keeps a copy of `bytes`, and frees them. */
static char *keep(char *bytes, size_t size)
{
    char *copy = memcpy(repeated(0, size), bytes, size);
    free(bytes);
    return copy;
}

char *text_from(const char *format, va_list arguments)
{
    char *bytes;
    int size = vasprintf(&bytes, format, arguments);
    CHECK(size >= 0);
    return keep(bytes, (size_t)size);
}

char *text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *result = text_from(format, arguments);
    va_end(arguments);
    return result;
}

size_t occurrences(const char *haystack, const char *needle)
{
    size_t count = 0, size = strlen(needle);
    const char *end = haystack + strlen(haystack);
    for (const char *at = haystack; (at = memmem(at, (size_t)(end - at), needle, size)); at += size)
        count++;
    return count;
}

char *file_read(const char *path, size_t *size)
{
    FILE *file = fopen(path, "re");
    if (!file)
        FAIL("cannot read %s: %s", path, strerror(errno));
    char *bytes, block[4096];
    size_t total;
    FILE *copy = open_memstream(&bytes, &total);
    for (size_t count; (count = fread(block, 1, sizeof block, file)) > 0;)
        fwrite(block, 1, count, copy);
    CHECK(!ferror(file) && fclose(file) == 0 && fclose(copy) == 0);
    if (size)
        *size = total;
    return keep(bytes, total);
}

void file_write(const char *path, const char *contents)
{
    FILE *file = fopen(path, "we");
    if (!file || fputs(contents, file) < 0 || fclose(file) != 0)
        FAIL("cannot write %s: %s", path, strerror(errno));
}
