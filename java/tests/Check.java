import java.util.List;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;

/** What the tests assert with. */
final class Check {
    private Check() {}

    static void that(boolean holds, Object otherwise) {
        if (!holds) {
            String text = String.valueOf(otherwise);
            throw new AssertionError(text.substring(0, Math.min(text.length(), 3000)));
        }
    }

    static void equal(Object expected, Object actual) {
        that(Objects.equals(expected, actual), "got " + actual + "\n instead of " + expected);
    }

    static void has(String part, String whole) {
        that(whole.contains(part), "no '" + part + "' in: " + whole);
    }

    /** There is one text for each part, in order, and has it. */
    static void each(List<String> texts, String... parts) {
        that(texts.size() == parts.length, "got " + texts + "\n instead of " + List.of(parts));
        for (int i = 0; i < parts.length; i++) {
            has(parts[i], texts.get(i));
        }
    }

    static void refused(Class<? extends Exception> type, String part, Callable<?> call) {
        try {
            call.call();
        } catch (Exception e) {
            equal(type, e.getClass());
            has(part, e.getMessage());
            return;
        }
        throw new AssertionError("nothing was thrown, instead of: " + part);
    }

    static void eventually(String what, Callable<Boolean> condition) throws Exception {
        long deadline = System.nanoTime() + TimeUnit.SECONDS.toNanos(60);
        while (!condition.call()) {
            that(System.nanoTime() < deadline, "never: " + what);
            Thread.sleep(10);
        }
    }
}
