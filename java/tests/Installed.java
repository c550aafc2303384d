import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import saf.jmx.AlarmBridge;

/** The jar as it is installed: how it finds its library, and the examples as the manual has them. */
final class Installed {
    private static final Path CHECKOUT = Path.of(System.getenv("CHECKOUT"));
    private static final Path LIBRARY = Site.PREFIX.resolve("lib/libsafjni.so");

    @Test
    static void theLoggingExampleRuns(Site site) throws Exception {
        Check.each(runExample(site, "Logging"), "IN open for business", "1 IN order 17 placed by Zoë",
                "2 CR order 17 is not paid: java.io.IOException: the bank does not answer at ");
    }

    @Test
    static void theAlarmExampleRuns(Site site) throws Exception {
        Check.has("cannot reach billing", String.join("\n", runExample(site, "Alarms")));
        Check.equal(List.of("cannot reach billing", "billing is back"), site.alarms("text"));
        Check.equal(List.of("-", site.alarms("id").get(0)), site.alarms("correlated"));
        Check.equal("link=1,safApp=myapp", site.alarms("object").get(0));
        String classId = site.alarms("class").get(0);
        Check.that(classId.startsWith("314."), classId);
        Check.has("`" + classId + "`", Files.readString(CHECKOUT.resolve("docs/java.md")));
    }

    @Test
    static void aMovedTreeUsesItsOwnLibraryAndACopiedJarTheInstalledOne(Site site) throws Exception {
        Path tree = site.directory.toRealPath().resolve("a moved tree");
        Path library = Files.copy(LIBRARY, Files.createDirectories(tree.resolve("lib")).resolve("libsafjni.so"));
        Check.equal(library.toString(), libraryLoaded(site, tree.resolve("share/java")));
        Check.equal(LIBRARY.toRealPath().toString(), libraryLoaded(site, tree.resolve("some/where")));
        Check.equal(library.toString(), libraryLoaded(site, tree.resolve("any"), "-Dsaf.library=" + library));
    }

    @Test
    static void aMissingLibraryIsReportedAndNeverThrownAtWhoeverLogs(Site site) throws Exception {
        System.setProperty("saf.library", "absent.so");
        Logging.handler();
        Logging.ROOT.info("waits");
        Check.each(Logging.failures(), "OPEN stream \"system\": cannot load libsafjni.so");
        Check.refused(IllegalStateException.class, "absent.so", AlarmBridge::start);
    }

    /** Runs the first shell block of a section of java.md, and returns the lines of its standard output. */
    private static List<String> runExample(Site site, String section) throws Exception {
        Matcher block = Pattern.compile("(?s)\n## " + section + "\n.*?```sh\n(.*?)```")
                .matcher(Files.readString(CHECKOUT.resolve("docs/java.md")));
        Check.that(block.find(), "no example in " + section);
        String script = "exec 2>errors; cd \"$CHECKOUT\"; JAR=\"$PREFIX/share/java/saf.jar\"\n" + block.group(1);
        return site.run(0, List.of("bash", "-ec", script)).lines().collect(Collectors.toList());
    }

    private static String libraryLoaded(Site site, Path directory, String... flags) throws Exception {
        Path jar = Files.copy(Site.JAR, Files.createDirectories(directory).resolve("saf.jar"));
        List<String> command = new ArrayList<>(Site.java(flags));
        command.replaceAll(word -> word.replace(Site.JAR.toString(), jar.toString()));
        command.add(Loader.class.getName());
        return site.run(0, command).strip();
    }

    /** Prints the path of the library that it has mapped. */
    static final class Loader {
        public static void main(String[] arguments) throws Exception {
            AlarmBridge.start();
            Files.readAllLines(Path.of("/proc/self/maps")).stream().filter(line -> line.endsWith("libsafjni.so"))
                    .map(line -> line.substring(line.indexOf('/'))).distinct().forEach(System.out::println);
        }
    }
}
