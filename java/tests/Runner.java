import java.io.File;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * Runs each test in a JVM and a directory of its own, since the LogManager, the platform's MBean server
 * and the environment are each one to a process. The JVM checks every JNI call, and its warnings fail the test.
 */
final class Runner {
    static final int SKIPPED = 77;

    private static final List<Class<?>> SUITES = List.of(Records.class, Levels.class, Streams.class,
            Mapping.class, Bridge.class, Outages.class, Installed.class);

    public static void main(String[] arguments) throws Exception {
        Pattern wanted = Pattern.compile(arguments[0]);
        ExecutorService jobs = Executors.newFixedThreadPool(3);
        List<Future<String>> reports = new ArrayList<>();
        for (Class<?> suite : SUITES) {
            Arrays.stream(suite.getDeclaredMethods())
                    .filter(test -> test.isAnnotationPresent(Test.class) && wanted.matcher(name(test)).find())
                    .sorted(Comparator.comparing(Method::getName))
                    .forEach(test -> reports.add(jobs.submit(() -> run(test))));
        }
        jobs.shutdown();
        int passed = 0;
        int failed = 0;
        for (Future<String> report : reports) {
            System.out.println(report.get());
            passed += report.get().startsWith("ok") ? 1 : 0;
            failed += report.get().startsWith("FAILED") ? 1 : 0;
        }
        System.out.println(passed + " passed, " + failed + " failed");
        System.exit(failed == 0 && !reports.isEmpty() ? 0 : 1);
    }

    private static String name(Method test) {
        return "java/" + test.getDeclaringClass().getName() + "/" + test.getName();
    }

    private static String run(Method test) throws Exception {
        Path directory = Files.createTempDirectory("saf-java");
        Path output = directory.resolve("output");
        ProcessBuilder builder = new ProcessBuilder(
                Site.java(One.class.getName(), test.getDeclaringClass().getName(), test.getName()));
        builder.environment().put("SAF_SOCKET", directory.resolve("safd.sock").toString());
        if (!test.getAnnotation(Test.class).component().isEmpty()) {
            builder.environment().put("SA_AMF_COMPONENT_NAME", test.getAnnotation(Test.class).component());
        }
        Process jvm = builder.directory(directory.toFile()).redirectErrorStream(true)
                .redirectOutput(output.toFile()).start();
        boolean ended = jvm.waitFor(3, TimeUnit.MINUTES);
        if (!ended) {
            jvm.descendants().forEach(ProcessHandle::destroyForcibly);
            jvm.destroyForcibly();
        }
        int status = jvm.waitFor();
        String printed = Files.readString(output) + (ended ? "" : "it did not end");
        try (Stream<Path> files = Files.walk(directory)) {
            files.sorted(Comparator.reverseOrder()).map(Path::toFile).forEach(File::delete);
        }
        if (status == 0 && printed.isEmpty()) {
            return "ok " + name(test);
        }
        boolean skipped = status == SKIPPED && !"true".equals(System.getenv("CI"));
        return (skipped ? "SKIPPED " : "FAILED ") + name(test) + ("\n" + printed.strip()).replace("\n", "\n    ");
    }

    /** The main class of a test's JVM. */
    static final class One {
        public static void main(String[] arguments) throws Exception {
            int status = 0;
            try {
                Site site = new Site(Path.of(""));
                site.start();
                Class.forName(arguments[0]).getDeclaredMethod(arguments[1], Site.class).invoke(null, site);
            } catch (InvocationTargetException e) {
                // A test may have taken standard error for itself.
                e.getCause().printStackTrace(System.out);
                status = 1;
            } finally {
                Site.killAll();
            }
            // Without the hooks, which would complain that the server has gone.
            Runtime.getRuntime().halt(status);
        }
    }
}
