/* Every command of belayctl. */
#include "alloc/policy.h"
#include "app/belayctl/command.h"
#include "app/belayctl/help.h"
#include "app/belayctl/probe.h"
#include "app/belayctl/record.h"
#include "app/belayctl/reports.h"
#include "app/belayctl/snapshot.h"
#include "app/belayctl/top.h"
#include "app/belayctl/users.h"
#include "control/record/options.h"

// clang-format off
#define TENANT_NAME {"name", PARAMETER_TENANT, FORM_OPERAND, "NAME", "the tenant"}
#define TENANT_SETTINGS(prefix_form) \
	{"prefix", PARAMETER_TEXT, prefix_form, "PREFIX", "its keys start with this"}, \
	{"reserve", PARAMETER_SIZE, FORM_OPTION, "SIZE", "memory that no other tenant can take"}, \
	{"limit", PARAMETER_SIZE, FORM_OPTION, "SIZE", "the most memory it may hold; 0 for no limit"}, \
	{"weight", PARAMETER_REAL, FORM_OPTION, "W", "what its hits are worth, against the usual 1"}
#define PROBE_KEY {"key", PARAMETER_BYTES, FORM_OPERAND, "KEY", "up to 250 bytes, with no spaces"}
#define PASSWORD_FILE \
	{"password-file", PARAMETER_BYTES, FORM_OPTION, "FILE", "has the password; - for standard input"}
#define CHANNEL \
	{"user", PARAMETER_TEXT, FORM_OPTION, "NAME", "log in, with $BELAY_PASSWORD or a typed one"}, \
	PASSWORD_FILE, \
	{"tls", PARAMETER_SWITCH, .help = "use TLS, as the next four also do"}, \
	{"ca", PARAMETER_BYTES, FORM_OPTION, "FILE", "the authorities to trust (default: the system's)"}, \
	{"tls-name", PARAMETER_TEXT, FORM_OPTION, "NAME", "in the server's certificate (default: its host)"}, \
	{"cert", PARAMETER_BYTES, FORM_OPTION, "FILE", "this client's certificate"}, \
	{"cert-key", PARAMETER_BYTES, FORM_OPTION, "FILE", "its private key (default: in the same file)"}
#define USER_NAME {"name", PARAMETER_TEXT, FORM_OPERAND, "NAME", "the user"}
#define USER_SETTINGS \
	{"read", PARAMETER_TEXT, FORM_OPTION, "TENANTS", "those that it may read; * for all"}, \
	{"write", PARAMETER_TEXT, FORM_OPTION, "TENANTS", "those that it may also change; * for everything"}, \
	{"ask-password", PARAMETER_SWITCH, .help = "take $BELAY_PASSWORD, or one that is typed or piped"}, \
	PASSWORD_FILE, \
	{"certificate", PARAMETER_TEXT, FORM_OPTION, "NAME", "a client whose certificate has it is this user"}, \
	{"udp", PARAMETER_TEXT, FORM_OPTION, "SUBNETS", "a datagram from one of them is this user's"}
#define PROBE_SERVER \
	{"server", PARAMETER_TEXT, FORM_OPTION, "ADDRESS", \
	 "HOST[:PORT] or a socket's path (default: local daemon)"}, \
	{"tcp", PARAMETER_SWITCH, .help = "do not try UDP first"}, \
	CHANNEL, \
	{"sasl", PARAMETER_SWITCH, .help = "speak the binary protocol, for a server with -S"}
#define POLICY(word, what, ...) \
	.name = (word), .summary = "Show or switch " what, \
	.parameters = {{word, PARAMETER_TEXT, FORM_OPTIONAL_OPERAND, "NAME", "one of", \
			(const char *const[]){__VA_ARGS__, NULL}}}, \
	.request = "allocator", .render = report_policies

const struct parameter global_parameters[] = {
	{"socket", PARAMETER_BYTES, FORM_OPTION, "PATH", "the daemon's control socket", .letter = 's'},
	{"port", PARAMETER_PORT, FORM_OPTION, "PORT", "choose a local daemon by its port", .letter = 'p'},
	{"json", PARAMETER_SWITCH, .help = "print the result as JSON", .letter = 'j'},
	{"timeout", PARAMETER_SECONDS, FORM_OPTION, "TIME", "how long to wait (default 10s; 2s for a key)"},
	{"help", PARAMETER_SWITCH, .help = "explain belayctl, or the command", .letter = 'h'},
	{"version", PARAMETER_SWITCH, .help = "print the version", .letter = 'V'},
	{0},
};

const struct command commands[] = {
	{.name = "top", .summary = "Watch rates, shard load, memory and page moves",
	 .details = "On a terminal it runs until you press q. Elsewhere it prints one frame.",
	 .examples = "top\n" "--json top --interval 10s --count 6\n",
	 .parameters = {
		{"interval", PARAMETER_SECONDS, FORM_OPTION, "TIME", "between frames (default 1s)"},
		{"count", PARAMETER_COUNT, FORM_OPTION, "N", "stop after this many frames"}},
	 .run = top_run},
	{.name = "stats", .summary = "Show the counters, under memcached's names",
	 .details = "Counters whose names start with drop_ count lost packets, by cause.",
	 .examples = "stats\n" "--json stats | jq .get_hits\n",
	 .no_operand = "memcached's 'stats reset', 'stats items' and the like go to the cache's port, "
		       "as in: echo 'stats reset' | nc -N HOST PORT",
	 .request = "stats", .render = report_stats},
	{.name = "misses", .summary = "Show why reads miss, and what would help most",
	 .details = "The recent figures start afresh when the memory, the allocator or a tenant\n"
		    "changes.",
	 .examples = "misses\n" "misses --seconds 10\n",
	 .parameters = {{"seconds", PARAMETER_COUNT, FORM_OPTION, "N",
			 "how far back to look, up to the default of 60"}},
	 .request = "misses", .render = report_misses},
	{.name = "evictions", .summary = "Show how old evicted items were, by tenant and class",
	 .details = "Young ones may have been locks, counters or sessions that were still needed.",
	 .examples = "evictions\n",
	 .request = "evictions", .render = report_evictions},
	{.name = "curve", .summary = "Plot the hit ratio against memory",
	 .details = "The curve is estimated from a sample of recent reads.",
	 .examples = "curve\n" "curve --tenant web --svg web.svg\n",
	 .parameters = {
		{"tenant", PARAMETER_TENANT, FORM_OPTION, "NAME", "of one tenant"},
		{"class", PARAMETER_COUNT, FORM_OPTION, "N", "of one size class"},
		{"svg", PARAMETER_BYTES, FORM_OPTION, "FILE", "also draw it into a file"}},
	 .run = report_fetch_curve, .render = report_curve},
	{.name = "hotkeys", .summary = "Show the top keys, by requests and by bytes",
	 .details = "The figures are estimated from a sample of recent requests, less its error.\n"
		    "Keys that were sampled too seldom to tell from chance are left out.",
	 .examples = "hotkeys --count 5\n",
	 .parameters = {{"count", PARAMETER_COUNT, FORM_OPTION, "N", "keys in each list (default 10)"}},
	 .request = "hotkeys", .render = report_hotkeys},
	{.name = "record", .summary = "Write a trace of live traffic, for belay-sim",
	 .details = "It takes every request for a sample of the keys, and no values. It runs until\n"
		    "Ctrl-C, or the first limit. Keys are hashed, but for their tenant's prefix.",
	 .examples = "record today.csv --duration 1h\n" "record - --sample 100 | zstd > today.csv.zst\n",
	 .parameters = {
		{"file", PARAMETER_BYTES, FORM_OPERAND, "FILE", "a new file, or - for standard output"},
		{"duration", PARAMETER_SECONDS, FORM_OPTION, "TIME", "stop after this long"},
		{"count", PARAMETER_COUNT, FORM_OPTION, "N", "stop after this many rows"},
		{"sample", PARAMETER_COUNT, FORM_OPTION, "N", "take 1 key in N (default: -m divided by 64M)",
		 .max = RECORDING_MAX_SAMPLE},
		{"plain-keys", PARAMETER_SWITCH, .help = "write the keys themselves"}},
	 .run = record_run, .render = record_render},
	{.name = "classes", .summary = "Show each size class's pages and credits",
	 .details = "A credit is a miss that more memory would have prevented. Pages move to the\n"
		    "classes that earn the most credits for their size.",
	 .examples = "classes\n",
	 .request = "classes", .render = report_classes},
	{.name = "moves", .summary = "Show recent allocation decisions, with their reasons",
	 .examples = "moves --count 50\n",
	 .parameters = {{"count", PARAMETER_COUNT, FORM_OPTION, "N", "how many (default 20)"}},
	 .request = "moves", .render = report_moves},
	{.name = "shards", .summary = "Show each shard's load and health",
	 .details = "Load is the share of a tenth of a second in which the shard found work.",
	 .examples = "shards\n",
	 .run = report_fetch_shards, .render = report_shards},
	{.name = "ports", .summary = "Show the link, queues, offloads and drops by cause",
	 .examples = "ports\n",
	 .request = "ports", .render = report_ports},
	{.name = "memory", .summary = "Show where the memory is, or change the cache's size",
	 .details = "It can grow up to belayd's --max-memory, and shrinks in the background.",
	 .examples = "memory\n" "memory 2G\n",
	 .parameters = {{"size", PARAMETER_MEMORY, FORM_OPTIONAL_OPERAND, "SIZE",
			 "such as 512M or 2G; a bare number is MiB, as for -m"}},
	 .request = "memory", .render = report_memory},
	{POLICY("allocator", "how memory is shared out", ALLOCATOR_NAMES),
	 .examples = "allocator lama\n"},
	{POLICY("eviction", "which item of a queue goes first", EVICTION_NAMES),
	 .examples = "eviction lru\n"},
	{POLICY("objective", "what the allocator aims at", "hits", "latency"),
	 .examples = "objective latency\n"},
	{.name = "protect-new", .summary = "Show or change the memory that keeps new writes",
	 .details = "More keeps locks and sessions longer, and less leaves more for hits.",
	 .examples = "protect-new 30%\n",
	 .parameters = {{"protect_new", PARAMETER_TEXT, FORM_OPTIONAL_OPERAND, "SHARE",
			 "of the memory, such as 0.3 or 30%"}},
	 .request = "allocator", .render = report_policies},
	{.name = "connections", .summary = "Show or change the limits on connections",
	 .details = "Lowering a limit closes nothing. 'stats conns' on the service's port lists them.",
	 .examples = "connections\n" "connections --conn-limit 2000 --idle-timeout 5min\n",
	 .parameters = {
		{"conn-limit", PARAMETER_TEXT, FORM_OPTION, "N", "the most at once, as -c"},
		{"conn-limit-per-source", PARAMETER_TEXT, FORM_OPTION, "N",
		 "the most from one address; 0 for no limit"},
		{"idle-timeout", PARAMETER_TEXT, FORM_OPTION, "TIME", "close idle ones; 0 for never"}},
	 .run = report_fetch_connections, .render = report_connections},
	{.name = "flush", .summary = "Empty the cache",
	 .examples = "flush\n",
	 .request = "flush", .done = "The cache is empty."},
	{.name = "dump", .summary = "Write the items to a snapshot, while the cache serves",
	 .details = "The snapshot has keys and values, so a new file is private to this user.",
	 .examples = "dump cache.snapshot\n" "dump | ssh new-node belayctl load\n",
	 .parameters = {
		{"file", PARAMETER_BYTES, FORM_OPTIONAL_OPERAND, "FILE", "a new file (default: standard output)"},
		{"tenant", PARAMETER_TENANT, FORM_OPTION, "NAME", "only this tenant's"}},
	 .run = snapshot_dump, .render = snapshot_render_dump},
	{.name = "load", .summary = "Add the items of a snapshot, or of a running memcached",
	 .details = "It replaces nothing, and leaves out what clients write, delete or flush\n"
		    "meanwhile. It cannot know of what they changed before it began.",
	 .examples = "load cache.snapshot\n" "load --from old-node:11211\n",
	 .parameters = {
		{"file", PARAMETER_BYTES, FORM_OPTIONAL_OPERAND, "FILE", "a snapshot (default: standard input)"},
		{"from", PARAMETER_TEXT, FORM_OPTION, "ADDRESS", "a server to copy: HOST[:PORT] or a socket's path"},
		{"tenant", PARAMETER_TENANT, FORM_OPTION, "NAME", "only the keys that are this tenant's here"},
		{"max-age", PARAMETER_SECONDS, FORM_OPTION, "TIME",
		 "refuse an older snapshot (default: as for -e)"},
		CHANNEL},
	 .run = snapshot_load, .render = snapshot_render_load},
	{.name = "tenant list", .summary = "Show the tenants, their memory and their hits",
	 .examples = "tenant list\n",
	 .request = "tenant.list", .render = report_tenants},
	{.name = "tenant add", .summary = "Make the keys with a prefix a tenant",
	 .details = "The longest prefix wins. A prefix is accounting, not authentication.",
	 .examples = "tenant add web --prefix web: --reserve 16M\n",
	 .parameters = {TENANT_NAME, TENANT_SETTINGS(FORM_REQUIRED_OPTION)},
	 .request = "tenant.add", .render = report_tenant},
	{.name = "tenant set", .summary = "Change a tenant",
	 .examples = "tenant set web --limit 32M --weight 2\n",
	 .parameters = {TENANT_NAME, TENANT_SETTINGS(FORM_OPTION)},
	 .request = "tenant.set", .render = report_tenant},
	{.name = "tenant flush", .summary = "Remove a tenant's items",
	 .examples = "tenant flush web\n",
	 .parameters = {TENANT_NAME},
	 .request = "tenant.flush", .done = "The tenant is empty."},
	{.name = "tenant remove", .summary = "Remove a tenant",
	 .examples = "tenant remove web\n",
	 .parameters = {TENANT_NAME},
	 .request = "tenant.remove", .done = "The tenant is removed."},
	{.name = "user list", .summary = "Show the users and their rights",
	 .examples = "user list\n",
	 .request = "user.list", .render = users_render_list},
	{.name = "user add", .summary = "Add a user, and bind it to tenants",
	 .details = "Lists have commas between their words. A password is hashed before it is sent.",
	 .examples = "user add shop --write web --udp 192.0.2.0/24\n",
	 .parameters = {USER_NAME, USER_SETTINGS},
	 .run = users_run_add, .render = users_render_one},
	{.name = "user set", .summary = "Change a user, or bind one of a password file",
	 .details = "New rights hold for its open connections too. The word none empties a setting.",
	 .examples = "user set shop --read web,images --write none\n",
	 .parameters = {USER_NAME, USER_SETTINGS,
			{"no-password", PARAMETER_SWITCH, .help = "take its password away"}},
	 .run = users_run_set, .render = users_render_one},
	{.name = "user remove", .summary = "Remove a user, and close its connections",
	 .examples = "user remove shop\n",
	 .parameters = {USER_NAME},
	 .request = "user.remove", .done = "The user is removed."},
	{.name = "user hash", .summary = "Hash a password for the configuration file",
	 .details = "It takes $BELAY_PASSWORD, or one that is typed or piped, and needs no daemon.",
	 .examples = "user hash\n",
	 .parameters = {PASSWORD_FILE},
	 .run = users_run_hash, .render = users_render_hash},
	{.name = "latency", .summary = "Report how long a tenant's back end took",
	 .details = "Under the latency objective, memory moves to the tenants with slow back ends.",
	 .examples = "latency default 850us 12ms\n" "latency default --blocked 0.3s\n",
	 .parameters = {
		{"tenant", PARAMETER_TENANT, FORM_OPERAND, "TENANT", "whose back end it was"},
		{"microseconds", PARAMETER_LATENCIES, FORM_OPERAND, "TIME...",
		 "in us, ms or s; a bare number is microseconds"},
		{"blocked", PARAMETER_SWITCH, .help = "these are whole requests that it held up"}},
	 .request = "latency", .done = "Reported."},
	{.name = "config", .summary = "Print the running state as a configuration file",
	 .examples = "config > belayd.conf\n",
	 .request = "config", .render = report_config},
	{.name = "reload", .summary = "Apply the configuration file, whole or not at all",
	 .details = "It undoes the changes made with belayctl that the file does not have.",
	 .examples = "reload --dry-run\n" "reload\n",
	 .parameters = {{"dry-run", PARAMETER_SWITCH,
			 .help = "list every change and every refusal, and change nothing"}},
	 .run = report_fetch_reload, .render = report_reload},
	{.name = "reopen-log", .summary = "Reopen the log file after rotation, with no reload",
	 .details = "Sending belayd SIGUSR2 does the same.",
	 .examples = "reopen-log\n",
	 .request = "reopen-log", .done = "The log file is reopened."},
	{.name = "get", .summary = "Read a key, as a client would",
	 .details = "Into a pipe or a file it writes the value's exact bytes.",
	 .examples = "get greeting\n" "get greeting --server 192.0.2.10\n",
	 .parameters = {PROBE_KEY, PROBE_SERVER},
	 .run = probe_get, .render = probe_render},
	{.name = "set", .summary = "Store a key",
	 .examples = "set greeting hello --ttl 5m\n",
	 .parameters = {
		PROBE_KEY,
		{"value", PARAMETER_BYTES, FORM_OPERAND, "VALUE", "any text"},
		{"ttl", PARAMETER_SECONDS, FORM_OPTION, "TIME", "how long it lives (default: for ever)"},
		PROBE_SERVER},
	 .run = probe_set, .render = probe_render},
	{.name = "delete", .summary = "Delete a key",
	 .examples = "delete greeting\n",
	 .parameters = {PROBE_KEY, PROBE_SERVER},
	 .run = probe_delete, .render = probe_render},
	{.name = "help", .summary = "Explain a command",
	 .examples = "help tenant add\n",
	 .parameters = {
		{"command", PARAMETER_COMMAND, FORM_OPTIONAL_OPERAND, "COMMAND", "which one"},
		{"all", PARAMETER_SWITCH, .help = "every one"}},
	 .run = help_run, .render = help_render},
	{0},
};
// clang-format on
