# The targets, and the table that holds the medians against them. The input is lines of
# "NAME VALUE", sorted by both. A figure that was not taken has no row.

{ values[$1, ++taken[$1]] = $2 }

function median(name,    n) {
    n = taken[name]
    return (values[name, int((n + 1) / 2)] + values[name, int(n / 2) + 1]) / 2
}

function number(value,    text) {
    if (value < 100) return sprintf("%.3g", value < 0.001 ? 0 : value)
    text = sprintf("%.0f", value)
    while (match(text, /[0-9][0-9][0-9][0-9](,|$)/)) text = substr(text, 1, RSTART) "," substr(text, RSTART + 1)
    return text
}

# A bound is a relation and a number, such as "≥ 0.5".
function meets(value, bound,    part) {
    split(bound, part, " ")
    if (part[1] == "≥") return value >= part[2] + 0
    if (part[1] == "<") return value < part[2] + 0
    return value <= part[2] + 0
}

# With a base, the bounds are on the ratio to it. Without one, they are on the figure.
function row(name, what, unit, base, must, aim,    value, shown, ratio, verdict) {
    if (!taken[name]) return
    if (values[name, 1] == "missing") {
        printf "| %s | %s | **MISSING** | | | | **not measured** |\n", name, what
        return
    }
    value = median(name)
    shown = number(value) unit
    if (base != "") {
        if (!taken[base] || values[base, 1] == "missing") must = aim = ""
        else ratio = number(value /= median(base)) " × " base
    }
    if (must != "") verdict = !meets(value, must) ? "**missed**" : aim == "" ? "met" : meets(value, aim) ? "aim met" : "must met"
    printf "| %s | %s | %s | %s | %s | %s | %s |\n", name, what, shown, ratio, must, aim, verdict
}

# A row, and one for the highest value. The bound is on that.
function worst(name, what, unit, must) {
    if (!taken[name]) return
    row(name, what, unit)
    values[name "_worst", ++taken[name "_worst"]] = values[name, taken[name]]
    row(name "_worst", "the worst run", unit, "", must)
}

END {
    stored = number(stored)
    print "| figure | what | median | ratio | must | aim | verdict |"
    print "|---|---|--:|---|---|---|---|"
    row("floor_append", "200-byte writes to a file", " /s")
    row("floor_round_trip_p50", "Unix socket echo across cores", " µs")
    row("floor_round_trip_p99", "", " µs")
    row("floor_rested_p50", "the same, with the 500 µs between items that ntf_latency has", " µs", "floor_round_trip_p50")

    row("ntf_deliver", "1 producer, 1 subscriber", " /s", "floor_append", "≥ 0.5", "≥ 2")
    row("ntf_fanout", "10 subscribers", " /s", "floor_append", "≥ 0.1", "≥ 0.4")
    row("ntf_filters", "1,000 idle subscriptions", " /s", "ntf_deliver", "≥ 0.8", "≥ 0.95")
    row("ntf_distinct", "each a new active alarm, into a full list", " /s", "ntf_deliver")
    row("ntf_read", "reading the journal", " /s", "floor_append", "≥ 1", "≥ 3")
    row("log_write", "acknowledged, 1,024 in flight", " /s", "floor_append", "≥ 0.7", "≥ 2")
    row("ntf_latency_p50", "send to callback", " µs", "floor_round_trip_p50", "≤ 2", "≤ 1.2")
    row("ntf_latency_p99", "", " µs", "floor_round_trip_p99", "< 4")
    row("log_latency_p50", "write to acknowledgement", " µs", "floor_round_trip_p50", "≤ 2", "≤ 1.2")
    row("log_latency_p99", "", " µs", "floor_round_trip_p99", "< 4")

    row("rsyslog", "datagrams to a file, unacknowledged", " /s", "log_write")
    row("nats", "core NATS, nothing stored", " /s", "ntf_deliver")

    row("idle_resident", "idle server", " MiB", "", "< 10")
    row("idle_server_wakeups", "context switches in 5 s, taken once", "", "", "≤ 0")
    row("idle_client_wakeups", "the same for a subscriber", "", "", "≤ 0")
    row("idle_processor", "processor time of both", " ms", "", "< 1")
    row("heap", "peak under ntf_fanout and log_write at once, with a full list of alarms", " MiB", "", "< 64")
    row("session_p50", "initialize, send, finalize", " µs", "", "< 2000")
    row("libSaNtf", "stripped", " KiB", "", "< 1024")
    row("libSaLog", "stripped", " KiB", "", "< 1024")
    row("ready_empty", "start on an empty directory", " ms")

    row("scale_clients", "1,000 producer processes", " /s", "ntf_deliver", "≥ 0.5")
    row("scale_filters", "10,000 idle subscriptions", " /s", "ntf_filters", "≥ 0.5")
    row("scale_streams", "64 busy streams", " /s", "log_write", "≥ 0.5")
    row("stored_deliver", "with " stored " stored", " /s", "ntf_deliver", "≥ 0.5")
    row("stored_read", "reading " stored, " /s", "ntf_read", "≥ 0.5")
    row("ntf_read_by_id_p50", "opening a reader at an id", " µs")
    row("stored_read_by_id_p50", "among " stored, " µs", "ntf_read_by_id_p50", "≤ 2")
    row("ntf_read_by_time_p50", "opening a reader at a time", " µs")
    row("stored_read_by_time_p50", "among " stored, " µs", "ntf_read_by_time_p50", "≤ 2")
    row("stored_ready", "start on " stored " after SIGKILL", " ms")

    row("cluster_deliver", "from one node to another; 3 nodes, 3 NATS servers", " /s", "", "≥ 50000")
    row("cluster_synced", "NATS with `sync_interval: always`", " /s", "", "≥ 50000")
    row("cluster_latency_p50", "send on one node to callback on another", " µs")
    row("cluster_latency_p99", "", " µs")
    worst("cluster_killed", "until delivery resumes after SIGKILL to the leader", " s", "≤ 10")
    worst("cluster_frozen", "after SIGSTOP", " s", "≤ 10")

    row("sync_deliver_1", "`sync_interval = \"always\"`: alarms, 1 producer", " /s")
    row("sync_deliver_16", "16 producers", " /s", "sync_deliver_1")
    row("sync_write_1", "acknowledged writes, one at a time, 1 producer", " /s")
    row("sync_write_16", "16 producers", " /s", "sync_write_1")

    row("monitor_ramps_saved", "samples saved at `miss_allowance = 0.01`; loads that rise over 1 to 10 minutes", " %", "", "≥ 60")
    worst("monitor_ramps_missed", "violations missed", " %", "≤ 1")
    row("monitor_steps_saved", "samples saved; loads that jump within a second", " %")
    worst("monitor_steps_missed", "violations missed", " %")
    row("monitor_spread_processor", "100 rules, each over 10 of 1,000 series, at 1 Hz; taken once", " % of a core", "", "< 2")
    row("monitor_spread_resident", "peak", " MiB", "", "< 30")
    row("monitor_dense_processor", "each over all 1,000", " % of a core", "", "< 2")
    row("monitor_dense_resident", "peak", " MiB", "", "< 30")
    row("monitor_death_p50", "from killing a watched process to its alarm at a subscriber", " ms")
    worst("monitor_death_max", "the slowest of 100", " ms", "≤ 100")
}
