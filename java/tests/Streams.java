import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.logging.Filter;
import java.util.logging.Formatter;
import java.util.logging.Handler;
import java.util.logging.LogManager;
import java.util.logging.LogRecord;
import java.util.logging.Logger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import saf.logging.SafHandler;

/** Configuring streams, at the start and at run time. */
final class Streams {
    private static final LogManager MANAGER = LogManager.getLogManager();

    @Test
    static void eachStreamHasItsAttributesAndItsLoggers(Site site) throws Exception {
        site.configure("[stream.audit]\nformat = '@Cb'");
        site.safctl("reload");
        MANAGER.readConfiguration(Logging.file(streams("names=all, orders audit",
                "all.stream=safLgStr=saLogSystem", "all.loggers=\"\"", "all.level=WARNING",
                "audit.stream=safLgStrCfg=audit", "audit.loggers=bank",
                "orders.loggers=shop, bank", "orders.logFileName=sales", "orders.logFilePathName=a/b",
                "orders.maxLogFileSize=2 KiB", "orders.maxLogRecordSize=150", "orders.haProperty=false",
                "orders.logFileFullAction=ROTATE", "orders.maxFilesRotated=7", "orders.logFileFmt=<@Cb>")));
        System.gc();
        Logger.getLogger("shop.cart").info("cart");
        Logger.getLogger("bank").warning("bank");
        Logger.getLogger("other").severe("other");
        MANAGER.reset();
        Check.equal(List.of("WA bank", "CR other"), site.system());
        Check.equal(List.of("bank"), site.lines("audit"));
        Check.equal(List.of(String.format("%-149s", "<cart>"), String.format("%-149s", "<bank>")),
                site.lines("a/b/sales"));
        Check.has("FORMAT:<@Cb>\nMAX_FILE_SIZE: 2048\nFIXED_LOG_REC_SIZE: 150\nLOG_FULL_ACTION: ROTATE 7",
                Files.readString(site.files("a/b/sales_.*cfg").get(0)));
    }

    @Test
    static void readingTheConfigurationAgainReplacesTheStreams(Site site) throws Exception {
        Logger log = Logger.getLogger("shop");
        for (String name : List.of("one", "two")) {
            MANAGER.readConfiguration(Logging.file(streams("names=" + name, name + ".loggers=shop")));
            log.info("to " + name);
        }
        MANAGER.readConfiguration(Logging.file("handlers=saf.logging.SafHandler"));
        log.info("to system");
        MANAGER.reset();
        Check.each(site.lines("one"), "to one");
        Check.each(site.lines("two"), "to two");
        Check.each(site.system(), "to system");
    }

    @Test
    static void anUpdateChangesOnlyWhatDiffers(Site site) throws Exception {
        List<Logger> loggers = Stream.of("a", "b", "c").map(Logger::getLogger).collect(Collectors.toList());
        MANAGER.readConfiguration(Logging.file(streams("names=kept,moved,gone",
                "kept.loggers=a", "moved.loggers=b", "gone.loggers=c")));
        loggers.forEach(log -> log.info("first of " + log.getName()));
        update(streams("names=kept,moved,added", "kept.loggers=c", "kept.level=WARNING",
                "moved.loggers=b", "moved.logFilePathName=new", "added.loggers=a"));
        Check.that(!site.safctl("streams").contains("gone"), "the stream is still open");
        loggers.forEach(log -> log.info("second of " + log.getName()));
        loggers.get(2).warning("third of c");
        MANAGER.reset();
        Check.each(site.lines("kept"), "first of a", "third of c");
        Check.equal(1, site.files("kept.*log").size());
        Check.each(site.lines("moved"), "first of b");
        Check.each(site.lines("new/moved"), "second of b");
        Check.each(site.lines("gone"), "first of c");
        Check.each(site.lines("added"), "second of a");
    }

    @Test
    static void aLoggerThatMovesKeepsItsOldStreamUntilTheNewOneIsOpen(Site site) throws Exception {
        MANAGER.readConfiguration(Logging.file(streams("names=gone,left", "gone.loggers=a", "left.loggers=b,c")));
        update(streams("names=left,new", "left.loggers=c", "new.loggers=a,b", "new.filter=" + Chatty.class.getName()));
        List.of("a", "b").forEach(name -> Logger.getLogger(name).info(name + " after"));
        MANAGER.reset();
        Check.each(site.lines("gone"), "a meanwhile");
        Check.each(site.lines("left"), "b meanwhile");
        Check.each(site.lines("new"), "a after", "b after");
    }

    @Test
    static void aStreamUnderANewNameGetsItsNewAttributes(Site site) throws Exception {
        MANAGER.readConfiguration(Logging.file(streams("names=app", "app.loggers=a")));
        update(streams("names=main", "main.stream=app", "main.loggers=a", "main.logFileFmt=<@Cb>"));
        Logger.getLogger("a").info("once");
        MANAGER.reset();
        Check.equal(List.of("<once>"), site.lines("app"));
    }

    @Test
    static void aLoneHandlerFollowsUpdatesAndLosesNoRecordMeanwhile(Site site) throws Exception {
        MANAGER.readConfiguration(Logging.file(lone(0)));
        AtomicInteger logged = new AtomicInteger();
        AtomicBoolean done = new AtomicBoolean();
        Thread logger = new Thread(() -> {
            while (!done.get()) {
                Logging.ROOT.info(Integer.toString(logged.get()));
                logged.incrementAndGet();
                Thread.yield();
            }
        });
        logger.start();
        for (int step = 1; step <= 3; step++) {
            int before = logged.get();
            Check.eventually("more is logged", () -> logged.get() > before + 1);
            update(lone(step));
        }
        done.set(true);
        logger.join();
        MANAGER.reset();
        Check.equal(4, site.files("step.*log").size());
        Check.equal(IntStream.range(0, logged.get()).mapToObj(Integer::toString).collect(Collectors.toList()),
                site.lines("step."));
    }

    @Test
    static void aStreamThatExistsWithOtherAttributesIsJoinedWithAWarning(Site site) throws Exception {
        Handler first = Logging.handler("stream=app", "logFileFmt=first @Cb");
        Handler second = Logging.handler("stream=app", "logFileFmt=second @Cb");
        Logging.ROOT.info("joined");
        second.close();
        first.close();
        Check.equal(List.of("first joined"), site.lines("app"));
        Check.each(Logging.failures(), "it is used as it is");
    }

    @Test
    static void aBadPropertyIsNamedAndRecordsWaitUntilItIsMended(Site site) throws Exception {
        SafHandler handler = Logging.handler("stream=safLgStrCfg=undeclared");
        Check.each(Logging.failures(), "OPEN stream \"safLgStrCfg=undeclared\": ");
        Logging.ROOT.info("kept");
        for (String bad : List.of("maxLogFileSize=big", "maxLogRecordSize=10", "maxLogRecordSize=-1", "haProperty=no",
                "logFileFullAction=burn", "maxFilesRotated=0", "logFileFmt=@Zz", "logFileName=a/b",
                "logFilePathName=../up", "userName=" + "u".repeat(2049), "stream=cn=app",
                "stream=safLgStr=saLogAlarm")) {
            handler.configure(Logging.properties("stream=app", bad));
            Check.each(Logging.failures(), "\": " + bad.split("=")[0] + ": ");
        }
        handler.configure(Logging.properties("logFileName=mine"));
        Check.each(Logging.failures(), "only the server's configuration creates");

        handler.configure(Logging.properties("level=LOUD", "filter=java.lang.String", "formatter=Absent", "levle=1"));
        Check.each(Logging.failures(), "level: \"LOUD\"", "filter: ", "formatter: ", "no property \"levle\"");
        Logging.ROOT.info("with the defaults");
        handler.flush();
        Check.equal(List.of("IN kept", "IN with the defaults"), site.system());
    }

    @Test
    static void byDefaultFailuresAreLinesOnStandardError(Site site) throws Exception {
        Files.write(Path.of("logging.properties"), List.of(streams("names=app,idle", "app.loggers=app",
                "app.filter=x\\u001b[2J", "app.formatter=" + Broken.class.getName())));
        List<String> lines = site.run(0, Records.program("exit")).lines().collect(Collectors.toList());
        Check.each(lines.subList(0, 3), "saf.logging: stream \"app\": filter: cannot make a Filter of \"x\\u001b[2J",
                "idle.loggers lists no logger", "a record is lost");
        Check.equal(12, lines.size());
        Check.has("no more of these", lines.get(11));
    }

    private static String[] streams(String... lines) {
        return Stream.concat(Stream.of("config=saf.logging.SafStreams"),
                Stream.of(lines).map(line -> "saf.logging.SafStreams." + line)).toArray(String[]::new);
    }

    private static String[] lone(int step) {
        String prefix = "saf.logging.SafHandler.";
        return new String[] {"handlers=saf.logging.SafHandler", prefix + "stream=app", prefix + "logFileFmt=@Cb",
            prefix + "maxLogFileSize=0", prefix + "logFileName=step" + step};
    }

    private static void update(String... lines) throws IOException {
        MANAGER.updateConfiguration(Logging.file(lines), null);
    }

    /** Logs while its handler is being made, as any other thread might. */
    public static final class Chatty implements Filter {
        public Chatty() {
            List.of("a", "b").forEach(name -> Logger.getLogger(name).info(name + " meanwhile"));
        }

        @Override
        public boolean isLoggable(LogRecord record) {
            return true;
        }
    }

    public static final class Broken extends Formatter {
        @Override
        public String format(LogRecord record) {
            throw new UnsupportedOperationException();
        }
    }
}
