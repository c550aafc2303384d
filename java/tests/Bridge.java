import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import javax.management.MBeanRegistration;
import javax.management.MBeanServer;
import javax.management.MBeanServerFactory;
import javax.management.Notification;
import javax.management.NotificationFilter;
import javax.management.NotificationListener;
import javax.management.ObjectName;
import javax.management.StandardMBean;
import javax.management.openmbean.CompositeData;
import saf.jmx.AlarmBridge;

/** The bridge's life, the MBeans that it hears, and the life of an alarm. */
final class Bridge {
    /** Use cases 5.1 and 5.2. */
    @Test
    static void aChangeAndAClearAreCorrelatedWithTheRaise(Site site) throws Exception {
        AlarmBridge.start();
        Device device = Device.registered("unit=1");
        for (int severity : new int[] {Device.MINOR, Device.MAJOR, Device.CLEARED, Device.CLEARED, Device.MINOR}) {
            device.emit(null, "alarmId", "a", "severity", severity);
        }
        device.emit(null, "alarmId", "a", "severity", Device.CLEARED);
        List<String> ids = site.alarms("id");
        Check.equal(List.of("-", ids.get(0), ids.get(0), "-", "-", ids.get(4)), site.alarms("correlated"));
        Check.each(site.alarms("severity"), "MINOR", "MAJOR", "CLEARED", "CLEARED", "MINOR", "CLEARED");
    }

    @Test
    static void anAlarmIsItsObjectTypeSubtypeAndId(Site site) throws Exception {
        AlarmBridge.start();
        Device device = Device.registered("unit=1");
        Device other = Device.registered("unit=2");
        for (int severity : new int[] {Device.MINOR, Device.CLEARED}) {
            device.emit(null, "severity", severity, "alarmId", "a");
            device.emit(null, "severity", severity, "alarmId", "b");
            device.emit(null, "severity", severity, "alarmId", "a", "subtype", "com.example.x");
            other.emit(null, "severity", severity, "alarmId", "a");
            device.sendNotification(device.alarm("securityalarm.timeviolation", null, "severity", severity,
                    "alarmId", "a", "detector", "", "serviceUser", "", "serviceProvider", ""));
            device.emit(null, "severity", severity);
        }
        List<String> correlated = site.alarms("correlated");
        Check.equal(List.of("-", "-", "-", "-", "-", "-"), correlated.subList(0, 6));
        Check.equal(site.alarms("id").subList(0, 5), correlated.subList(6, 11));
        Check.equal("-", correlated.get(11));
        Check.equal(List.of("string:a", "string:b", "string:a", "string:a", "-", "-"),
                site.alarms("problem").subList(0, 6));
    }

    @Test
    static void eachAlarmIdIsAnActiveAlarmThatALaterBridgeCanClear(Site site) throws Exception {
        AlarmBridge first = AlarmBridge.start();
        Device device = Device.registered("unit=1");
        device.emit("first", "alarmId", "a");
        device.emit("second", "alarmId", "b");
        Check.equal(2L, site.safctl("alarms --json").lines().count());
        first.close();
        AlarmBridge.start();
        device.emit("mended", "alarmId", "a", "severity", Device.CLEARED);
        Check.each(site.safctl("alarms --json").lines().collect(Collectors.toList()), "second");
    }

    @Test
    static void beyondAHundredThousandStandingAlarmsTheOldestIsForgotten(Site site) throws Exception {
        Logging.collectWarnings();
        AlarmBridge.start();
        Device device = Device.registered("unit=1");
        for (int i = 0; i < 100_000; i++) {
            device.emit(null, "alarmId", Integer.toString(i));
            if (i % 5000 == 4999) {
                // A read waits for all that was sent, so a starved server cannot overflow the backlog.
                site.run(0, List.of("ntfread", "-T", "state-change"));
            }
        }
        Check.each(Logging.failures());
        device.emit(null, "alarmId", "one more");
        device.emit(null, "alarmId", "0", "severity", Device.CLEARED);
        device.emit(null, "alarmId", "1", "severity", Device.CLEARED);
        List<String> clears = site.run(0, List.of("ntfread", "-s", "cleared", "--json")).lines()
                .collect(Collectors.toList());
        Check.each(clears, "\"correlated\":[]", "\"correlated\":[");
        Check.that(!clears.get(1).contains("\"correlated\":[]"), "the second oldest is forgotten too");
        Check.each(Logging.failures(), "the oldest are no longer correlated");
    }

    @Test
    static void emittersAreHeardWhetherTheyCameBeforeOrAfterAndOnceIfTheyComeBack(Site site) throws Exception {
        Logging.collectWarnings();
        Device early = Device.registered("unit=early");
        AlarmBridge.start();
        early.emit("early");
        Device.PLATFORM.registerMBean(new StandardMBean(new DeviceMBean() {}, DeviceMBean.class), Device.named("mute"));
        Device.PLATFORM.registerMBean(new Announcer(), Device.named("unit=late"));
        Device.PLATFORM.unregisterMBean(Device.named("unit=late"));

        for (String name : List.of("unit=early", "unit=renamed")) {
            Device.PLATFORM.unregisterMBean(Device.named("unit=early"));
            early.emit("unregistered");
            Device.PLATFORM.registerMBean(early, Device.named(name));
            early.emit("back");
        }
        Check.equal(List.of("early", "registered", "leaving", "back", "back"), site.alarms("text"));
        Check.equal("unit=renamed", site.alarms("object").get(4));
        Check.each(Logging.failures());
    }

    @Test
    static void aClearThatAnExecutorDeliversAfterTheMBeanHasGoneIsSent(Site site) throws Exception {
        AlarmBridge.start();
        List<Runnable> deliveries = new ArrayList<>();
        Device device = new Device(deliveries::add);
        Device.PLATFORM.registerMBean(device, Device.named("unit=1"));
        device.emit("raised", "alarmId", "a");
        device.emit("cleared", "alarmId", "a", "severity", Device.CLEARED);
        Device.PLATFORM.unregisterMBean(Device.named("unit=1"));
        device.emit("unregistered");
        deliveries.forEach(Runnable::run);
        Check.equal(List.of("raised", "cleared"), site.alarms("text"));
        Check.equal("", site.safctl("alarms --json"));
    }

    @Test
    static void aLogHandlerThatThrowsStopsNeitherTheBridgeNorTheEmitter(Site site) throws Exception {
        ByteArrayOutputStream printed = new ByteArrayOutputStream();
        System.setErr(new PrintStream(printed, true));
        Logging.ROOT.getHandlers()[0].setFilter(record -> {
            throw new AssertionError("no warnings");
        });
        site.kill();
        AlarmBridge.start();
        Device device = Device.registered("unit=1");
        device.emit("malformed", "severity", 9);
        Notification unreadable = device.alarm("alarm.qos", null);
        unreadable.setUserData(Proxy.newProxyInstance(Device.class.getClassLoader(),
                new Class<?>[] {CompositeData.class}, (proxy, call, key) -> {
                    throw new NoClassDefFoundError("Absent");
                }));
        device.sendNotification(unreadable);
        device.emit("sound");
        for (String part : List.of("alarms wait", "severity: 9", "NoClassDefFoundError: Absent", "no warnings")) {
            Check.has(part, printed.toString());
        }
        site.start();
        Check.eventually("the alarm is sent", () -> site.alarms("text").equals(List.of("sound")));
    }

    @Test
    static void anEmitterThatRefusesListenersIsReportedAndStillRegistered(Site site) throws Exception {
        Logging.collectWarnings();
        AlarmBridge.start();
        Device.PLATFORM.registerMBean(new Device() {
            @Override
            public void addNotificationListener(NotificationListener listener, NotificationFilter filter, Object back) {
                throw new UnsupportedOperationException("not today");
            }
        }, Device.named("deaf"));
        Check.each(Logging.failures(), "not today");
        Check.that(Device.PLATFORM.isRegistered(Device.named("deaf")), "the registration failed");
    }

    @Test
    static void anMBeanServerHasOneBridgeUntilItIsClosed(Site site) throws Exception {
        MBeanServer server = MBeanServerFactory.newMBeanServer();
        Device device = new Device();
        server.registerMBean(device, Device.named("unit=1"));
        AlarmBridge bridge = AlarmBridge.start(server, "uk.co.acme=314");
        Check.equal(server, bridge.getMBeanServer());
        Check.equal(bridge, AlarmBridge.start(server, null));
        Check.equal(bridge, AlarmBridge.start(server, " uk.co.acme = 314,"));
        Check.refused(IllegalStateException.class, "uk.co.acme=314", () -> AlarmBridge.start(server, "a.b=1"));
        device.emit("once");
        Check.has("\"java\"", site.safctl("clients --json"));

        bridge.close();
        device.emit("closed");
        Check.that(!site.safctl("clients --json").contains("\"java\""), "the session is still there");
        System.setProperty("saf.jmx.vendors", "uk.co.acme=315");
        AlarmBridge.start(server, null);
        bridge.close();
        device.emit("again");
        Check.equal(List.of("once", "again"), site.alarms("text"));
        Check.each(site.alarms("class"), "314.", "315.");
    }

    @Test
    static void aBadVendorTableIsRefusedAndStopsAJvmWithTheAgent(Site site) throws Exception {
        for (String bad : List.of("acme=1", "a.b", "a.b=x", "a.b=-1", "a.b=4294967296", "a..b=1", "a.b=1 c.d=2")) {
            Check.refused(IllegalArgumentException.class, '"' + bad + "\" is not",
                    () -> AlarmBridge.start(Device.PLATFORM, "x.y=1," + bad));
        }
        Check.refused(IllegalArgumentException.class, "twice", () -> AlarmBridge.start(Device.PLATFORM, "a.b=1,a.b=2"));
        Check.has("saf.jmx: vendors: \"acme=1\" is not",
                site.run(1, Site.java("-javaagent:" + Site.JAR + "=acme=1", Program.class.getName())));
    }

    @Test
    static void theAgentHearsTheApplicationsShutdownHook(Site site) throws Exception {
        Check.equal("", site.run(0, Site.java("-javaagent:" + Site.JAR, Program.class.getName())));
        Check.equal(List.of("-", site.alarms("id").get(0)), site.alarms("correlated"));
    }

    /** Knows only the standard API. It clears its alarm as it exits. */
    static final class Program {
        public static void main(String[] arguments) throws Exception {
            Device device = Device.registered("unit=1");
            device.emit("raised", "alarmId", "a");
            Runtime.getRuntime().addShutdownHook(
                    new Thread(() -> device.emit("cleared", "alarmId", "a", "severity", Device.CLEARED)));
        }
    }

    private static final class Announcer extends Device implements MBeanRegistration {
        @Override
        public ObjectName preRegister(MBeanServer server, ObjectName name) {
            return name;
        }

        @Override
        public void postRegister(Boolean done) {
            emit("registered");
        }

        @Override
        public void preDeregister() {
            emit("leaving");
        }

        @Override
        public void postDeregister() {}
    }
}
