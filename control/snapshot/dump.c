#include "control/snapshot/dump.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "control/control.h"
#include "dataplane/snapshot/export.h"

enum {
	/* Paused shards divide this much for a slice each, which makes waking them cheap beside it.
	 */
	PAUSED_BYTES = 1 << 20,
	KEPT_BUFFER = 4 << 20, /* holds a slice that ends in a value of the default -I */
};

struct dump_lane {
	struct shard_message message;
	struct dump *dump;
	bool away;
	bool ended;
	uint64_t last_cas;
	uint64_t items;
	uint32_t flush_at;
	struct export export;
};

static unsigned shard_count(const struct dump *dump)
{
	return dump->stream.control->settings.threads;
}

static void survey(struct shard_message *message, const struct shard_view *shard)
{
	struct dump_lane *lane = OWNER_OF(message, struct dump_lane, message);
	const struct snapshot_scope *scope = &lane->dump->scope;
	const struct cache *cache = shard->executor->cache;

	lane->last_cas = alloc_last_cas(cache->alloc);
	lane->items = alloc_item_count(cache->alloc, scope->one_tenant ? scope->tenant : -1);
	lane->flush_at = cache->flush_at;
}

static void fill(struct shard_message *message, const struct shard_view *shard)
{
	struct executor *executor = shard->executor;

	export_slice(&OWNER_OF(message, struct dump_lane, message)->export, executor->cache,
		     executor->service.cache.secret);
}

static void hear(struct shard_message *message)
{
	struct dump_lane *lane = OWNER_OF(message, struct dump_lane, message);
	struct snapshot_stream *stream = &lane->dump->stream;

	lane->away = false;
	stream->away--;
	stream->advance(stream);
}

static void send_lane(struct dump_lane *lane,
		      void (*run)(struct shard_message *, const struct shard_view *))
{
	struct dump *dump = lane->dump;

	lane->message = (struct shard_message){.run = run, .on_reply = hear};
	lane->away = true;
	dump->stream.away++;
	dataplane_send(dump->stream.control->dataplane, lane - dump->lanes, &lane->message);
}

static void put_header(struct dump *dump)
{
	struct snapshot_header *header = &dump->header;
	unsigned shards = shard_count(dump);
	uint32_t flush_at = CACHE_NEVER;

	header->taken = moment_now();
	stream_align(&dump->stream, &dump->scope, &header->taken, header->taken.unix_ms);
	for (struct dump_lane *lane = dump->lanes; lane < dump->lanes + shards; lane++) {
		header->last_cas = MAX(header->last_cas, lane->last_cas);
		header->items += lane->items;
		if (lane->flush_at && (!flush_at || lane->flush_at < flush_at))
			flush_at = lane->flush_at;
		lane->export.scope = dump->scope;
		lane->export.ranked = header->ranked;
		lane->export.budget =
			MAX(header->ranked ? PAUSED_BYTES / shards : 0, SNAPSHOT_BLOCK_SIZE);
		send_lane(lane, fill);
	}
	header->last_cas += header->ranked ? 0 : SNAPSHOT_CAS_MARGIN;
	header->flush_ms = scope_ms_of(&dump->scope, flush_at);
	dump->stream.expected = header->items;
	snapshot_put_header(header, &dump->out);
}

/* The lane gets the empty buffer in exchange, and fills it while its last is being sent. */
static void take_blocks(struct dump *dump, struct dump_lane *lane)
{
	struct export *export = &lane->export;

	if (export_is_whole(export)) {
		struct buffer empty = dump->out;

		dump->out = export->writer.out;
		export->writer.out = empty;
		dump->stream.items += snapshot_seal(&dump->header, &dump->out);
		lane->ended = export->done;
		dump->lanes_done += lane->ended;
	}
	if (!lane->ended)
		send_lane(lane, fill);
}

/* Puts what comes next into the empty buffer. Returns false if that is not ready. */
static bool produce(struct dump *dump)
{
	struct dump_lane *lane = &dump->lanes[dump->next];

	if (dump->step == DUMP_UNSTARTED) {
		for (unsigned shard = 0; shard < shard_count(dump); shard++)
			send_lane(&dump->lanes[shard], survey);
		dump->step = DUMP_SURVEY;
	} else if (dump->step == DUMP_SURVEY) {
		if (dump->stream.away)
			return false;
		put_header(dump);
		dump->step = DUMP_BLOCKS;
	} else if (dump->lanes_done < shard_count(dump)) {
		if (lane->away)
			return false;
		if (!lane->ended)
			take_blocks(dump, lane);
		dump->next = (dump->next + 1) % shard_count(dump);
	} else if (dump->step == DUMP_BLOCKS) {
		snapshot_put_end(&dump->out);
		snapshot_seal(&dump->header, &dump->out);
		dump->step = DUMP_LAST_BLOCK;
	} else {
		dump->stream.ending = true;
	}
	return true;
}

/* Returns whether the buffer is empty now. */
static bool send_on(struct dump *dump)
{
	struct snapshot_stream *stream = &dump->stream;
	struct buffer *out = &dump->out;

	if (out->failed) {
		stream_fail(stream, "out of memory");
		return false;
	}
	while (dump->sent < out->len) {
		ssize_t len =
			write(stream->watch.fd, out->data + dump->sent, out->len - dump->sent);

		if (len < 0 && errno == EAGAIN)
			stream_await(stream, EPOLLOUT);
		else if (len < 0)
			stream_fail(stream, strerror(errno));
		if (len < 0)
			return false;
		dump->sent += len;
		stream->bytes += len;
	}
	dump->sent = 0;
	buffer_clear(out);
	buffer_trim(out, KEPT_BUFFER);
	return true;
}

static void advance(struct snapshot_stream *stream)
{
	struct dump *dump = OWNER_OF(stream, struct dump, stream);

	while (!stream->ending && send_on(dump) && produce(dump))
		;
	if (stream->ending && !stream->away)
		dump_close(dump);
}

bool dump_begin(struct dump *dump, struct control *control, struct snapshot_scope scope)
{
	unsigned shards = control->settings.threads;

	*dump = (struct dump){
		.scope = scope,
		.header.ranked = control->phase == PHASE_PAUSED,
		.lanes = calloc(shards, sizeof(*dump->lanes)),
	};
	if (!dump->lanes)
		return false;
	for (unsigned shard = 0; shard < shards; shard++)
		dump->lanes[shard].dump = dump;
	stream_begin(&dump->stream, control, advance);
	return true;
}

void dump_close(struct dump *dump)
{
	if (!dump->stream.active)
		return;
	for (unsigned shard = 0; shard < shard_count(dump); shard++)
		export_free(&dump->lanes[shard].export);
	free(dump->lanes);
	buffer_free(&dump->out);
	stream_end(&dump->stream);
}
