/* Everything that flags and the configuration file can say. It is a plain value, and a large one.
 */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "control/common/socket_path.h"
#include "control/config/users.h"
#include "dataplane/buffer.h"
#include "dataplane/error.h"
#include "dataplane/net/config.h"

enum {
	SETTINGS_TEXT_SIZE = 1024,
	SETTINGS_MAX_OPTIONS = 96,
	SETTINGS_MAX_VERBOSITY = 9,
	SETTINGS_FROM_FLAG = INT_MAX,
};

enum objective {
	OBJECTIVE_HITS,
	OBJECTIVE_LATENCY,
};

enum tls_version {
	TLS_VERSION_1_2,
	TLS_VERSION_1_3,
};

/* memcached's numbers. Its 3 is 2, with no new check in a renegotiation, and Belay allows none. */
enum verify_mode {
	VERIFY_NONE,
	VERIFY_REQUEST,
	VERIFY_REQUIRE,
	VERIFY_ONCE,
};

struct subnet_list {
	struct address subnets[NET_MAX_ALLOWED];
	unsigned count;
};

/* options.c says what each field means. Sizes are bytes, durations are milliseconds. */
struct settings {
	char listen[SETTINGS_TEXT_SIZE];
	unsigned port;
	unsigned udp_port;
	char unix_socket[SOCKET_PATH_SIZE];
	unsigned unix_mode;
	unsigned max_connections;
	unsigned max_per_source;
	uint64_t idle_timeout;
	unsigned backlog;
	uint64_t max_pending;
	struct subnet_list allow;
	uint64_t udp_max_reply;
	uint64_t udp_source_rate;

	bool login;
	bool sasl;
	char auth_file[SETTINGS_TEXT_SIZE];
	uint64_t login_timeout;
	bool ssl;
	char ssl_chain_cert[SETTINGS_TEXT_SIZE];
	char ssl_key[SETTINGS_TEXT_SIZE];
	char ssl_ca_cert[SETTINGS_TEXT_SIZE];
	unsigned ssl_verify_mode; /* enum verify_mode */
	unsigned ssl_min_version; /* enum tls_version */
	char ssl_ciphers[SETTINGS_TEXT_SIZE];

	char nic[SETTINGS_TEXT_SIZE];
	struct subnet_list ip;
	unsigned vlan;
	unsigned mtu;
	char eal[SETTINGS_TEXT_SIZE];

	unsigned threads;
	uint64_t memory;
	uint64_t max_memory;
	uint64_t max_item;
	double growth_factor; /* 0 for the cache's default */
	unsigned min_item;    /* likewise */
	char memory_file[SETTINGS_TEXT_SIZE];
	uint64_t memory_file_max_age;
	bool no_evict;
	bool no_cas;
	bool no_flush;
	bool no_dump;
	bool time_turns;

	unsigned allocator;
	unsigned eviction;
	unsigned ageing;
	bool hill_climbing;
	bool cliff_scaling;
	bool automove;
	double protect_new;
	unsigned objective; /* enum objective */
	uint64_t latency_interval;
	double idle_tax;
	uint64_t idle_time;

	char control[SOCKET_PATH_SIZE];
	char metrics[SETTINGS_TEXT_SIZE];
	bool telemetry;
	char user[LOGIN_NAME_MAX];
	bool daemon;
	char pid_file[SETTINGS_TEXT_SIZE];
	char log_file[SETTINGS_TEXT_SIZE];
	bool core_dumps;
	unsigned verbosity;

	struct tenant_list tenants;

	/* By an option's place in the table: its line in the file, SETTINGS_FROM_FLAG, or 0. */
	unsigned origins[SETTINGS_MAX_OPTIONS];
	char notices[4 * SETTINGS_TEXT_SIZE]; /* lines about what was accepted and ignored */

	struct user_list users; /* last, for settings_copy */
};

static inline void settings_copy(struct settings *to, const struct settings *from)
{
	memcpy(to, from,
	       offsetof(struct settings, users.specs) +
		       from->users.count * sizeof(struct user_spec));
}

/* All zeros, but for the default tenant. */
void settings_clear(struct settings *settings);

static inline bool settings_need_login(const struct settings *settings)
{
	return settings->login || settings->sasl || *settings->auth_file;
}

/* Whether a datagram is served only if a user has its source. */
bool settings_restrict_udp(const struct settings *settings);

struct option_spec;

struct settings_flag {
	const struct option_spec *option;
	const char *value; /* NULL if it takes none */
};

/* Where settings come from. Flags win over the file, and the file over the defaults. */
struct settings_source {
	const char *file; /* or NULL */
	const struct settings_flag *flags;
	unsigned flag_count;
	uint64_t max_memory; /* the ceiling if neither gives one; 0 to derive it from the memory */
};

/* Reads and validates. The error names the file and line, or the flag. */
bool settings_load(struct settings *settings, const struct settings_source *source,
		   struct error *error);

/* The same, with the file's content given. */
bool settings_parse(struct settings *settings, const struct settings_source *source,
		    const char *bytes, size_t len, struct error *error);

/* Checks what no one option can: that the values agree with each other. `file` may be NULL. */
bool settings_validate(const struct settings *settings, const char *file, struct error *error);

unsigned settings_origin(const struct settings *settings, const char *option_name);

/* Puts FILE:LINE before the error, if `origin` is a line. Returns false. */
bool settings_blame(const char *file, unsigned origin, struct error *error);

/* Appends a configuration file that loads as these settings. */
void settings_print(const struct settings *settings, struct buffer *out);
