#include "app/belay-bench/run.h"

#include <stdlib.h>

/* Few enough sets in flight for a UDP server's default socket buffer. */
enum {
	FILL_WINDOW = 64,
	FILL_WINDOW_BYTES = 64 << 10,
};

enum stage {
	STAGE_FILL,
	STAGE_MEASURE
};

static struct transport *open_transport(const struct options *options, struct error *error)
{
	const struct transport_config *config = &options->transport;

	if (config->nic)
		return dpdk_open(config, error);
	if (config->shards)
		return in_process_open(config, error);
	return options->tcp ? tcp_open(config, error) : udp_open(config, error);
}

static struct load_config fill_config(const struct options *options)
{
	uint64_t window = FILL_WINDOW_BYTES / (options->synthetic.value_size + 1) + 1;

	return (struct load_config){
		.feed.multiget = 1,
		.window = options->tcp		 ? 16 * FILL_WINDOW
			  : window < FILL_WINDOW ? window
						 : FILL_WINDOW,
		.protocol = options->load.protocol,
		.timeout = options->load.timeout,
		.interrupted = options->load.interrupted,
	};
}

static struct load_config lane_config(const struct options *options, enum stage stage,
				      unsigned lane, const struct transport *transport)
{
	struct load_config config = stage == STAGE_MEASURE ? options->load : fill_config(options);

	if (config.feed.limit > transport->lanes)
		config.feed.limit = (config.feed.limit + lane) / transport->lanes;
	config.rate /= transport->lanes;
	config.warmup_rate /= transport->lanes;
	config.max_request = transport->max_request;
	return config;
}

static struct load *create_load(const struct options *options, enum stage stage, unsigned lane,
				const struct transport *transport, struct error *error)
{
	struct load_config config = lane_config(options, stage, lane, transport);
	struct stream *stream;

	error_set(error, "out of memory");
	if (options_replay(options))
		stream = replay_open(&options->workload, options->after, error);
	else if (stage == STAGE_MEASURE)
		stream = synthetic_open(&options->synthetic, lane);
	else
		stream = synthetic_open_fill(&options->synthetic, lane, transport->lanes);
	return stream ? load_create(&config, stream) : NULL;
}

static bool run_stage(const struct options *options, enum stage stage, struct transport *transport,
		      struct tally *tally, struct error *error)
{
	struct load *loads[TRANSPORT_MAX_LANES] = {0};
	unsigned made = 0;

	while (made < transport->lanes &&
	       (loads[made] = create_load(options, stage, made, transport, error)))
		made++;

	bool ok = made == transport->lanes;

	if (ok)
		transport->run(transport, loads);
	tally->shards = transport->shards;
	for (unsigned lane = 0; lane < made; lane++) {
		tally_merge(tally, &loads[lane]->tally);
		if (loads[lane]->failed) {
			*error = loads[lane]->error;
			ok = false;
		}
		load_destroy(loads[lane]);
	}
	return ok;
}

static bool fill(struct options *options, struct transport *transport, struct tally *tally,
		 struct error *error)
{
	struct tally *filled = calloc(1, sizeof(*filled));

	if (!filled)
		return error_set(error, "out of memory");

	bool ok = run_stage(options, STAGE_FILL, transport, filled, error);

	/* Where a set was lost, a value of another size may rightly be left from an earlier run. */
	options->load.any_size |= filled->lost > 0;
	tally->wrong += filled->wrong;
	tally->unfilled += filled->lost + filled->refused;
	free(filled);
	return ok;
}

bool run_benchmark(const struct options *options, struct tally *tally, struct error *error)
{
	struct transport *transport = open_transport(options, error);
	struct options own = *options;

	if (!transport)
		return false;

	bool ok = (options->no_fill || fill(&own, transport, tally, error)) &&
		  run_stage(&own, STAGE_MEASURE, transport, tally, error);

	transport->close(transport);
	return ok;
}
