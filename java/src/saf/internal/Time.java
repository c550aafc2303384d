package saf.internal;

/** Java's milliseconds as an {@code SaTimeT}, which counts nanoseconds. */
public final class Time {
    /** {@code SA_TIME_UNKNOWN}, for which the service puts in the present. */
    public static final long UNKNOWN = Long.MIN_VALUE;

    private static final long NANOS_PER_MILLI = 1_000_000;

    private Time() {}

    /** Returns {@link #UNKNOWN} outside the years 1678 to 2262. */
    public static long ofMillis(long millis) {
        long limit = Long.MAX_VALUE / NANOS_PER_MILLI;
        return millis < -limit || millis > limit ? UNKNOWN : millis * NANOS_PER_MILLI;
    }
}
