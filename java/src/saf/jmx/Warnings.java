package saf.jmx;

import java.util.logging.Level;
import java.util.logging.Logger;
import saf.internal.Text;

/** Where the bridge reports what goes wrong. */
final class Warnings {
    private static final Logger LOGGER = Logger.getLogger("saf.jmx");

    private Warnings() {}

    /** Throws nothing, though the application's handlers may. */
    static void log(String message) {
        try {
            LOGGER.logp(Level.WARNING, null, null, Text.printable(message));
        } catch (RuntimeException | LinkageError | AssertionError | StackOverflowError e) {
            print(message + " (logging this threw " + e + ")");
        }
    }

    /** For when logging fails, or may have ended with the JVM. */
    static void print(String message) {
        System.err.println(LOGGER.getName() + ": " + Text.printable(message));
    }
}
