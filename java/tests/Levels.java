import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.logging.Filter;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.LogRecord;
import java.util.logging.Logger;

/** The two tables of levels, and what is filtered out where. */
final class Levels {
    private static final Logger LOG = Logger.getLogger("app");
    private static final AtomicInteger FORMATTED = new AtomicInteger();
    private static final Object COSTLY = new Object() {
        @Override
        public String toString() {
            return "number " + FORMATTED.incrementAndGet();
        }
    };

    @Test
    static void levelsBecomeSeveritiesAndNoneBelowInfoIsForwarded(Site site) throws Exception {
        Handler handler = Logging.handler("level=ALL");
        for (String level : "1100 SEVERE 950 WARNING 850 INFO 799 CONFIG FINE FINER FINEST".split(" ")) {
            LOG.log(Level.parse(level), level);
        }
        handler.flush();
        Check.equal(List.of("CR 1100", "CR SEVERE", "WA 950", "WA WARNING", "IN 850", "IN INFO"), site.system());
    }

    /** Use case 5.2. */
    @Test
    static void anUnwantedRecordIsNotFormatted(Site site) throws Exception {
        site.safctl("stream set system --severities emergency,alert,critical,error,warning");
        Handler handler = Logging.handler("filter=" + NoSecrets.class.getName());
        Check.eventually("the filter from before the open applies", () -> handler.getLevel() == Level.WARNING);
        LOG.log(Level.INFO, "{0}", COSTLY);
        LOG.log(Level.SEVERE, "secret {0}", COSTLY);
        LOG.log(Level.WARNING, "{0}", COSTLY);

        site.safctl("stream set system --severities critical,info");
        Check.eventually("the level follows", () -> handler.getLevel() == Level.INFO);
        LOG.log(Level.WARNING, "{0}", COSTLY);
        LOG.log(Level.INFO, "{0}", COSTLY);
        handler.flush();
        Check.equal(List.of("WA number 1", "IN number 2"), site.system());
    }

    /** Use case 5.3. */
    @Test
    static void theLevelFollowsTheAdministratorsFilter(Site site) throws Exception {
        Handler handler = Logging.handler();
        // Each row changes the level, so each wait is for its own callback.
        for (String row : List.of("emergency OFF", "emergency,error SEVERE", "emergency,alert OFF",
                "alert,notice WARNING", "all INFO", "warning WARNING", "none OFF", "emergency,alert,critical SEVERE")) {
            site.safctl("stream set system --severities " + row.split(" ")[0]);
            Check.eventually(row, () -> handler.getLevel().getName().equals(row.split(" ")[1]));
        }
        LOG.log(Level.WARNING, "{0}", COSTLY);
        LOG.log(Level.SEVERE, "{0}", COSTLY);
        handler.flush();
        Check.equal(List.of("CR number 1"), site.system());
    }

    @Test
    static void theHandlersOwnLevelOutlastsAStricterFilter(Site site) throws Exception {
        Handler handler = Logging.handler("level=warning");
        Check.equal(Level.WARNING, handler.getLevel());
        site.safctl("stream set system --severities critical");
        Check.eventually("the filter applies", () -> handler.getLevel() == Level.SEVERE);
        site.safctl("stream set system --severities all");
        Check.eventually("the own level is back", () -> handler.getLevel() == Level.WARNING);
    }

    public static final class NoSecrets implements Filter {
        @Override
        public boolean isLoggable(LogRecord record) {
            return !record.getMessage().startsWith("secret");
        }
    }
}
