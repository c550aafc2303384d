import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import java.util.logging.ErrorManager;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.LogRecord;
import java.util.logging.Logger;
import saf.logging.SafHandler;

/** Handlers for the tests, and what goes wrong in them or in the bridge. */
public final class Logging extends ErrorManager {
    static final Logger ROOT = Logger.getLogger("");

    private static final Logger BRIDGE = Logger.getLogger("saf.jmx");
    private static final String[] CODES = {"GENERIC", "WRITE", "FLUSH", "CLOSE", "OPEN", "FORMAT"};
    private static final List<String> FAILURES = new ArrayList<>();

    /** Handlers make one by the name of the class. */
    public Logging() {}

    @Override
    public void error(String message, Exception cause, int code) {
        add(CODES[code] + " " + message);
    }

    /** Those since the last call. */
    static synchronized List<String> failures() {
        List<String> all = List.copyOf(FAILURES);
        FAILURES.clear();
        return all;
    }

    /** From now on the bridge's warnings are among the failures. */
    static void collectWarnings() {
        BRIDGE.setUseParentHandlers(false);
        BRIDGE.addHandler(new Handler() {
            @Override
            public void publish(LogRecord record) {
                add(record.getLevel() + " " + record.getMessage());
            }

            @Override
            public void flush() {}

            @Override
            public void close() {}
        });
    }

    /** Makes a handler with these properties the root logger's only one, and lets every level reach it. */
    static SafHandler handler(String... lines) throws IOException {
        SafHandler handler = new SafHandler(properties(lines));
        List.of(ROOT.getHandlers()).forEach(ROOT::removeHandler);
        ROOT.addHandler(handler);
        ROOT.setLevel(Level.ALL);
        return handler;
    }

    static Properties properties(String... lines) throws IOException {
        Properties properties = new Properties();
        properties.setProperty("errorManager", Logging.class.getName());
        properties.load(file(lines));
        return properties;
    }

    static InputStream file(String... lines) {
        return new ByteArrayInputStream(String.join("\n", lines).getBytes(StandardCharsets.ISO_8859_1));
    }

    private static synchronized void add(String failure) {
        FAILURES.add(failure);
    }
}
