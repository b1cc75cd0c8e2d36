#include "control/config/options.h"

#include <assert.h>
#include <string.h>

#include "alloc/policy.h"
#include "control/common/suggest.h"
#include "dataplane/shard/dataplane.h"

#define FIELD(name) offsetof(struct settings, name), sizeof(((struct settings *)0)->name)
#define NO_FIELD 0, 0, NULL
#define KIB 1024.0
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)
#define TIB (1024 * GIB)
#define DAY_MS 86400e3

static const char *const allocators[] = {ALLOCATOR_NAMES, NULL};
static const char *const evictions[] = {EVICTION_NAMES, NULL};
static const char *const ageings[] = {AGEING_NAMES, NULL};
static const char *const tls_versions[] = {
	[TLS_VERSION_1_2] = "tlsv1.2", [TLS_VERSION_1_3] = "tlsv1.3", NULL};
static const char *const objectives[] = {
	[OBJECTIVE_HITS] = "hits", [OBJECTIVE_LATENCY] = "latency", NULL};

/* Name, letter, argument, type, field, initial value, help. */
const struct option_spec options[] = {
	{"listen", 'l', "ADDRESSES", OPTION_WORDS, FIELD(listen), NULL,
	 "Addresses or host names for kernel sockets, each with an optional :PORT; repeat it or "
	 "use commas. Without it: 127.0.0.1, or none with --nic. memcached's default is every address",
	 .heading = "Listening"},
	{"port", 'p', "PORT", OPTION_COUNT, FIELD(port), "11211",
	 "TCP port, or 0 for none. Follows -U if only that is given", .max = UINT16_MAX},
	{"udp-port", 'U', "PORT", OPTION_COUNT, FIELD(udp_port), "11211",
	 "UDP port, or 0 for none. Follows -p if only that is given, but is off with logins or TLS",
	 .max = UINT16_MAX},
	{"unix-socket", 's', "PATH", OPTION_TEXT, FIELD(unix_socket), NULL,
	 "Serve on a unix socket, in place of TCP and UDP sockets"},
	{"unix-mask", 'a', "MODE", OPTION_MODE, FIELD(unix_mode), "0700",
	 "Permissions of that socket, in octal"},
	{"conn-limit", 'c', "N", OPTION_COUNT, FIELD(max_connections), "1024",
	 "Most client connections at once", .min = 1, .max = 1 << 20, .alias = "max-connections",
	 .live = true},
	{"conn-limit-per-source", 0, "N", OPTION_COUNT, FIELD(max_per_source), "0",
	 "Most connections at once from one address, or 0 for no limit", .max = 1 << 20,
	 .live = true},
	{"idle-timeout", 0, "DURATION", OPTION_DURATION, FIELD(idle_timeout), "0",
	 "Close a connection that sends no command for this long, or never for 0. "
	 "Also -o idle_timeout=SECONDS",
	 .max = 36500 * DAY_MS, .live = true},
	{"listen-backlog", 'b', "N", OPTION_COUNT, FIELD(backlog), "1024",
	 "Connections that may wait to be accepted", .min = 1, .max = INT_MAX},
	{"max-pending", 0, "SIZE", OPTION_SIZE, FIELD(max_pending), NULL,
	 "Bytes beyond -m that a shard buffers for its connections. Without it: a sixteenth of the shard's memory, and at least 8M",
	 .min = 64 * KIB, .max = TIB},
	{"allow", 0, "CIDR", OPTION_SUBNETS, FIELD(allow), NULL,
	 "Who may use UDP; repeat it or use commas. Without it: loopback and the subnets of the "
	 "service's own addresses",
	 .max = NET_MAX_ALLOWED, .live = true},
	{"udp-max-reply", 0, "SIZE", OPTION_SIZE, FIELD(udp_max_reply), NULL,
	 "Most reply bytes for one request datagram. Without it: twice -I", .min = 64, .max = TIB,
	 .live = true},
	{"udp-source-rate", 0, "SIZE", OPTION_SIZE, FIELD(udp_source_rate), "0",
	 "Most UDP reply bytes a second to one address, or 0 for no limit", .max = TIB,
	 .live = true},

	{"login", 0, NULL, OPTION_SWITCH, FIELD(login), "off",
	 "Have every connection log in, in any protocol or by its certificate",
	 .heading = "Logins and TLS"},
	{"auth-file", 'Y', "FILE", OPTION_TEXT, FIELD(auth_file), NULL,
	 "Have every connection log in by the text protocol. The file has a USER:PASSWORD on each line"},
	{"enable-sasl", 'S', NULL, OPTION_SWITCH, FIELD(sasl), "off",
	 "Have every connection log in by the binary protocol, with SASL PLAIN"},
	{"login-timeout", 0, "DURATION", OPTION_DURATION, FIELD(login_timeout), "10s",
	 "Close a connection that has not finished its handshake and its login in this time",
	 .min = 100, .max = DAY_MS},
	{"enable-ssl", 'Z', NULL, OPTION_SWITCH, FIELD(ssl), "off",
	 "Use TLS on every TCP listener whose address does not start with notls:"},
	{"ssl-chain-cert", 0, "FILE", OPTION_TEXT, FIELD(ssl_chain_cert), NULL,
	 "The server's certificate and its chain, in PEM. This and the next five are also -o ssl_chain_cert=FILE and so on",
	 .live = true},
	{"ssl-key", 0, "FILE", OPTION_TEXT, FIELD(ssl_key), NULL,
	 "Its private key, if that is not in the same file", .live = true},
	{"ssl-ca-cert", 0, "FILE", OPTION_TEXT, FIELD(ssl_ca_cert), NULL,
	 "The authorities that sign clients' certificates", .live = true},
	{"ssl-verify-mode", 0, "N", OPTION_COUNT, FIELD(ssl_verify_mode), "0",
	 "0 asks a client for no certificate, 1 checks one that it offers, and 2 or 3 demands one",
	 .max = VERIFY_ONCE, .live = true},
	{"ssl-min-version", 0, "NAME", OPTION_CHOICE, FIELD(ssl_min_version), "tlsv1.2",
	 "The oldest protocol to accept, which -o numbers 2 and 3", .choices = tls_versions,
	 .live = true},
	{"ssl-ciphers", 0, "LIST", OPTION_TEXT, FIELD(ssl_ciphers), NULL,
	 "OpenSSL's list of ciphers for TLS 1.2", .live = true},

	{"nic", 0, "DEVARGS", OPTION_TEXT, FIELD(nic), NULL,
	 "Serve on a DPDK port: a PCI address, a VMBus UUID, or a virtual device such as net_af_xdp0,iface=eth1",
	 .heading = "A DPDK port"},
	{"ip", 0, "ADDRESS/PREFIX", OPTION_SUBNETS, FIELD(ip), NULL,
	 "The service's IPv4 or IPv6 address on that port; may be repeated", .min = 1,
	 .max = NET_MAX_NIC_ADDRESSES},
	{"vlan", 0, "ID", OPTION_COUNT, FIELD(vlan), "0",
	 "802.1Q VLAN of the service, or 0 for untagged", .max = 4094},
	{"mtu", 0, "BYTES", OPTION_COUNT, FIELD(mtu), "0",
	 "MTU of that port, from 576. With 0 it is 1500, or the device's if that is lower",
	 .max = 9216},
	{"eal", 0, "ARGUMENTS", OPTION_TEXT, FIELD(eal), NULL,
	 "Arguments for DPDK's EAL, which win over the derived ones. They may also follow --"},

	{"memory-limit", 'm', "SIZE", OPTION_MEGABYTES, FIELD(memory), "64M",
	 "Memory for items, index and shadow queues. A bare number counts MiB", .min = MIB,
	 .max = 4 * TIB, .alias = "memory", .heading = "The cache", .live = true},
	{"max-memory", 0, "SIZE", OPTION_MEGABYTES, FIELD(max_memory), NULL,
	 "How far -m may be raised without a restart; up to 128G a shard it costs only address "
	 "space. Without it: four times -m within that, and at least 1G",
	 .min = MIB, .max = 4 * TIB},
	{"threads", 't', "N", OPTION_COUNT, FIELD(threads), "1",
	 "Shards, each with a thread and a share of the keys", .min = 1,
	 .max = DATAPLANE_MAX_SHARDS, .alias = "shards"},
	{"max-item-size", 'I', "SIZE", OPTION_SIZE, FIELD(max_item), "1M",
	 "Largest item, from 1K to 1G and at most half of -m. It must fit in one shard", .min = KIB,
	 .max = GIB},
	{"slab-growth-factor", 'f', "FACTOR", OPTION_REAL, FIELD(growth_factor), NULL,
	 "Ratio of one size class to the one before", .min = 1.0001, .max = 100},
	{"slab-min-size", 'n', "BYTES", OPTION_COUNT, FIELD(min_item), NULL,
	 "Room for key, value and flags in the smallest class", .min = 1, .max = 512 * KIB},
	{"memory-file", 'e', "FILE", OPTION_TEXT, FIELD(memory_file), NULL,
	 "Save the items to this file when told to stop, and load them from it at the start"},
	{"memory-file-max-age", 0, "DURATION", OPTION_DURATION, FIELD(memory_file_max_age), "5min",
	 "Load no older file, since it lacks the writes that clients could not deliver meanwhile",
	 .min = 1, .max = 36500 * DAY_MS, .live = true},
	{"disable-evictions", 'M', NULL, OPTION_SWITCH, FIELD(no_evict), "off",
	 "When memory is full, refuse a store rather than evict"},
	{"disable-cas", 'C', NULL, OPTION_SWITCH, FIELD(no_cas), "off", "Turn CAS off"},
	{"disable-flush-all", 'F', NULL, OPTION_SWITCH, FIELD(no_flush), "off",
	 "Refuse flush_all from clients", .live = true},
	{"disable-dumping", 'X', NULL, OPTION_SWITCH, FIELD(no_dump), "off",
	 "Refuse the commands that list keys", .live = true},

	{"allocator", 0, "NAME", OPTION_CHOICE, FIELD(allocator), "curve",
	 "How memory is shared among classes and tenants", .choices = allocators,
	 .heading = "Allocation", .live = true},
	{"eviction", 0, "NAME", OPTION_CHOICE, FIELD(eviction), "s3fifo",
	 "Which item of a queue goes first", .choices = evictions, .live = true},
	{"ageing", 0, "NAME", OPTION_CHOICE, FIELD(ageing), "balanced",
	 "How the buckets behind the hit-rate curves age", .choices = ageings, .alias = "aging",
	 .live = true},
	{"hill-climbing", 0, "on|off", OPTION_SWITCH, FIELD(hill_climbing), "on",
	 "Whether the cliffhanger allocator moves memory between queues", .live = true},
	{"cliff-scaling", 0, "on|off", OPTION_SWITCH, FIELD(cliff_scaling), "on",
	 "Whether the cliffhanger allocator partitions queues", .live = true},
	{"automove", 0, "on|off", OPTION_SWITCH, FIELD(automove), "on",
	 "Whether the allocator moves pages, as slabs automove also sets", .live = true},
	{"protect-new", 0, "SHARE", OPTION_SHARE, FIELD(protect_new), "0.2",
	 "Share of the memory in which new writes are safe from eviction, as 0.2 or 20%. More "
	 "keeps locks and sessions longer, and less leaves more for hits",
	 .max = 1, .live = true},
	{"objective", 0, "NAME", OPTION_CHOICE, FIELD(objective), "hits",
	 "What the tenants' shared pool is spent on", .choices = objectives, .live = true},
	{"latency-interval", 0, "DURATION", OPTION_DURATION, FIELD(latency_interval), "5s",
	 "Time between moves of memory under --objective latency", .min = 10, .max = DAY_MS,
	 .live = true},
	{"idle-tax", 0, "RATE", OPTION_SHARE, FIELD(idle_tax), "0",
	 "Share of an idle tenant's reserve that others may take, as 0.5 or 50%", .max = 1,
	 .live = true},
	{"idle-time", 0, "DURATION", OPTION_DURATION, FIELD(idle_time), "10min",
	 "How long memory goes unused before it counts as idle", .min = 100, .max = 365 * DAY_MS,
	 .live = true},

	{"control", 0, "PATH", OPTION_TEXT, FIELD(control), NULL,
	 "The socket for belayctl. Without it: belayd-PORT.sock in /run/belay, or in a directory "
	 "of the user's own",
	 .heading = "The process"},
	{"metrics", 0, "ADDRESS:PORT", OPTION_TEXT, FIELD(metrics), NULL,
	 "Serve Prometheus metrics at /metrics, and probes at /healthz and /readyz"},
	{"telemetry", 0, "on|off", OPTION_SWITCH, FIELD(telemetry), "on",
	 "Whether to serve the counters on DPDK's telemetry socket"},
	{"user", 'u', "USER", OPTION_TEXT, FIELD(user), NULL,
	 "When started as root, become this user after start-up"},
	{"daemon", 'd', NULL, OPTION_SWITCH, FIELD(daemon), "off",
	 "Go into the background once ready, and log to syslog"},
	{"pidfile", 'P', "PATH", OPTION_TEXT, FIELD(pid_file), NULL,
	 "Write the process id to this file"},
	{"logfile", 0, "PATH", OPTION_TEXT, FIELD(log_file), NULL,
	 "Once ready, append the log to this file. SIGUSR2 reopens it"},
	{"enable-coredumps", 'r', NULL, OPTION_SWITCH, FIELD(core_dumps), "off",
	 "Raise the limit on core files"},
	{"time-turns", 0, NULL, OPTION_SWITCH, FIELD(time_turns), "off",
	 "Keep shard_longest_turn_ns, at the cost of two system calls in each turn of a shard's loop"},
	{"verbose", 'v', NULL, OPTION_LEVEL, FIELD(verbosity), "0",
	 "Log more: -v adds allocation decisions, -vv control requests and DPDK's own log",
	 .max = SETTINGS_MAX_VERBOSITY, .live = true},

	{"config", 0, "FILE", OPTION_ACTION, NO_FIELD,
	 "Read options and tenants from this file. Flags win over it",
	 .heading = "On the command line only"},
	{"check", 0, NULL, OPTION_ACTION, NO_FIELD,
	 "Check that the flags and the file are valid and would start on this host, and exit"},
	{"print-config", 0, NULL, OPTION_ACTION, NO_FIELD,
	 "Print the flags and the file as one configuration file, and exit"},
	{"doctor", 0, NULL, OPTION_ACTION, NO_FIELD,
	 "Check this host for these options, print the cures, and exit"},
	{"help", 'h', NULL, OPTION_ACTION, NO_FIELD, "Print this help and exit"},
	{"version", 'V', NULL, OPTION_ACTION, NO_FIELD, "Print the version and exit"},
	{"license", 'i', NULL, OPTION_ACTION, NO_FIELD, "Name the licence and exit"},

	{"enable-shutdown", 'A', NULL, OPTION_IGNORED, NO_FIELD,
	 "clients cannot stop Belay; send it SIGTERM", .heading = "memcached's other flags"},
	{"protocol", 'B', "NAME", OPTION_IGNORED, NO_FIELD,
	 "Belay answers text, meta and binary requests on every port"},
	{"prefix-delimiter", 'D', "CHAR", OPTION_IGNORED, NO_FIELD,
	 "tenants give statistics by key prefix"},
	{"lock-memory", 'k', NULL, OPTION_IGNORED, NO_FIELD,
	 "Belay locks no memory; huge pages are never swapped"},
	{"enable-largepages", 'L', NULL, OPTION_IGNORED, NO_FIELD,
	 "Belay uses huge pages whenever it can"},
	{"napi-ids", 'N', "N", OPTION_IGNORED, NO_FIELD,
	 "with --nic, shards poll the NIC's queues themselves", .alias = "napi_ids"},
	{"max-reqs-per-event", 'R', "N", OPTION_IGNORED, NO_FIELD,
	 "connections always take turns in bounded bursts"},
	{"disable-watch", 'W', NULL, OPTION_IGNORED, NO_FIELD, "Belay has no watch command"},
	{"extended", 'o', "OPTIONS", OPTION_EXTENDED, NO_FIELD,
	 "idle_timeout and those of the ssl options above are accepted. Those that tune memcached's internals are ignored with a notice. Those for "
	 "extstore, the proxy, seccomp and socket marks are refused"},
	{0},
};

const char *const policy_options[] = {"allocator", "eviction", "objective", NULL};

static_assert(sizeof(options) / sizeof(*options) <= SETTINGS_MAX_OPTIONS, "room for the origins");

const struct option_spec *option_by_name(const char *name)
{
	for (const struct option_spec *option = options; option->name; option++)
		if (!strcmp(option->name, name) || (option->alias && !strcmp(option->alias, name)))
			return option;
	return NULL;
}

const struct option_spec *option_by_letter(int letter)
{
	for (const struct option_spec *option = options; letter && option->name; option++)
		if (option->letter == letter)
			return option;
	return NULL;
}

const char *option_nearest(const char *name)
{
	struct suggestion suggestion = {.typed = name};

	for (const struct option_spec *option = options; option->name; option++) {
		suggest_offer(&suggestion, option->name);
		if (option->alias)
			suggest_offer(&suggestion, option->alias);
	}
	return suggestion.best;
}
