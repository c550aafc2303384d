package saf.logging;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.logging.LogManager;
import java.util.logging.Logger;

/**
 * Gives each of several streams a {@link SafHandler}, and adds that to the stream's loggers.
 *
 * <pre>
 * config = saf.logging.SafStreams
 * saf.logging.SafStreams.names = system, orders
 * saf.logging.SafStreams.system.loggers = ""
 * saf.logging.SafStreams.orders.loggers = com.example.orders, com.example.payments
 * saf.logging.SafStreams.orders.logFilePathName = shop
 * </pre>
 *
 * <p>Whenever the LogManager has new properties, the handlers and their loggers are made to agree.
 */
public final class SafStreams {
    private static final String PREFIX = SafStreams.class.getName();
    private static final String ROOT = "\"\"";

    private static final Runnable LISTENER = SafStreams::update;
    private static final AtomicInteger UPDATES_DUE = new AtomicInteger();
    /** By name. It belongs to the thread that raised {@link #UPDATES_DUE} from 0. */
    private static final Map<String, Entry> ENTRIES = new HashMap<>();

    /** Applies the LogManager's properties, now and whenever they change. */
    public SafStreams() {
        Reconfiguration.addListener(LISTENER);
        if (list("names").isEmpty()) {
            StandardErrorManager.print(PREFIX + ".names lists no stream");
        }
        update();
    }

    /**
     * The LogManager calls with its lock held and without it, and an update may need that lock. So nobody
     * waits here: whoever is updating already goes round once more.
     */
    private static void update() {
        if (UPDATES_DUE.getAndIncrement() > 0) {
            return;
        }
        try {
            int due;
            do {
                due = UPDATES_DUE.get();
                agree(list("names"));
            } while (UPDATES_DUE.addAndGet(-due) > 0);
        } catch (RuntimeException | Error e) {
            UPDATES_DUE.set(0);
            throw e;
        }
    }

    /** A logger that moves gets its new handler before it loses the old one, so no record falls between. */
    private static void agree(Set<String> names) {
        for (String name : new ArrayList<>(ENTRIES.keySet())) {
            // The LogManager closes the handlers that it takes off a logger.
            if (ENTRIES.get(name).handler.isClosed()) {
                ENTRIES.remove(name).serveOnly(Collections.emptyList());
            }
        }
        Map<Entry, List<Logger>> wanted = new HashMap<>();
        for (String name : names) {
            StreamSettings settings = StreamSettings.configured(PREFIX + "." + name, name);
            boolean isNew = !ENTRIES.containsKey(name);
            Entry entry = isNew ? entryFor(settings, names) : ENTRIES.get(name);
            ENTRIES.put(name, entry);
            entry.handler.apply(settings);
            List<Logger> loggers = new ArrayList<>();
            list(name + ".loggers").forEach(logger -> loggers.add(Logger.getLogger(logger.equals(ROOT) ? "" : logger)));
            if (loggers.isEmpty() && (isNew || !entry.loggers.isEmpty())) {
                StandardErrorManager.print(PREFIX + "." + name + ".loggers lists no logger; the root is " + ROOT);
            }
            wanted.put(entry, loggers);
        }
        wanted.forEach(Entry::serve);
        ENTRIES.values().forEach(entry -> entry.serveOnly(wanted.getOrDefault(entry, Collections.emptyList())));
        for (String name : new ArrayList<>(ENTRIES.keySet())) {
            if (!names.contains(name)) {
                ENTRIES.remove(name).handler.close();
            }
        }
    }

    /** A name that goes hands its entry on to a new one for the same stream, which could not change while open. */
    private static Entry entryFor(StreamSettings settings, Set<String> names) {
        for (String name : ENTRIES.keySet()) {
            if (!names.contains(name) && !settings.differsFrom(ENTRIES.get(name).handler.settings(), "stream")) {
                return ENTRIES.remove(name);
            }
        }
        return new Entry(new SafHandler(settings));
    }

    /** The words of a property, between commas or blanks. */
    private static Set<String> list(String key) {
        String value = LogManager.getLogManager().getProperty(PREFIX + "." + key);
        Set<String> words = new LinkedHashSet<>(Arrays.asList((value == null ? "" : value).split("[,\\s]+")));
        words.remove("");
        return words;
    }

    /** A handler and its loggers, which the LogManager would forget if nobody held them. */
    private static final class Entry {
        final SafHandler handler;
        final Set<Logger> loggers = new LinkedHashSet<>();

        Entry(SafHandler handler) {
            this.handler = handler;
        }

        void serve(List<Logger> more) {
            for (Logger logger : more) {
                if (!Arrays.asList(logger.getHandlers()).contains(handler)) {
                    logger.addHandler(handler);
                }
                loggers.add(logger);
            }
        }

        void serveOnly(List<Logger> kept) {
            loggers.stream().filter(logger -> !kept.contains(logger)).forEach(logger -> logger.removeHandler(handler));
            loggers.retainAll(kept);
        }
    }
}
