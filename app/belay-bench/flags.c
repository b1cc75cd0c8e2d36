#include "app/belay-bench/flags.h"

#include <math.h>
#include <netinet/ether.h>

#include "app/belay-bench/sockets.h"
#include "control/common/quantity.h"

#define AT(field) offsetof(struct options, field)

enum {
	MAX_MULTIGET = 1000,
	MAX_MILLISECONDS = 1000000000
};

const struct flag flags[] = {
	{.help = "Where the load goes"},
	{"server", "ADDRESS[:PORT]", "the server (127.0.0.1:11211)", FLAG_SERVER},
	{"udp", NULL, "UDP on kernel sockets (the default, but for a replay)", FLAG_SWITCH,
	 SCOPE_ANY, AT(udp)},
	{"tcp", NULL, "TCP on kernel sockets", FLAG_SWITCH, SCOPE_ANY, AT(tcp)},
	{"nic", "DEVARGS", "UDP on a DPDK port: a PCI address or a virtual device", FLAG_TEXT,
	 SCOPE_ANY, AT(transport.nic)},
	{"ip", "ADDRESS", "our IPv4 address on that port", FLAG_ADDRESS, SCOPE_NIC,
	 AT(transport.source)},
	{"mac", "ADDRESS", "the next hop's MAC address (else ARP finds it)", FLAG_MAC, SCOPE_NIC},
	{"in-process", "SHARDS", "run Belay's shards here, each making its own load", FLAG_COUNT,
	 SCOPE_SYNTHETIC, AT(transport.shards), 1, TRANSPORT_MAX_LANES},
	{"one-thread", NULL, "run those shards in turn, on one thread", FLAG_SWITCH,
	 SCOPE_IN_PROCESS, AT(transport.one_thread)},
	{"memory", "SIZE", "their cache's size (256M)", FLAG_SIZE, SCOPE_IN_PROCESS,
	 AT(transport.memory), 1 << 20, 0x1p46},
	{"protocol", "NAME", "text, meta or binary (text)", FLAG_PROTOCOL},
	{"flows", "N", "connections, sockets or source ports (1)", FLAG_COUNT, SCOPE_ANY,
	 AT(transport.flows), 1, SOCKETS_MAX},
	{"spin", NULL, "poll kernel sockets, never sleeping", FLAG_SWITCH, SCOPE_ANY,
	 AT(transport.spin)},
	{"echo", NULL, "the server is a packet reflector", FLAG_SWITCH, SCOPE_SYNTHETIC,
	 AT(load.echo)},

	{.help = "Logins and TLS, on TCP"},
	{"user", "NAME", "log in; by SASL with --protocol binary", FLAG_TEXT, SCOPE_TCP,
	 AT(transport.channel.user)},
	{"password-file", "FILE", "its password (else $BELAY_PASSWORD, or typed)", FLAG_TEXT,
	 SCOPE_TCP, AT(transport.channel.password_file)},
	{"tls", NULL, "use TLS, as the next four also do", FLAG_SWITCH, SCOPE_TCP,
	 AT(transport.channel.tls)},
	{"ca", "FILE", "the authorities to trust (the system's)", FLAG_TEXT, SCOPE_TCP,
	 AT(transport.channel.ca)},
	{"tls-name", "NAME", "in the server's certificate (its address)", FLAG_TEXT, SCOPE_TCP,
	 AT(transport.channel.server_name)},
	{"cert", "FILE", "our certificate", FLAG_TEXT, SCOPE_TCP, AT(transport.channel.cert)},
	{"cert-key", "FILE", "its private key (in the same file)", FLAG_TEXT, SCOPE_TCP,
	 AT(transport.channel.key)},

	{.help = "How much, and for how long"},
	{"window", "N", "most requests in flight (128; with --rate, 8192)", FLAG_COUNT, SCOPE_ANY,
	 AT(load.window), 1, LOAD_MAX_WINDOW},
	{"rate", "N", "requests a second, as in 1.5M (else a closed loop)", FLAG_RATE, SCOPE_ANY,
	 AT(load.rate), 0.001, 1e9},
	{"duration", "TIME", "how long to measure (10s; a replay runs to its end)", FLAG_DURATION,
	 SCOPE_ANY, AT(load.duration), 1, MAX_MILLISECONDS},
	{"operations", "N", "stop after this many keys, warm-up included", FLAG_COUNT, SCOPE_ANY,
	 AT(load.feed.limit), 1, 1e15},
	{"warmup", "TIME", "load that comes first and is not measured (0)", FLAG_DURATION,
	 SCOPE_ANY, AT(load.warmup), 0, MAX_MILLISECONDS},
	{"warmup-rate", "N", "its rate, if that is not --rate", FLAG_RATE, SCOPE_ANY,
	 AT(load.warmup_rate), 0.001, 1e9},
	{"timeout", "TIME", "after which a reply is lost (1s; on TCP, 10s)", FLAG_DURATION,
	 SCOPE_ANY, AT(load.timeout), 1, 3600000},
	{"multiget", "N", "keys in each get (1; in a replay, 64)", FLAG_COUNT, SCOPE_ANY,
	 AT(load.feed.multiget), 1, MAX_MULTIGET},
	{"seed", "N", "of the random choices (1)", FLAG_COUNT, SCOPE_ANY, AT(synthetic.seed), 0,
	 1e15},

	{.help = "Random requests"},
	{"keys", "N", "how many keys there are (1M)", FLAG_COUNT, SCOPE_SYNTHETIC,
	 AT(synthetic.keys), 1, 0x1p32},
	{"zipf", "ALPHA", "choose keys by Zipf's law (else uniformly)", FLAG_REAL, SCOPE_SYNTHETIC,
	 AT(synthetic.zipf), 0, 10},
	{"key-size", "SIZE", "(16, or what the prefix needs)", FLAG_SIZE, SCOPE_SYNTHETIC,
	 AT(synthetic.key_size), SYNTHETIC_KEY_DIGITS, WORKLOAD_MAX_KEY},
	{"value-size", "SIZE", "(32); also for a trace that has no sizes", FLAG_SIZE, SCOPE_ANY,
	 AT(synthetic.value_size), 0, CALL_MAX_VALUE >> 1},
	{"etc", NULL, "key and value sizes of Facebook's ETC pool", FLAG_SWITCH, SCOPE_SYNTHETIC,
	 AT(synthetic.etc)},
	{"sets", "SHARE", "the share of requests that are sets, 0 to 1 (0)", FLAG_REAL,
	 SCOPE_SYNTHETIC, AT(synthetic.sets), 0, 1},
	{"ttl", "SECONDS", "the expiry of sets (none)", FLAG_COUNT, SCOPE_SYNTHETIC,
	 AT(synthetic.ttl), 0, 30 * 24 * 3600},
	{"prefix", "TEXT", "what every key starts with (key:)", FLAG_TEXT, SCOPE_SYNTHETIC,
	 AT(synthetic.prefix)},
	{"tenants", "N", "follow it with a number below N and a colon", FLAG_COUNT, SCOPE_SYNTHETIC,
	 AT(synthetic.tenants), 1, TALLY_TENANTS},
	{"look-aside", NULL, "set each key that misses, in place of the fill", FLAG_SWITCH,
	 SCOPE_ANY, AT(load.feed.look_aside)},
	{"no-fill", NULL, "do not set every key first", FLAG_SWITCH, SCOPE_ANY, AT(no_fill)},

	{.help = "Look-aside replay"},
	{"workload", "SPEC", "one of belay-sim's workloads", FLAG_TEXT, SCOPE_ANY,
	 AT(workload.generator)},
	{"scale", "FACTOR", "multiplies its keys and requests (1)", FLAG_REAL, SCOPE_REPLAY,
	 AT(workload.scale), 1e-6, 1e6},
	{"trace", "FILE", "a trace, or - for standard input", FLAG_TEXT, SCOPE_ANY,
	 AT(workload.trace)},
	{"format", "NAME", "its format (detected)", FLAG_TEXT, SCOPE_REPLAY, AT(workload.format)},
	{"columns", "LIST", "a CSV's columns, as in key=lbn,size=4", FLAG_TEXT, SCOPE_REPLAY,
	 AT(workload.columns)},
	{"skip-bad-lines", NULL, "pass over lines that cannot be read", FLAG_SWITCH, SCOPE_REPLAY,
	 AT(workload.skip_bad_lines)},
	{"after", "N", "pass over this many requests, to go on from an earlier run", FLAG_COUNT,
	 SCOPE_REPLAY, AT(after), 0, 1e15},

	{.help = "Output"},
	{"json", NULL, "JSON in place of the table", FLAG_SWITCH, SCOPE_ANY, AT(json)},
	{"help", NULL, "this text", FLAG_SWITCH, SCOPE_ANY, AT(help)},
	{"version", NULL, "the version", FLAG_SWITCH, SCOPE_ANY, AT(version)},
	{0},
};

static bool read_count(const struct flag *flag, const char *text, uint64_t *count,
		       struct error *error)
{
	double number;

	if (!workload_parse_number(text, flag->min, flag->max, &number, error))
		return false;
	*count = (uint64_t)llround(number);
	return fabs(number - (double)*count) < 1e-3 ||
	       error_set(error, "'%s' is not a whole number", text);
}

static bool within(const struct flag *flag, const char *text, uint64_t value, const char *unit,
		   struct error *error)
{
	return ((double)value >= flag->min && (double)value <= flag->max) ||
	       error_set(error, "'%s' is not from %.0f to %.0f %s", text, flag->min, flag->max,
			 unit);
}

static bool read_duration(const struct flag *flag, const char *text, uint64_t *ns,
			  struct error *error)
{
	uint64_t ms;

	if (!quantity_parse_duration(text, &ms, error))
		return false;
	*ns = ms * 1000000;
	return within(flag, text, ms, "milliseconds", error);
}

/* Takes 192.0.2.1, 192.0.2.1:11211, 2001:db8::1, [2001:db8::1]:11211 and localhost:11211. */
static bool read_server(const char *text, struct transport_config *config, struct error *error)
{
	const char *colon = strrchr(text, ':'), *bracket = strchr(text, ']');
	bool bracketed = *text == '[' && bracket && (!bracket[1] || bracket + 1 == colon);
	bool has_port = bracketed ? bracket[1] : colon && colon == strchr(text, ':');
	const char *end = bracketed ? bracket : has_port ? colon : text + strlen(text);
	char host[2 * ADDRESS_TEXT_SIZE];

	snprintf(host, sizeof(host), "%.*s", (int)(end - text - bracketed), text + bracketed);
	return address_parse(&config->server, strcmp(host, "localhost") ? host : "127.0.0.1",
			     error) &&
	       (!has_port || quantity_parse_count(colon + 1, 1, UINT16_MAX, &config->port, error));
}

static bool read_protocol(const char *text, enum protocol *protocol, struct error *error)
{
	static const char *const names[] = {
		[PROTOCOL_TEXT] = "text", [PROTOCOL_META] = "meta", [PROTOCOL_BINARY] = "binary"};

	for (*protocol = 0; *protocol < sizeof(names) / sizeof(*names); ++*protocol)
		if (!strcmp(text, names[*protocol]))
			return true;
	return error_set(error, "'%s' is not text, meta or binary", text);
}

bool flag_read(const struct flag *flag, const char *text, struct options *options,
	       struct error *error)
{
	void *field = (char *)options + flag->offset;

	switch (flag->kind) {
	case FLAG_SWITCH:
		return *(bool *)field = true;
	case FLAG_TEXT:
		*(const char **)field = text;
		return true;
	case FLAG_COUNT:
		return read_count(flag, text, field, error);
	case FLAG_SIZE:
		return quantity_parse_size(text, 1, field, error) &&
		       within(flag, text, *(uint64_t *)field, "bytes", error);
	case FLAG_DURATION:
		return read_duration(flag, text, field, error);
	case FLAG_REAL:
		return quantity_parse_real(text, flag->min, flag->max, field, error);
	case FLAG_RATE:
		return workload_parse_number(text, flag->min, flag->max, field, error);
	case FLAG_PROTOCOL:
		return read_protocol(text, &options->load.protocol, error);
	case FLAG_SERVER:
		return read_server(text, &options->transport, error);
	case FLAG_ADDRESS:
		return address_parse(field, text, error);
	default:
		options->transport.has_mac = ether_aton_r(text, &options->transport.mac);
		return options->transport.has_mac ||
		       error_set(error, "'%s' is not a MAC address such as 02:00:00:00:00:01",
				 text);
	}
}
