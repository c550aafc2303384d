package saf.logging;

import java.util.Locale;
import java.util.Properties;
import java.util.logging.ErrorManager;
import java.util.logging.Filter;
import java.util.logging.Formatter;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.LogRecord;
import saf.internal.Courier.Trouble;
import saf.internal.ServiceException;
import saf.internal.Text;
import saf.internal.Time;

/**
 * Writes records at INFO and above to one stream of the Log Service. In logging.properties,
 *
 * <pre>handlers = saf.logging.SafHandler</pre>
 *
 * <p>is enough for the system stream; java.md lists the properties. Nothing here throws at whoever
 * logs: every failure goes to the {@link ErrorManager}.
 */
public final class SafHandler extends Handler {
    /** An ErrorManager may log, and must not hear of that record's failure in turn. */
    private static final ThreadLocal<Boolean> REPORTING = new ThreadLocal<>();

    private volatile StreamSettings settings;
    private final LogCourier courier = new LogCourier(this::report);
    private final Runnable followLogManager = () -> apply(configured());

    /** A handler with the LogManager's properties {@code saf.logging.SafHandler.*}, which it follows. */
    public SafHandler() {
        this(configured());
        Reconfiguration.addListener(followLogManager);
    }

    /** A handler with these properties, whose keys have no prefix. */
    public SafHandler(Properties properties) {
        configure(properties);
    }

    SafHandler(StreamSettings settings) {
        apply(settings);
    }

    /**
     * Replaces all of the handler's properties, and stops following the LogManager's. The stream stays
     * open unless its own properties change, and no record is lost if they do.
     */
    public void configure(Properties properties) {
        Reconfiguration.removeListener(followLogManager);
        apply(new StreamSettings(properties::getProperty, StreamSettings.SYSTEM_STREAM));
        for (String key : properties.stringPropertyNames()) {
            if (!StreamSettings.isKey(key)) {
                report(ErrorManager.GENERIC_FAILURE, "there is no property " + Text.quoted(key), null);
            }
        }
    }

    /** The level in force: the one that was set, or the one for the stream's filter if that is higher. */
    @Override
    public Level getLevel() {
        Level own = super.getLevel();
        Level ofStream = Severity.threshold(courier.filter());
        return own.intValue() > ofStream.intValue() ? own : ofStream;
    }

    @Override
    public boolean isLoggable(LogRecord record) {
        return record != null && !courier.isClosed() && Severity.passes(record.getLevel(), courier.filter())
                && super.isLoggable(record);
    }

    /** Hands a record to the service, without waiting for its line to be written. */
    @Override
    public void publish(LogRecord record) {
        LogCourier.Line line;
        try {
            if (!isLoggable(record)) {
                return;
            }
            String text = getFormatter().format(record);
            line = new LogCourier.Line(Time.ofMillis(record.getMillis()), Severity.of(record.getLevel()), text);
        } catch (Exception | LinkageError | AssertionError | StackOverflowError e) {
            report(ErrorManager.FORMAT_FAILURE, "a record is lost: its filter or formatter threw " + e, e);
            return;
        }
        try {
            courier.submit(line);
        } catch (ServiceException e) {
            report(ErrorManager.WRITE_FAILURE, "a record is lost: " + e.getMessage(), e);
        }
    }

    /** Waits until the records so far are in the file. With no server it returns at once. */
    @Override
    public void flush() {
        String waiting = courier.flush();
        if (waiting != null) {
            report(Trouble.FLUSH, waiting);
        }
    }

    /** Flushes, and closes the stream. The LogManager does this when the JVM exits. */
    @Override
    public void close() {
        Reconfiguration.removeListener(followLogManager);
        courier.close();
    }

    StreamSettings settings() {
        return settings;
    }

    boolean isClosed() {
        return courier.isClosed();
    }

    /** Sets only what has changed, so what the application set by a method stays otherwise. */
    void apply(StreamSettings next) {
        StreamSettings last = settings;
        settings = next;
        if (next.differsFrom(last, "errorManager")) {
            setErrorManager(new StandardErrorManager());
            setErrorManager(instance("errorManager", ErrorManager.class, getErrorManager()));
        }
        if (next.differsFrom(last, "level")) {
            setLevel(level());
        }
        if (next.differsFrom(last, "filter")) {
            setFilter(instance("filter", Filter.class, null));
        }
        if (next.differsFrom(last, "formatter")) {
            setFormatter(instance("formatter", Formatter.class, new MessageFormatter()));
        }
        courier.directTo(next);
    }

    private void report(int code, String message, Throwable cause) {
        if (REPORTING.get() != null) {
            return;
        }
        REPORTING.set(true);
        try {
            Exception exception = cause instanceof Error ? new Exception(cause) : (Exception) cause;
            reportError("stream " + Text.quoted(settings.get("stream")) + ": " + Text.printable(message),
                    exception, code);
        } finally {
            REPORTING.remove();
        }
    }

    private void report(Trouble trouble, String message) {
        report(code(trouble), message, null);
    }

    private static int code(Trouble trouble) {
        switch (trouble) {
            case OPEN:
                return ErrorManager.OPEN_FAILURE;
            case SEND:
                return ErrorManager.WRITE_FAILURE;
            case FLUSH:
                return ErrorManager.FLUSH_FAILURE;
            default:
                return ErrorManager.CLOSE_FAILURE;
        }
    }

    private static StreamSettings configured() {
        return StreamSettings.configured(SafHandler.class.getName(), StreamSettings.SYSTEM_STREAM);
    }

    private Level level() {
        String name = settings.get("level");
        try {
            return name == null ? Level.INFO : Level.parse(name.toUpperCase(Locale.ROOT));
        } catch (IllegalArgumentException e) {
            report(ErrorManager.GENERIC_FAILURE, "level: " + Text.quoted(name) + " is not a level", e);
            return Level.INFO;
        }
    }

    /** An object of the class that a property names. The JDK's handlers use the same class loader. */
    private <T> T instance(String key, Class<T> type, T otherwise) {
        String name = settings.get(key);
        ClassLoader loader = ClassLoader.getSystemClassLoader();
        try {
            return name == null ? otherwise : loader.loadClass(name).asSubclass(type).getConstructor().newInstance();
        } catch (ReflectiveOperationException | ClassCastException | LinkageError e) {
            report(ErrorManager.GENERIC_FAILURE,
                    key + ": cannot make a " + type.getSimpleName() + " of " + Text.quoted(name) + ": " + e, e);
            return otherwise;
        }
    }
}
