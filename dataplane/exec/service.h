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
	unsigned unix_mode;	 /* -a */
	unsigned max_connections;
	unsigned backlog;
	uint16_t tcp_port; /* 0 for off */
	uint16_t udp_port;
	unsigned verbosity;
	bool automove;
	bool no_flush; /* -F */
	bool no_cas;   /* -C */
	bool no_dump;  /* -X */
	bool time_turns;
};
