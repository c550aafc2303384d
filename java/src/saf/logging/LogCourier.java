package saf.logging;

import java.util.Arrays;
import java.util.function.BiConsumer;
import saf.internal.Courier;
import saf.internal.ServiceException;
import saf.internal.Text;

/** Takes a handler's formatted records to whichever stream its settings name. */
final class LogCourier extends Courier<LogSession, LogCourier.Line> {
    /** A record in the service's terms. */
    static final class Line {
        private static final int MAX_BODY = 65_535;

        final long time;
        final int severity;
        final byte[] body;

        Line(long time, int severity, String text) {
            this.time = time;
            this.severity = severity;
            this.body = Text.utf8(text, MAX_BODY);
        }
    }

    private final BiConsumer<Trouble, String> troubles;
    /** What {@link StreamSettings#toFields} gave. */
    private volatile byte[] stream;

    LogCourier(BiConsumer<Trouble, String> troubles) {
        super("records");
        this.troubles = troubles;
    }

    /** Opens the stream of these settings, unless it is the present one. */
    void directTo(StreamSettings settings) {
        byte[] next = settings.toFields();
        if (!Arrays.equals(next, stream)) {
            reopen(() -> stream = next);
        }
    }

    /** The stream's {@code SaLogSeverityFlagsT}, as far as it is known. */
    int filter() {
        LogSession session = session();
        return session == null ? Severity.ALL : session.filter();
    }

    @Override
    protected LogSession open() throws ServiceException {
        LogSession session = new LogSession(stream, refusal -> tell(Trouble.SEND, refusal));
        if (session.warning != null) {
            note(Trouble.OPEN, session.warning);
        }
        return session;
    }

    @Override
    protected void send(LogSession session, Line line) throws ServiceException {
        session.write(line.time, line.severity, line.body);
    }

    @Override
    protected void settle(LogSession session) {
        String obstacle = session.settle();
        if (obstacle != null) {
            note(Trouble.FLUSH, "some records are not in the file yet, and will follow: " + obstacle);
        }
    }

    @Override
    protected long handleOf(LogSession session) {
        return session.handle;
    }

    @Override
    protected int sizeOf(Line line) {
        return line.body.length;
    }

    @Override
    protected void tell(Trouble trouble, String message) {
        troubles.accept(trouble, message);
    }
}
