package saf.jmx;

import java.util.logging.Level;
import java.util.logging.Logger;
import saf.internal.Text;

/** Where the bridge reports what goes wrong. */
final class Warnings {
    private static final Logger LOGGER = Logger.getLogger("saf.jmx");

    private Warnings() {}

    static void log(String message) {
        LOGGER.logp(Level.WARNING, null, null, Text.printable(message));
    }

    /** For when the JVM is about to end, and logging may have. */
    static void print(String message) {
        System.err.println(LOGGER.getName() + ": " + Text.printable(message));
    }
}
