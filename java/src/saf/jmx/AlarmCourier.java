package saf.jmx;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import saf.internal.Courier;
import saf.internal.Native;
import saf.internal.ServiceException;

/**
 * Sends alarms, and correlates each change and clear with its raise. That happens at the send, because
 * a raise that waits in the backlog has no id yet.
 */
final class AlarmCourier extends Courier<Long, Alarm> {
    private static final int MAX_RAISED = 100_000;
    private static final long NO_ID = 0;

    /** The id of the raise of each {@link Alarm#instance} that stands, the oldest first. */
    private final Map<List<Object>, Long> raised = new LinkedHashMap<>();
    private boolean hasForgotten;

    AlarmCourier() {
        super("alarms");
    }

    @Override
    protected Long open() throws ServiceException {
        return Native.connect();
    }

    @Override
    protected void send(Long session, Alarm alarm) throws ServiceException {
        long raise = raised.getOrDefault(alarm.instance, NO_ID);
        long id = Native.send(session, alarm.fields, raise);
        if (alarm.clears) {
            raised.remove(alarm.instance);
        } else if (alarm.instance != null && raise == NO_ID) {
            raised.put(alarm.instance, id);
        }
        if (raised.size() > MAX_RAISED) {
            raised.remove(raised.keySet().iterator().next());
            if (!hasForgotten) {
                note(Trouble.SEND, "over " + MAX_RAISED + " alarms stand, so the oldest are no longer correlated");
            }
            hasForgotten = true;
        }
    }

    @Override
    protected void settle(Long session) {
        // A send is as good as done: the server takes it from the outbox even after the JVM has gone.
    }

    @Override
    protected long handleOf(Long session) {
        return session;
    }

    @Override
    protected int sizeOf(Alarm alarm) {
        return alarm.fields.length;
    }

    @Override
    protected void tell(Trouble trouble, String message) {
        Warnings.log(message);
    }
}
