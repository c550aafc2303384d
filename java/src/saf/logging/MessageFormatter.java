package saf.logging;

import java.util.logging.Formatter;
import java.util.logging.LogRecord;

/**
 * The default body: the message, localized and with its parameters. The stream's format adds the time
 * and the severity. A record is one line, so an exception comes with its causes and without its stack.
 */
final class MessageFormatter extends Formatter {
    /** Causes can form a ring. */
    private static final int MAX_THROWABLES = 8;

    @Override
    public String format(LogRecord record) {
        StringBuilder body = new StringBuilder(record.getMessage() == null ? "" : formatMessage(record));
        Throwable thrown = record.getThrown();
        for (int depth = 0; thrown != null && depth < MAX_THROWABLES; depth++, thrown = thrown.getCause()) {
            if (body.length() > 0) {
                body.append(depth == 0 ? ": " : "; caused by ");
            }
            body.append(thrown);
            StackTraceElement[] stack = thrown.getStackTrace();
            if (stack.length > 0) {
                body.append(" at ").append(stack[0]);
            }
        }
        return body.toString();
    }
}
