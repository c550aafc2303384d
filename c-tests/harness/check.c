/* Failed checks. One says where and why, and ends the process at once: other threads may be inside
 * the libraries, and what a failed test leaks is of no interest. */

#include "harness.h"


void check_failed(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fflush(stdout);
    flockfile(stderr);
    fprintf(stderr, "c-tests/%s:%d: ", file, line);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _exit(1);
}

void check_text(const char *file, int line, const char *what, const char *actual,
                const char *expected, bool whole)
{
    if (!actual)
        check_failed(file, line, "%s is NULL", what);
    if (whole ? strcmp(actual, expected) != 0 : !strstr(actual, expected))
        check_failed(file, line, "%s is\n  \"%.2000s\"\n%s\n  \"%.2000s\"", what, actual,
                     whole ? "and not" : "and lacks", expected);
}

void check_result(const char *file, int line, const char *call, SaAisErrorT actual,
                  SaAisErrorT expected)
{
    if (actual != expected)
        check_failed(file, line, "%s gave %s, not %s", call, result_name(actual),
                     result_name(expected));
}

const char *result_name(SaAisErrorT result)
{
#define NAMED(error) [SA_AIS_ERR_##error] = #error
    static const char *const names[] = {
        [SA_AIS_OK] = "OK",   NAMED(LIBRARY),       NAMED(VERSION),       NAMED(INIT),
        NAMED(TIMEOUT),       NAMED(TRY_AGAIN),     NAMED(INVALID_PARAM), NAMED(NO_MEMORY),
        NAMED(BAD_HANDLE),    NAMED(ACCESS),        NAMED(NOT_EXIST),     NAMED(NAME_TOO_LONG),
        NAMED(EXIST),         NAMED(NO_SPACE),      NAMED(NO_RESOURCES),  NAMED(NOT_SUPPORTED),
        NAMED(BAD_OPERATION), NAMED(BAD_FLAGS),     NAMED(TOO_BIG),       NAMED(UNAVAILABLE),
        NAMED(ACCESS_DENIED),
    };
    return (size_t)result < LENGTH(names) && names[result] ? names[result] : text("%d", result);
}
