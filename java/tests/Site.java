import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A real safd in a directory, and what it has stored: its files, and its history through the C API. */
final class Site {
    static final Path PREFIX = Path.of(System.getenv("PREFIX"));
    static final Path JAR = PREFIX.resolve("share/java/saf.jar");

    final Path directory;
    private Process server;

    Site(Path directory) throws IOException {
        this.directory = Files.createDirectories(directory.toAbsolutePath());
        configure("");
    }

    /** Writes safd.toml. The system stream's lines are "SEVERITY BODY", unless {@code more} has its table. */
    void configure(String more) throws IOException {
        String system = more.contains("saLogSystem") ? "" : "\n[stream.saLogSystem]\nformat = '@Sv @Cb'\n";
        Files.writeString(directory.resolve("safd.toml"), "max_record_size = 65535\n" + more + system);
    }

    void start(String... flags) throws Exception {
        Path log = directory.resolve("safd.log");
        server = new ProcessBuilder(join(List.of("safd", "--dir", directory.toString()), flags))
                .redirectErrorStream(true).redirectOutput(log.toFile()).start();
        Check.eventually("safd is ready", () -> Files.readString(log).contains("ready") || !server.isAlive());
        Check.that(server.isAlive(), Files.readString(log));
    }

    void kill() throws InterruptedException {
        server.destroyForcibly().waitFor();
    }

    static void killAll() {
        for (ProcessHandle process : ProcessHandle.current().descendants().toArray(ProcessHandle[]::new)) {
            process.destroyForcibly();
        }
    }

    /** The command for a JVM with the jar and the tests on its class path. */
    static List<String> java(String... arguments) {
        List<String> command = new ArrayList<>(List.of("java", "-Xcheck:jni", "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC", "-XX:-UsePerfData", "-cp", System.getProperty("java.class.path")));
        if (Runtime.version().feature() >= 22) {
            command.add("--enable-native-access=ALL-UNNAMED");
        }
        return join(command, arguments);
    }

    /** Runs a command that must end with this status, and returns all that it printed. */
    String run(int status, List<String> command) throws Exception {
        Process process = launch(command);
        String output = new String(process.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
        Check.that(process.waitFor() == status, command + " ended with " + process.exitValue() + ": " + output);
        return output;
    }

    Process launch(List<String> command) throws IOException {
        ProcessBuilder builder = new ProcessBuilder(command).redirectErrorStream(true);
        builder.environment().put("SAF_SOCKET", directory.resolve("safd.sock").toString());
        return builder.start();
    }

    String safctl(String words) throws Exception {
        return run(0, join(List.of("safctl"), words.split(" ")));
    }

    /** The files below the log root whose paths match, by name. */
    List<Path> files(String pattern) throws IOException {
        Path root = directory.resolve("log");
        return walk(root.toFile()).filter(file -> root.relativize(file).toString().matches(pattern)).sorted()
                .collect(Collectors.toList());
    }

    /** Unlike Files.walk, this bears with a file that is renamed meanwhile. */
    private static Stream<Path> walk(File file) {
        File[] children = file.listFiles();
        return children == null ? Stream.of(file.toPath()) : Stream.of(children).flatMap(Site::walk);
    }

    /** The lines of all log files with this path and file name. */
    List<String> lines(String name) throws IOException {
        List<String> lines = new ArrayList<>();
        for (Path file : files(name + "_[0-9_]+\\.log")) {
            lines.addAll(Files.readAllLines(file));
        }
        return lines;
    }

    List<String> system() throws IOException {
        return lines("saLogSystem");
    }

    /** What history.c prints. The values of a repeated key are joined by blanks. */
    List<Map<String, String>> alarms() throws Exception {
        List<Map<String, String>> alarms = new ArrayList<>();
        Map<String, String> alarm = new HashMap<>();
        for (String line : run(0, List.of("history")).lines().toArray(String[]::new)) {
            if (line.isEmpty()) {
                alarms.add(alarm);
                alarm = new HashMap<>();
            } else {
                alarm.merge(line.split(" ", 2)[0], line.split(" ", 2)[1], (first, next) -> first + " " + next);
            }
        }
        return alarms;
    }

    /** One field of every alarm, and "-" where it is absent. */
    List<String> alarms(String key) throws Exception {
        return alarms().stream().map(alarm -> alarm.getOrDefault(key, "-")).collect(Collectors.toList());
    }

    private static List<String> join(List<String> first, String... rest) {
        return Stream.concat(first.stream(), Stream.of(rest)).collect(Collectors.toList());
    }
}
