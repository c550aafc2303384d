import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.logging.ErrorManager;
import java.util.logging.Formatter;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.LogRecord;
import java.util.logging.Logger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** What becomes of a LogRecord. */
final class Records {
    private static final Logger LOG = Logger.getLogger("app");

    /** Use case 5.1. */
    @Test(component = "safComp=büro,safSu=1")
    static void aWantedRecordHasItsTimeInNanosecondsNoClassAndTheComponentAsItsUser(Site site) throws Exception {
        Handler handler = Logging.handler("stream=app", "logFileFmt=@Ct|@Cc|@Sl|@Sv|@Cb");
        LogRecord record = new LogRecord(Level.WARNING, "fan {0} stopped");
        record.setParameters(new Object[] {2});
        record.setInstant(Instant.ofEpochMilli(1_700_000_000_123L));
        handler.publish(record);
        handler.flush();
        Check.equal(List.of(String.format("0x%016x", 1_700_000_000_123_000_000L)
                + "|NCI[0x00000000,0x0000,0x0000]|safComp=büro,safSu=1|WA|fan 2 stopped"), site.lines("app"));
    }

    @Test
    static void withoutAComponentTheUserIsTheProcessUnlessOneIsGiven(Site site) throws Exception {
        Handler process = Logging.handler("stream=app", "logFileFmt=@Sl");
        LOG.info("");
        process.flush();
        Handler named = Logging.handler("stream=app", "userName=safApp=shop");
        LOG.info("");
        named.flush();
        String host = site.run(0, List.of("uname", "-n")).strip();
        Check.equal(List.of("java." + ProcessHandle.current().pid() + "@" + host, "safApp=shop"), site.lines("app"));
        Check.each(Logging.failures());
    }

    @Test
    static void aMessageIsLocalizedAndGetsItsParameters(Site site) throws Exception {
        Handler handler = Logging.handler();
        Logger localized = Logger.getLogger("localized", "Messages");
        for (Locale locale : List.of(Locale.ENGLISH, Locale.GERMAN)) {
            Locale.setDefault(locale);
            localized.log(Level.INFO, "down", new Object[] {"eth0", 1200});
        }
        localized.info("isn't a key");
        LOG.info((String) null);
        handler.flush();
        Check.equal(List.of("IN eth0 is down after 1,200 tries", "IN eth0 fällt nach 1.200 Versuchen aus",
                "IN isn't a key", "IN "), site.system());
    }

    @Test
    static void textIsRealUtf8AndCannotForgeALine(Site site) throws Exception {
        Handler handler = Logging.handler();
        LOG.info("é 日本 🔥");
        LOG.info("a\0b \ud83d c\nIN forged");
        LOG.info("🔥".repeat(20_000));
        handler.flush();
        // The line, with its start and its newline, has 65,535 bytes at most.
        Check.equal(List.of("IN é 日本 🔥", "IN a\ufffdb \ufffd c_IN forged",
                "IN " + "🔥".repeat(16_382)), site.system());
        Check.each(Logging.failures());
    }

    @Test
    static void anExceptionIsOnTheLineWithItsCauses(Site site) throws Exception {
        Handler handler = Logging.handler();
        Exception cause = new IOException("no route");
        Exception thrown = new IllegalStateException("no bank", cause);
        cause.setStackTrace(new StackTraceElement[] {new StackTraceElement("Net", "dial", "Net.java", 7)});
        thrown.setStackTrace(new StackTraceElement[0]);
        LOG.log(Level.SEVERE, "unpaid", thrown);
        cause.initCause(thrown);
        LOG.log(Level.SEVERE, "a ring of causes", thrown);
        handler.flush();
        Check.each(site.system(), "CR unpaid: java.lang.IllegalStateException: no bank;"
                + " caused by java.io.IOException: no route at Net.dial(Net.java:7)", "a ring of causes");
    }

    @Test
    static void aFormatterThatThrowsCostsOneRecordAndTellsTheErrorManager(Site site) throws Exception {
        Handler handler = Logging.handler("formatter=" + Picky.class.getName());
        LOG.info("");
        LOG.info("fine");
        handler.publish(null);
        handler.flush();
        Check.equal(List.of("IN app says f"), site.system());
        Check.each(Logging.failures(), "FORMAT stream \"system\": a record is lost: its filter or formatter threw");
    }

    @Test
    static void aRefusalByTheServerReachesAnErrorManagerThatLogsAndFlushes(Site site) throws Exception {
        Handler handler = Logging.handler("stream=app", "maxLogFileSize=300", "maxLogRecordSize=150",
                "logFileFullAction=halt");
        handler.setErrorManager(new ErrorManager() {
            @Override
            public void error(String message, Exception cause, int code) {
                handler.setErrorManager(new Logging());
                handler.getErrorManager().error(message, cause, code);
                handler.flush();
                LOG.fine(message);
            }
        });
        List.of("one", "two", "three").forEach(LOG::info);
        handler.flush();
        Check.each(site.lines("app"), "one", "two");
        Check.each(Logging.failures(), "WRITE stream \"app\": the server refused 1 of the records: ");
    }

    @Test
    static void eachThreadsRecordsKeepTheirOrderAndACloseStopsThemQuietly(Site site) throws Exception {
        Handler handler = Logging.handler();
        List<Thread> threads = new ArrayList<>();
        for (String name : List.of("a", "b", "c")) {
            threads.add(new Thread(() -> IntStream.range(0, 3000).forEach(i -> LOG.info(name + i))));
        }
        threads.forEach(Thread::start);
        for (Thread thread : threads) {
            thread.join();
        }
        Thread.currentThread().interrupt();
        handler.close();
        Check.that(Thread.interrupted(), "the interrupt was swallowed");
        LOG.info("a late one");
        handler.close();
        for (String name : List.of("IN a", "IN b", "IN c")) {
            Check.equal(IntStream.range(0, 3000).mapToObj(i -> name + i).collect(Collectors.toList()),
                    site.system().stream().filter(line -> line.startsWith(name)).collect(Collectors.toList()));
        }
        Check.each(Logging.failures());
        Check.eventually("our threads end", () ->
                Thread.getAllStackTraces().keySet().stream().noneMatch(thread -> thread.getName().startsWith("saf-")));
    }

    @Test
    static void onePropertyIsEnoughAndTheExitFlushes(Site site) throws Exception {
        Files.writeString(Path.of("logging.properties"), "handlers=saf.logging.SafHandler");
        Check.equal("", site.run(0, program("exit")));
        Check.equal(2000, site.system().size());
    }

    @Test
    static void theExitClosesTheStreamAndAHaltLosesNothing(Site site) throws Exception {
        Files.writeString(Path.of("logging.properties"),
                "handlers=saf.logging.SafHandler\nsaf.logging.SafHandler.stream=app");
        String closedFile = "app(_[0-9]{8}_[0-9]{6}){2}\\.log";
        Check.equal("", site.run(0, program("exit")));
        Check.equal(1, site.files(closedFile).size());
        Check.equal(2000, site.lines("app").size());
        site.run(3, program("halt"));
        Check.eventually("the stream ends", () -> site.files(closedFile).size() == 2);
        Check.equal(4000, site.lines("app").size());
    }

    static List<String> program(String ending) {
        return Site.java("-Djava.util.logging.config.file=logging.properties", Program.class.getName(), ending);
    }

    /** Knows only the standard API. */
    static final class Program {
        public static void main(String[] arguments) {
            IntStream.range(0, 2000).forEach(i -> Logger.getLogger("app").info("record " + i));
            if (arguments[0].equals("halt")) {
                Runtime.getRuntime().halt(3);
            }
        }
    }

    public static final class Picky extends Formatter {
        @Override
        public String format(LogRecord record) {
            return record.getLoggerName() + " says " + record.getMessage().charAt(0);
        }
    }
}
