package saf.jmx;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.StringJoiner;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import saf.internal.Text;

/** The table of vendors, which turns a subtype into an {@code SaNtfClassIdT}. */
final class Vendors {
    private static final Pattern ENTRY = Pattern.compile("([^.=\\s]+(?:\\.[^.=\\s]+)+)\\s*=\\s*([0-9]{1,10})");
    private static final long MAX_NUMBER = 0xffff_ffffL;

    /** In the order in which they are tried. */
    private final Map<String, Integer> numbers = new LinkedHashMap<>();

    /** Reads entries such as {@code uk.co.acme=314}, between commas. */
    Vendors(String table) {
        for (String entry : table.split(",")) {
            if (entry.trim().isEmpty()) {
                continue;
            }
            Matcher parts = ENTRY.matcher(entry.trim());
            if (!parts.matches() || Long.parseLong(parts.group(2)) > MAX_NUMBER) {
                throw new IllegalArgumentException("vendors: " + Text.quoted(entry.trim()) + " is not a name of two or"
                        + " more components and a number up to " + MAX_NUMBER + ", such as uk.co.acme=314");
            }
            if (numbers.put(parts.group(1), Integer.parseUnsignedInt(parts.group(2))) != null) {
                throw new IllegalArgumentException("vendors: " + Text.quoted(parts.group(1)) + " is there twice");
            }
        }
    }

    /** The vendor, major and minor id. The hash of a missing part, as of any empty string, is 0. */
    int[] classOf(String subtype) {
        String vendor = vendorOf(subtype);
        String[] rest = subtype.substring(Math.min(vendor.length() + 1, subtype.length())).split("\\.", 2);
        int minor = rest.length > 1 ? rest[1].hashCode() : 0;
        return new int[] {numbers.getOrDefault(vendor, vendor.hashCode()), rest[0].hashCode() & 0xffff, minor & 0xffff};
    }

    /** The first entry that the subtype starts with, or else its first two components. */
    private String vendorOf(String subtype) {
        for (String name : numbers.keySet()) {
            if (subtype.equals(name) || subtype.startsWith(name + ".")) {
                return name;
            }
        }
        int secondDot = subtype.indexOf('.', subtype.indexOf('.') + 1);
        return secondDot < 0 ? subtype : subtype.substring(0, secondDot);
    }

    /** The entries in order, in one spelling. */
    @Override
    public String toString() {
        StringJoiner table = new StringJoiner(",");
        numbers.forEach((name, number) -> table.add(name + "=" + Integer.toUnsignedString(number)));
        return table.toString();
    }
}
