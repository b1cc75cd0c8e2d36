#include "control/snapshot/load.h"

#include <stdlib.h>

#include "control/common/quantity.h"
#include "control/control.h"

enum {
	PAUSED_BYTES = LOAD_BLOCKS * SNAPSHOT_BLOCK_SIZE,
	KEPT_BUFFERS = 4 * PAUSED_BYTES, /* a mapping can be twice its block */
};

/* A shard's start, its header and its end, which go one after another. */
struct load_lane {
	struct shard_message message;
	struct load *load;
	struct key_changes *changes;
};

struct load_block {
	struct load *load;
	SLIST_ENTRY(load_block) link;
	struct buffer bytes;
	unsigned away;
	struct import_routes routes;
	struct load_part {
		struct shard_message message;
		struct load_block *block;
		unsigned first;
		uint64_t counts[IMPORT_OUTCOMES];
	} parts[]; /* one for each shard */
};

static struct load_lane *lane_of(struct shard_message *message)
{
	return OWNER_OF(message, struct load_lane, message);
}

static void attach(struct shard_message *message, const struct shard_view *shard)
{
	shard->executor->cache->changes = lane_of(message)->changes;
}

static void take_header(struct shard_message *message, const struct shard_view *shard)
{
	import_begin(&lane_of(message)->load->import, shard->executor->cache);
}

static void detach(struct shard_message *message, const struct shard_view *shard)
{
	(void)message;
	shard->executor->cache->changes = NULL;
}

static void hear_lane(struct shard_message *message)
{
	struct snapshot_stream *stream = &lane_of(message)->load->stream;

	stream->away--;
	stream->advance(stream);
}

static void send_lanes(struct load *load,
		       void (*run)(struct shard_message *, const struct shard_view *))
{
	struct control *control = load->stream.control;

	for (unsigned shard = 0; shard < control->settings.threads; shard++) {
		load->lanes[shard].message =
			(struct shard_message){.run = run, .on_reply = hear_lane};
		load->stream.away++;
		dataplane_send(control->dataplane, shard, &load->lanes[shard].message);
	}
}

static void take_part(struct shard_message *message, const struct shard_view *shard)
{
	struct load_part *part = OWNER_OF(message, struct load_part, message);

	import_list(&part->block->load->import, shard->executor->cache, &part->block->routes,
		    part->first, part->counts);
}

static void hear_part(struct shard_message *message)
{
	struct load_part *part = OWNER_OF(message, struct load_part, message);
	struct load_block *block = part->block;
	struct load *load = block->load;

	for (unsigned outcome = 0; outcome < IMPORT_OUTCOMES; outcome++)
		load->counts[outcome] += part->counts[outcome];
	if (--block->away)
		return;
	load->stream.items += snapshot_block_records(block->bytes.data);
	load->bytes_away -= block->bytes.len;
	buffer_free(&block->bytes);
	SLIST_INSERT_HEAD(&load->free, block, link);
	load->stream.advance(&load->stream);
}

static void send_block(struct load *load, struct load_block *block)
{
	struct control *control = load->stream.control;
	struct cache_config cache = {.shards = control->settings.threads,
				     .secret = dataplane_secret(control->dataplane)};
	uint16_t firsts[DATAPLANE_MAX_SHARDS];

	import_route(&block->routes, block->bytes.data, &cache, firsts);
	load->bytes_away += block->bytes.len;
	for (unsigned shard = 0; shard < cache.shards; shard++) {
		if (!firsts[shard])
			continue;
		block->parts[shard] = (struct load_part){
			{.run = take_part, .on_reply = hear_part}, block, firsts[shard]};
		block->away++;
		dataplane_send(control->dataplane, shard, &block->parts[shard].message);
	}
}

/*
 * A snapshot from the future has no known age. Between two hosts that is the skew of their clocks,
 * but a memory file is as likely to be an old one, after the clock was set back.
 */
static bool check_age(const struct load *load, int64_t age_ms, struct error *error)
{
	char age[QUANTITY_TEXT_SIZE], most[QUANTITY_TEXT_SIZE];
	uint64_t apart_ms = (uint64_t)llabs(age_ms);

	quantity_format_duration(roundup(apart_ms, 1000), age);
	quantity_format_duration(load->max_age_ms, most);
	if (age_ms < 0 && (load->import.restart || apart_ms > load->max_age_ms))
		return error_set(error,
				 "it is dated %s ahead of this host's clock, so its age is unknown",
				 age);
	return apart_ms <= load->max_age_ms ||
	       error_set(error, "it is %s old, and %s is %s", age,
			 load->import.restart ? "--memory-file-max-age" : "--max-age", most);
}

static void begin_import(struct load *load)
{
	struct import *import = &load->import;
	struct moment now = moment_now();
	int64_t age_ms = moment_ms_between(&load->reader.header.taken, &now);
	struct error error;

	if (!check_age(load, age_ms, &error)) {
		stream_fail(&load->stream, error.text);
		return;
	}
	load->importing = true;
	age_ms = MAX(age_ms, 0);
	import->header = load->reader.header;
	import->age = (uint32_t)(age_ms / 1000);
	stream_align(&load->stream, &import->scope, &now, import->header.taken.unix_ms + age_ms);
	load->stream.expected = import->header.items;
	send_lanes(load, take_header);
}

/* Returns false if it must wait. */
static bool read_on(struct load *load)
{
	struct snapshot_stream *stream = &load->stream;
	struct load_block *block = load->filling;

	if (load->reader.has_header && !load->importing) {
		begin_import(load);
		return false;
	}
	load->reader.fd = stream->watch.fd;

	enum snapshot_event event = snapshot_read(&load->reader, &block->bytes);

	stream->bytes = load->reader.bytes;
	switch (event) {
	case SNAPSHOT_BLOCK:
		load->filling = NULL;
		send_block(load, block);
		return true;
	case SNAPSHOT_HEADER:
		buffer_clear(&block->bytes);
		return true;
	case SNAPSHOT_TOO_LARGE:
		load->counts[IMPORT_TOO_LARGE]++;
		stream->items++;
		/* fall through */
	case SNAPSHOT_AGAIN:
	case SNAPSHOT_WAIT:
		stream_await(stream, event == SNAPSHOT_WAIT ? EPOLLIN : 0);
		break;
	case SNAPSHOT_FAILED:
		stream_fail(stream, load->reader.error.text);
		break;
	case SNAPSHOT_END:
		stream->ending = true;
		break;
	}
	return false;
}

/* Whether there is a block to read into. A shard takes all its mail in one turn of its loop. */
static bool may_read(struct load *load)
{
	size_t shards = load->stream.control->settings.threads;
	size_t most = load->import.restart ? PAUSED_BYTES : (shards - 1) * SNAPSHOT_BLOCK_SIZE;

	if (load->stream.ending || load->stream.away || load->stream.watch.fd < 0 ||
	    load->bytes_away > most)
		return false;
	if (!load->filling && (load->filling = SLIST_FIRST(&load->free)))
		SLIST_REMOVE_HEAD(&load->free, link);
	return load->filling;
}

static void advance(struct snapshot_stream *stream)
{
	struct load *load = OWNER_OF(stream, struct load, stream);

	while (may_read(load) && read_on(load))
		;
	if (!stream->ending || stream->away || load->bytes_away)
		return;
	if (load->detached) {
		load_close(load);
		return;
	}
	load->detached = true;
	send_lanes(load, detach);
}

static void free_parts(struct load *load, unsigned shards)
{
	for (unsigned i = 0; i < LOAD_BLOCKS && load->blocks[i]; i++) {
		buffer_free(&load->blocks[i]->bytes);
		free(load->blocks[i]);
	}
	for (unsigned shard = 0; load->lanes && shard < shards && load->lanes[shard].changes;
	     shard++)
		changes_destroy(load->lanes[shard].changes);
	free(load->lanes);
	buffer_pool_fini(&load->pool);
}

static bool make_parts(struct load *load, const struct settings *settings)
{
	load->lanes = calloc(settings->threads, sizeof(*load->lanes));
	for (unsigned shard = 0; load->lanes && shard < settings->threads; shard++) {
		load->lanes[shard].load = load;
		if (!(load->lanes[shard].changes =
			      changes_create(settings->memory / settings->threads)))
			return false;
	}
	for (unsigned i = 0; i < LOAD_BLOCKS; i++) {
		struct load_block *block = load->blocks[i] =
			calloc(1, sizeof(*block) + settings->threads * sizeof(*block->parts));

		if (!block)
			return false;
		block->load = load;
		block->bytes.pool = &load->pool;
		SLIST_INSERT_HEAD(&load->free, block, link);
	}
	return load->lanes;
}

bool load_begin(struct load *load, struct control *control, struct snapshot_scope scope,
		uint64_t max_age_ms)
{
	*load = (struct load){
		.max_age_ms = max_age_ms,
		.reader.longest_value = control->settings.max_item,
		.import = {.scope = scope, .restart = control->phase == PHASE_PAUSED},
		.pool.limit = KEPT_BUFFERS,
	};
	if (!make_parts(load, &control->settings)) {
		free_parts(load, control->settings.threads);
		return false;
	}
	stream_begin(&load->stream, control, advance);
	send_lanes(load, attach);
	return true;
}

void load_resume(struct load *load, const struct snapshot_reader *reader)
{
	load->reader.has_header = true;
	load->reader.header = reader->header;
	load->reader.bytes = reader->bytes;
}

void load_close(struct load *load)
{
	if (!load->stream.active)
		return;
	free_parts(load, load->stream.control->settings.threads);
	stream_end(&load->stream);
}
