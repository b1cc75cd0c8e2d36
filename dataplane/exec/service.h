/* The settings that commands obey or report. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "alloc/config.h"
#include "dataplane/proto/parser.h"

struct service {
	struct cache_config cache;
	struct parser_limits limits;
	const char *listen;	 /* -l as given, or NULL */
	const char *unix_socket; /* -s, or NULL */
	const char *auth_file;	 /* -Y, or NULL */
	unsigned unix_mode;	 /* -a */
	unsigned max_connections;
	unsigned max_per_source;  /* 0 for no limit */
	uint64_t idle_timeout_ms; /* likewise */
	uint64_t login_timeout_ms;
	size_t max_pending; /* bytes that a shard buffers for its connections; 0 for the default */
	unsigned backlog;
	uint16_t tcp_port; /* 0 for off */
	uint16_t udp_port;
	unsigned verbosity;
	bool automove;
	bool tls;      /* -Z */
	bool no_flush; /* -F */
	bool no_cas;   /* -C */
	bool no_dump;  /* -X */
	bool time_turns;
};

static inline bool service_needs_login(const struct service *service)
{
	return service->limits.text_login || service->limits.sasl_login;
}

/* `max_pending`, or its default. */
static inline size_t service_max_pending(const struct service *service)
{
	enum {
		SHARE = 16,	 /* keeps a large daemon within 1.1 times -m */
		LEAST = 8 << 20, /* a small cache still passes a few values of the default -I */
	};
	size_t share = service->cache.memory / service->cache.shards / SHARE;

	return service->max_pending ?: share > LEAST ? share : LEAST;
}
