import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.ListResourceBundle;
import java.util.Locale;
import java.util.Map;
import javax.management.Notification;
import javax.management.ObjectName;
import javax.management.openmbean.CompositeData;
import javax.management.openmbean.CompositeDataSupport;
import javax.management.openmbean.CompositeType;
import javax.management.openmbean.OpenType;
import javax.management.openmbean.SimpleType;
import saf.jmx.AlarmBridge;

/** The table of section 3.4, row by row, as a C program sees the result. */
final class Mapping {
    private static final Object[] PARTIES = {"detector", "pam 🔥", "serviceUser", "guest", "serviceProvider", "sshd"};

    @Test
    static void everyTypeHasItsEventTypeAndSecurityAlarmsTheirParties(Site site) throws Exception {
        Device device = device("");
        for (String type : "communication qos processing equipment environment".split(" ")) {
            device.sendNotification(device.alarm("alarm." + type, null, PARTIES));
        }
        for (String type : "integrity operational physical securityservice time".split(" ")) {
            device.sendNotification(device.alarm("securityalarm." + type + "violation", null, PARTIES));
        }
        Check.each(site.alarms("type"), "ALARM_COMMUNICATION", "ALARM_QOS", "ALARM_PROCESSING", "ALARM_EQUIPMENT",
                "ALARM_ENVIRONMENT", "INTEGRITY_VIOLATION", "OPERATION_VIOLATION", "PHYSICAL_VIOLATION",
                "SECURITY_SERVICE_VIOLATION", "TIME_VIOLATION");
        Check.equal(Collections.nCopies(10, "SA_NTF_UNSPECIFIED_REASON"), site.alarms("cause"));
        Check.equal(Collections.nCopies(10, "-"), site.alarms("text"));
        Map<String, String> last = site.alarms().get(9);
        Check.equal(List.of("string:pam 🔥", "string:guest", "string:sshd", "SA_NTF_SEVERITY_MINOR"),
                List.of(last.get("detector"), last.get("user"), last.get("provider"), last.get("severity")));
    }

    @Test
    static void everySeverityHasItsCounterpart(Site site) throws Exception {
        Device device = device("");
        for (int severity = 0; severity <= 5; severity++) {
            device.emit(null, "severity", severity);
        }
        Check.each(site.alarms("severity"), "CLEARED", "INDETERMINATE", "WARNING", "MINOR", "MAJOR", "CRITICAL");
    }

    @Test
    static void theTimeIsInNanosecondsAndZeroMeansNow(Site site) throws Exception {
        Device device = device("");
        long before = System.currentTimeMillis();
        for (long stamp : new long[] {1_700_000_000_123L, 0}) {
            Notification alarm = device.alarm("alarm.qos", null);
            alarm.setTimeStamp(stamp);
            device.sendNotification(alarm);
        }
        Check.equal("1700000000123000000", site.alarms("time").get(0));
        long filledIn = Long.parseLong(site.alarms("time").get(1)) / 1_000_000;
        Check.that(before <= filledIn && filledIn <= System.currentTimeMillis(), filledIn);
    }

    @Test
    static void theClassComesFromTheSubtypeAndTheFirstVendorThatMatches(Site site) throws Exception {
        Device device = device("uk.co.acme = 314, org.big=4294967295, org.big.unit=7");
        List<String> expected = new ArrayList<>();
        for (String[] row : new String[][] {
            {Device.SUBTYPE, "314", "myapp", "connection.setupfailure"},
            {"uk.co.acme.myapp", "314", "myapp", ""},
            {"uk.co.acme", "314", "", ""},
            {"org.big.unit.x", "4294967295", "unit", "x"},
            {"uk.co.acmeology.x.y", hash("uk.co"), "acmeology", "x.y"},
            {"com.example.shop.full", hash("com.example"), "shop", "full"},
            {"com.example", hash("com.example"), "", ""},
            {"com", hash("com"), "", ""},
        }) {
            device.emit(null, "subtype", row[0]);
            expected.add(row[1] + "." + (row[2].hashCode() & 0xffff) + "." + (row[3].hashCode() & 0xffff));
        }
        Check.equal(expected, site.alarms("class"));
    }

    @Test(component = "safComp=shop,safSu=1")
    static void theObjectIsItsDnOrTheSourcesOrTheComponent(Site site) throws Exception {
        Device device = device("");
        device.emit(null);
        device.emit(null, "object", Device.named("port=\"🔥*\",card=2"));
        device.emit(null, "object", new ObjectName("test:dn=plain,type=x"));
        device.emit(null, "object", new ObjectName("test:type=x"));
        Device.registered(new ObjectName("test:type=y")).emit(null);
        for (Object source : List.of(Device.named("other=1"), "neither a name nor the MBean")) {
            Notification alarm = device.alarm("alarm.qos", null);
            alarm.setSource(source);
            device.sendNotification(alarm);
        }
        String own = "unit=1,safApp=a";
        String component = "safComp=shop,safSu=1";
        Check.equal(List.of(own, "port=\"🔥*\",card=2", "plain", component, component, "other=1", own),
                site.alarms("object"));
        Check.equal(List.of(own, own, own, own, component, "other=1", own), site.alarms("notifier"));
    }

    @Test
    static void withNeitherADnNorAComponentTheObjectNameServes(Site site) throws Exception {
        AlarmBridge.start();
        Device.registered(new ObjectName("test:type=x,name=y")).emit(null);
        Check.equal(List.of("test:name=y,type=x"), site.alarms("object"));
    }

    @Test
    static void additionalInfoKeepsItsTypesInEachOfItsForms(Site site) throws Exception {
        Device device = device("");
        device.emit(null, "additionalInfo", new Object[] {
            true, false, (byte) -1, (short) -2, -3, Long.MIN_VALUE, -1.5f, 2.5e300, "é🔥", ""});
        device.emit(null, "additionalInfo", new int[] {4, 5});
        device.emit("{1} at {0}", "additionalInfo", pair("0", "1"));
        Check.equal(List.of("0=uint8:1 1=uint8:0 2=int8:-1 3=int16:-2 4=int32:-3 5=int64:-9223372036854775808"
                + " 6=float:-1.5 7=double:2.5e+300 8=string:é🔥 9=string:",
                "0=int32:4 1=int32:5", "0=int32:80 1=string:disk"), site.alarms("info"));
        Check.equal("disk at 80", site.alarms("text").get(2));
    }

    @Test
    static void theMessageIsLocalizedByTheContextClassLoaderOrElseTheSystems(Site site) throws Exception {
        Device device = device("");
        Path bundles = Files.createDirectory(Path.of("bundles"));
        Files.writeString(bundles.resolve("Messages.properties"), "down = the module''s own {0}");
        Object[] items = {"resourceBundleName", "Messages", "additionalInfo", new Object[] {"eth0", 3}};
        Locale.setDefault(Locale.GERMAN);
        for (URL[] path : new URL[][] {{bundles.toUri().toURL()}, {}, null}) {
            Thread.currentThread().setContextClassLoader(path == null ? null : new URLClassLoader(path, null));
            device.emit("down", items);
        }
        String german = "eth0 fällt nach 3 Versuchen aus";
        Check.equal(List.of("the module's own eth0", german, german), site.alarms("text"));
        Check.each(Logging.failures());
    }

    @Test
    static void aFaultInTheTextDoesNotCostTheAlarm(Site site) throws Exception {
        Device device = device("");
        Object info = new String[] {"x"};
        device.emit("can't {0} 🔥\0");
        device.emit("can't", "additionalInfo", info);
        device.emit("🔥".repeat(20_000));
        Check.each(Logging.failures());
        device.emit("down", "resourceBundleName", "Absent");
        device.emit("{0} is no key", "resourceBundleName", "Messages", "additionalInfo", info);
        device.emit("{0,number}", "additionalInfo", info);
        device.emit("{0", "additionalInfo", info);
        device.emit("{0,choice,}", "additionalInfo", new int[] {1});
        device.emit("up", "resourceBundleName", BrokenBundle.class.getName());
        Check.equal(List.of("can't {0} 🔥\ufffd", "can't", "🔥".repeat(16_383), "down", "x is no key", "{0,number}",
                "{0", "{0,choice,}", "up"), site.alarms("text"));
        Check.each(Logging.failures(), "resourceBundleName: ", "resourceBundleName: ", "message: ", "message: ",
                "message: ", "resourceBundleName: ");
    }

    @Test
    static void aMalformedNotificationIsSkippedAndItsFieldNamed(Site site) throws Exception {
        Device device = device("");
        String large = "x".repeat(60_000);
        for (Object[] item : new Object[][] {
            {"subtype", null}, {"subtype", ""}, {"subtype", 1}, {"subtype", large},
            {"severity", null}, {"severity", -1}, {"severity", 6}, {"severity", 3L},
            {"object", "a=b"}, {"object", Device.named("é".repeat(1025))}, {"object", new ObjectName("a:dn=\"*\"")},
            {"alarmId", 1}, {"alarmId", large}, {"resourceBundleName", 1},
            {"additionalInfo", "x"}, {"additionalInfo", new Object[] {1, null}}, {"additionalInfo", new char[1]},
            {"additionalInfo", new byte[65_536]}, {"additionalInfo", pair("0", "2")},
            {"additionalInfo", Collections.nCopies(60_000, large).toArray()},
        }) {
            device.emit(null, item);
            skipped((String) item[0]);
        }
        for (int i = 0; i < PARTIES.length; i += 2) {
            Object[] parties = PARTIES.clone();
            parties[i + 1] = null;
            device.sendNotification(device.alarm("securityalarm.timeviolation", null, parties));
            skipped(PARTIES[i] + ": it is missing");
        }
        device.sendNotification(device.alarm("alarm.\nforged", null));
        skipped("type: \"org.saforum.ntf.alarm.\\u000aforged\"");
        Notification alarm = device.alarm("alarm.qos", null);
        alarm.setTimeStamp(Long.MAX_VALUE);
        device.sendNotification(alarm);
        skipped("timeStamp");
        alarm.setUserData(null);
        device.sendNotification(alarm);
        skipped("userData");
        device.emit(null, "additionalInfo", Collections.nCopies(5, large).toArray());
        Check.each(Logging.failures(), "is skipped: ");

        device.sendNotification(new Notification("jmx.attribute.change", device, 1));
        device.sendNotification(new Notification(null, device, 1));
        device.emit("sound");
        Check.equal(List.of("sound"), site.alarms("text"));
        Check.each(Logging.failures());
    }

    private static void skipped(String fault) throws Exception {
        Check.each(Logging.failures(),
                "WARNING notification 7 of \"" + Device.named("unit=1,safApp=a") + "\" is skipped: " + fault);
    }

    private static Device device(String vendors) throws Exception {
        Logging.collectWarnings();
        AlarmBridge.start(Device.PLATFORM, vendors);
        return Device.registered("unit=1,safApp=a");
    }

    private static CompositeData pair(String... keys) throws Exception {
        OpenType<?>[] types = {SimpleType.INTEGER, SimpleType.STRING};
        CompositeType type = new CompositeType("Info", "Info", keys, keys, types);
        return new CompositeDataSupport(type, keys, new Object[] {80, "disk"});
    }

    private static String hash(String vendor) {
        return Integer.toUnsignedString(vendor.hashCode());
    }

    public static final class BrokenBundle extends ListResourceBundle {
        @Override
        protected Object[][] getContents() {
            throw new IllegalStateException("no database");
        }
    }
}
