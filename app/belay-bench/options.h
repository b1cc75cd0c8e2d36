/* belay-bench's command line. */
#pragma once

#include "app/belay-bench/transport.h"

struct options {
	struct transport_config transport;
	struct load_config load;
	struct synthetic_config synthetic;
	struct workload_config workload;
	uint64_t after; /* requests of the replay */
	bool tcp, udp;
	bool no_fill;
	bool json;
	bool help, version;
};

/* Reads and checks the arguments, and fills in the defaults. The options point into `argv`. */
bool options_parse(struct options *options, int argc, char **argv, struct error *error);

void options_help(FILE *out);

static inline bool options_replay(const struct options *options)
{
	return options->workload.generator || options->workload.trace;
}
