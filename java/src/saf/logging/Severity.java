package saf.logging;

import java.util.logging.Level;

/** The two tables between Java's levels and {@code SaLogSeverityT}. */
final class Severity {
    /** The {@code SaLogSeverityFlagsT} of a stream that takes everything. */
    static final int ALL = 0x7f;

    private static final int CRITICAL = 2;
    private static final int WARNING = 4;
    private static final int INFO = 6;

    /** By severity, from emergency to info. */
    private static final Level[] LEVELS = {
        Level.OFF, Level.OFF, Level.SEVERE, Level.SEVERE, Level.WARNING, Level.WARNING, Level.INFO,
    };

    private Severity() {}

    /** The severity of a record at INFO or above. A level of the application's own is rounded down. */
    static int of(Level level) {
        if (level.intValue() >= Level.SEVERE.intValue()) {
            return CRITICAL;
        }
        return level.intValue() >= Level.WARNING.intValue() ? WARNING : INFO;
    }

    /** The level for the mildest severity that a filter takes. */
    static Level threshold(int filter) {
        return filter == 0 ? Level.OFF : LEVELS[Integer.numberOfTrailingZeros(Integer.highestOneBit(filter))];
    }

    static boolean passes(Level level, int filter) {
        return (filter & 1 << of(level)) != 0;
    }
}
