#include "app/workload/generator.h"

#include <math.h>
#include <stdlib.h>

#include "app/workload/key.h"
#include "app/workload/random.h"
#include "app/workload/recipe.h"

enum {
	REWEIGH_EVERY = 4096
};

struct turn {
	double time; /* in passes */
	uint32_t key, pass;
};

struct stream {
	const struct recipe_stream *recipe;
	struct zipf zipf;
	struct turn *turns; /* of a scan with jitter */
	uint64_t keys, requests;
	uint64_t first_id;
	uint64_t cursor; /* a scan's next key, or how many keys the stream has added */
	bool reads_next; /* in `delayed` */
	double bound; /* its share of the phase's requests, plus those of the streams before it */
};

struct generator {
	struct recipe recipe;
	struct stream streams[RECIPE_MAX_STREAMS];
	struct random random;
	uint64_t salt;
	double default_rate;
	uint64_t done, total;

	unsigned first, end; /* the streams of this phase */
	uint64_t phase_done, phase_total;
	double phase_start_us, gap_us;
};

/* Gives each set of keys its own range of ids. */
static bool place_keys(struct generator *g, struct error *error)
{
	uint64_t next_id = 0;

	for (unsigned set = 0; set < RECIPE_MAX_STREAMS; set++) {
		uint64_t span = 0;

		for (struct stream *s = g->streams; s < g->streams + g->recipe.count; s++) {
			uint64_t added = s->recipe->pattern >= RECIPE_RECENT ? s->requests : 0;

			if ((unsigned)s->recipe->set != set)
				continue;
			s->first_id = next_id;
			span = s->keys + added > span ? s->keys + added : span;
		}
		next_id += span;
	}
	return next_id <= UINT32_MAX || error_set(error, "a workload has at most 4G keys");
}

/* The first pass is in order. */
static bool line_up(struct stream *stream)
{
	stream->turns = calloc(stream->keys, sizeof(*stream->turns));
	for (uint64_t key = 0; stream->turns && key < stream->keys; key++)
		stream->turns[key] = (struct turn){(double)key / stream->keys, (uint32_t)key, 0};
	return stream->turns;
}

static bool set_up(struct generator *g, const struct workload_config *config, struct error *error)
{
	if (!recipe_parse(config->generator, &g->recipe, error))
		return false;
	g->random.state = config->seed;
	g->salt = random_next(&g->random);
	g->default_rate = config->rate;
	for (unsigned i = 0; i < g->recipe.count; i++) {
		struct stream *s = &g->streams[i];

		s->recipe = &g->recipe.streams[i];
		s->keys = (uint64_t)fmax(1, round(s->recipe->keys * config->scale));
		s->requests = (uint64_t)fmax(1, round(s->recipe->requests * config->scale));
		zipf_init(&s->zipf, s->keys,
			  s->recipe->pattern == RECIPE_UNIFORM ? 0 : s->recipe->alpha);
		g->total += s->requests;
		if (s->recipe->pattern == RECIPE_SCAN && s->recipe->jitter && !line_up(s))
			return error_set(error, "out of memory");
	}
	return place_keys(g, error);
}

struct generator *generator_create(const struct workload_config *config, struct error *error)
{
	struct generator *generator = calloc(1, sizeof(*generator));

	if (generator && set_up(generator, config, error))
		return generator;
	if (!generator)
		error_set(error, "out of memory");
	generator_destroy(generator);
	return NULL;
}

void generator_destroy(struct generator *generator)
{
	for (unsigned i = 0; generator && i < RECIPE_MAX_STREAMS; i++)
		free(generator->streams[i].turns);
	free(generator);
}

static void start_phase(struct generator *g)
{
	double rate = g->default_rate;

	g->phase_start_us += g->phase_done * g->gap_us;
	g->phase_done = g->phase_total = 0;
	g->first = g->end;
	for (const struct stream *s = &g->streams[g->first];
	     g->end < g->recipe.count && s->recipe->phase == g->streams[g->first].recipe->phase;
	     s++, g->end++) {
		g->phase_total += s->requests;
		rate = s->recipe->rate ? s->recipe->rate : rate;
	}
	g->gap_us = 1e6 / rate;
}

static void weigh_streams(struct generator *g)
{
	double swing = sin(2 * M_PI * g->phase_done / g->phase_total), sum = 0;

	for (struct stream *s = &g->streams[g->first]; s < &g->streams[g->end]; s++)
		s->bound = sum += s->requests * (1 + s->recipe->wave * swing);
}

static struct stream *choose_stream(struct generator *g)
{
	struct stream *stream = &g->streams[g->first], *last = &g->streams[g->end - 1];
	double point = random_fraction(random_next(&g->random)) * last->bound;

	while (stream < last && point >= stream->bound)
		stream++;
	return stream;
}

/* The heap's first key has the earliest turn. Its next is in the following pass. */
static uint64_t next_jittered(struct stream *stream, struct random *random)
{
	struct turn turn = stream->turns[0];
	uint64_t at = 0;

	turn.pass++;
	turn.time = turn.pass + (double)turn.key / stream->keys +
		    stream->recipe->jitter * random_normal(random);
	for (uint64_t child; (child = 2 * at + 1) < stream->keys; at = child) {
		child += child + 1 < stream->keys &&
			 stream->turns[child + 1].time < stream->turns[child].time;
		if (stream->turns[child].time >= turn.time)
			break;
		stream->turns[at] = stream->turns[child];
	}
	stream->turns[at] = turn;
	return turn.key;
}

static uint64_t choose_key(struct stream *stream, struct random *random)
{
	switch (stream->recipe->pattern) {
	case RECIPE_SCAN:
		return stream->turns ? next_jittered(stream, random)
				     : stream->cursor++ % stream->keys;
	case RECIPE_DELAYED:
		return stream->reads_next ? stream->cursor - 1 - stream->keys : stream->cursor++;
	case RECIPE_RECENT:
		if (random_fraction(random_next(random)) < stream->recipe->fresh &&
		    stream->cursor < stream->requests)
			return stream->keys + stream->cursor++;
		return stream->keys + stream->cursor - 1 - zipf_next(&stream->zipf, random);
	default:
		return zipf_next(&stream->zipf, random);
	}
}

static uint32_t value_size(const struct recipe_stream *recipe, uint64_t bits)
{
	if (recipe->etc_factor)
		return (uint32_t)fmin(fmax(etc_value_size(bits) * recipe->etc_factor, 1),
				      RECIPE_MAX_ETC_SIZE);
	return recipe->min_size + ((bits >> 32) * (recipe->max_size - recipe->min_size + 1) >> 32);
}

/* In `delayed`, a value that is gone cannot be made again, so no set follows a miss. */
static enum workload_op choose_op(struct stream *stream, struct random *random)
{
	const struct recipe_stream *recipe = stream->recipe;
	double point = random_fraction(random_next(random));

	if (recipe->pattern == RECIPE_DELAYED) {
		bool reads = stream->reads_next;

		stream->reads_next =
			!reads && stream->cursor > stream->keys && point < recipe->read;
		return reads ? WORKLOAD_PROBE : WORKLOAD_SET;
	}
	if (point < recipe->writes)
		return WORKLOAD_SET;
	return point < recipe->writes + recipe->deletes ? WORKLOAD_DELETE : WORKLOAD_GET;
}

bool generator_next(struct generator *g, struct workload_request *request)
{
	if (g->done == g->total)
		return false;
	if (g->phase_done == g->phase_total)
		start_phase(g);
	if (g->phase_done % REWEIGH_EVERY == 0)
		weigh_streams(g);

	struct stream *stream = choose_stream(g);
	const struct recipe_stream *recipe = stream->recipe;
	uint32_t id = stream->first_id + choose_key(stream, &g->random) + g->salt;
	uint64_t bits = random_mix(id ^ g->salt);

	key_from_id(request, (uint32_t)recipe->tenant + (uint32_t)bits % (uint32_t)recipe->tenants,
		    id);
	request->value_size = value_size(recipe, bits);
	request->op = choose_op(stream, &g->random);
	request->write = WORKLOAD_STORE;
	request->outcome = WORKLOAD_UNKNOWN;
	request->ttl = recipe->ttl;
	request->time_us = (uint64_t)(g->phase_start_us + g->phase_done++ * g->gap_us);
	g->done++;
	return true;
}

double generator_progress(const struct generator *generator)
{
	return (double)generator->done / generator->total;
}
