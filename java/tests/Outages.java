import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import saf.jmx.AlarmBridge;

/** Both halves, with a server that is killed, comes late, or is put out of its cluster. */
final class Outages {
    @Test
    static void aRestartLosesNothingAndKeepsCorrelationAndFilters(Site site) throws Exception {
        Handler handler = Logging.handler("stream=app", "logFileFmt=@Cb");
        AlarmBridge.start();
        Device device = Device.registered("unit=1");
        Logging.ROOT.info("before");
        device.emit("before", "alarmId", "a");
        site.kill();
        Logging.ROOT.info("meanwhile");
        device.emit("meanwhile", "alarmId", "a", "severity", Device.MAJOR);
        handler.flush();
        Check.each(Logging.failures(), "FLUSH stream \"app\": some records are not in the file yet");
        site.start();
        Logging.ROOT.info("after");
        device.emit("after", "alarmId", "a", "severity", Device.CLEARED);
        handler.flush();

        Check.equal(List.of("before", "meanwhile", "after"), site.lines("app"));
        Check.equal(1, site.files("app.*log").size());
        Check.equal(List.of("before", "meanwhile", "after"), site.alarms("text"));
        String raise = site.alarms("id").get(0);
        Check.equal(List.of("-", raise, raise), site.alarms("correlated"));
        site.safctl("stream set app --severities critical");
        Check.eventually("the level follows", () -> handler.getLevel() == Level.SEVERE);
        Check.each(Logging.failures());
    }

    @Test
    static void whatComesBeforeTheServerWaitsForIt(Site site) throws Exception {
        site.kill();
        Logging.collectWarnings();
        Logging.handler();
        AlarmBridge.start();
        Check.each(Logging.failures(), "safd.sock", "alarms wait until that is mended");
        Device device = Device.registered("unit=1");
        device.emit("raised", "alarmId", "a");
        device.emit("cleared", "alarmId", "a", "severity", Device.CLEARED);
        Logging.ROOT.info("early");
        site.start();
        Check.eventually("the record is written", () -> site.system().equals(List.of("IN early")));
        Check.eventually("the alarms are sent", () -> site.alarms().size() == 2);
        Check.equal(List.of("-", site.alarms("id").get(0)), site.alarms("correlated"));
    }

    @Test
    static void theBacklogHasTenThousandRecords(Site site) throws Exception {
        site.kill();
        Handler handler = Logging.handler();
        IntStream.rangeClosed(0, 10_000).forEach(i -> Logging.ROOT.info(Integer.toString(i)));
        Check.each(Logging.failures(), "OPEN", "a record is lost: 10000 records are waiting already: ");
        site.start();
        handler.flush();
        Check.equal(IntStream.range(0, 10_000).mapToObj(i -> "IN " + i).collect(Collectors.toList()), site.system());
    }

    @Test
    static void aFullOutboxSpillsIntoTheBacklogWhichHasFourMebibytes(Site site) throws Exception {
        Handler handler = Logging.handler("stream=app", "logFileFmt=@Cb9", "maxLogFileSize=0");
        site.kill();
        int accepted = 0;
        List<String> failures;
        do {
            Logging.ROOT.info(String.format("%-32768d", accepted++));
            failures = Logging.failures();
        } while (failures.isEmpty());
        Check.each(failures, "128 records are waiting already: the outbox is full");
        site.start();
        handler.close();
        Check.equal(IntStream.range(0, accepted - 1).mapToObj(i -> String.format("%-9d", i))
                .collect(Collectors.toList()), site.lines("app"));
    }

    @Test
    static void aJvmThatNeverHadAServerSaysWhatItLost(Site site) throws Exception {
        site.kill();
        Files.writeString(Path.of("logging.properties"), "handlers=saf.logging.SafHandler");
        Check.each(site.run(0, Records.program("exit")).lines().collect(Collectors.toList()),
                "records wait", "lost at the close: 2000 of the records could not be sent");
        Check.has("saf.jmx: lost at the exit: 1 of the alarms could not be sent",
                site.run(0, Site.java("-javaagent:" + Site.JAR, Raiser.class.getName())));
    }

    @Test
    static void anEvictedNodesApplicationGoesOnOnceItIsAdmitted(Site site) throws Exception {
        String nats = startNats();
        Site other = new Site(Path.of("other"));
        site.kill();
        site.start("--node", "here", "--nats", nats);
        awaitService(site);
        other.start("--node", "there", "--nats", nats);
        awaitService(other);
        Logging.collectWarnings();
        Handler handler = Logging.handler("stream=app", "logFileFmt=@Cb");
        AlarmBridge.start();
        Device device = Device.registered("unit=1");
        device.emit("raised", "alarmId", "a");
        Check.eventually("the other node has it", () -> other.alarms("text").contains("raised"));

        other.safctl("node evict here");
        Check.eventually("the sessions have ended", () ->
                Thread.getAllStackTraces().keySet().stream().noneMatch(thread -> thread.getName().equals("saf-log")));
        Logging.ROOT.info("evicted");
        device.emit("cleared", "alarmId", "a", "severity", Device.CLEARED);
        other.safctl("node admit here");
        Check.eventually("the record is written", () -> other.lines("app").equals(List.of("evicted")));
        Check.eventually("the clear is sent", () -> other.alarms("text").contains("cleared"));
        List<String> texts = other.alarms("text");
        Check.equal(other.alarms("id").get(texts.indexOf("raised")),
                other.alarms("correlated").get(texts.indexOf("cleared")));
        handler.close();
    }

    private static void awaitService(Site node) throws Exception {
        Check.eventually("the node serves", () -> node.launch(List.of("saflogger", "up")).waitFor() == 0);
    }

    /** Returns its URL. */
    private static String startNats() throws Exception {
        String program = System.getenv("NATS_SERVER");
        if (program.isEmpty()) {
            System.out.println("there is no nats-server");
            Site.killAll();
            Runtime.getRuntime().halt(Runner.SKIPPED);
        }
        File log = new File("nats.log");
        new ProcessBuilder(program, "--jetstream", "--store_dir", "nats", "--addr", "127.0.0.1", "--port", "-1")
                .redirectErrorStream(true).redirectOutput(log).start();
        Check.eventually("NATS is ready", () -> Files.readString(log.toPath()).contains("Server is ready"));
        Matcher address = Pattern.compile("client connections on (\\S+)").matcher(Files.readString(log.toPath()));
        Check.that(address.find(), "NATS names no address");
        return "nats://" + address.group(1);
    }

    static final class Raiser {
        public static void main(String[] arguments) throws Exception {
            Device.registered("unit=1").emit("raised");
        }
    }
}
