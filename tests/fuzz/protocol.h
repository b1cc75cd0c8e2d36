/*
 * The body of the text, meta and binary fuzzers. An input must parse the same however it is split,
 * and is then carried out on a real cache, whose replies must be well framed.
 */
#pragma once

#include <endian.h>

#include "dataplane/eal.h"
#include "dataplane/exec/exec.h"
#include "dataplane/proto/binary.h"
#include "dataplane/proto/reply.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/proto/transcript.h"

enum {
	SECRET = 1
};

struct rig {
	struct executor executor;
	struct net_counters net;
	struct buffer input, part, out;
};

static bool take_message(void *context, const struct control_message *message)
{
	(void)context;
	FUZZ_CHECK(memchr(message->tenant, 0, sizeof(message->tenant)));
	return message->value % 8;
}

static bool list_no_connections(void *context, const struct request *request,
				struct exec_tour *tour, struct buffer *out)
{
	(void)context, (void)request, (void)tour, (void)out;
	return true;
}

static void start(struct rig *rig)
{
	struct executor *executor = &rig->executor;
	struct error error;

	executor->service.limits.max_item = TRANSCRIPT_MAX_ITEM;
	executor->service.cache = (struct cache_config){
		.shards = 1, .secret = SECRET, .memory = 1 << 20, .max_item = TRANSCRIPT_MAX_ITEM};
	executor->net = &rig->net;
	executor->post = take_message;
	executor->list_connections = list_no_connections;
	FUZZ_CHECK(eal_start(&(struct eal_config){.program = "fuzz", .memory = 16 << 20}, &error));
	executor->cache = cache_create(&executor->service.cache, 0, -1, &error);
	FUZZ_CHECK(executor->cache && exec_init(executor, &error));
}

static void check_binary_frames(const struct request *request, const struct buffer *out)
{
	for (size_t at = 0; at < out->len;) {
		struct binary_header header;

		FUZZ_CHECK(out->len - at >= sizeof(header));
		memcpy(&header, out->data + at, sizeof(header));
		FUZZ_CHECK(header.magic == BINARY_RESPONSE && header.opcode == request->opcode &&
			   header.opaque == request->opaque);
		FUZZ_CHECK(header.extras_len + (uint32_t)be16toh(header.key_len) <=
			   be32toh(header.body_len));
		at += sizeof(header) + be32toh(header.body_len);
		FUZZ_CHECK(at <= out->len);
	}
}

/* A keyed reply is one line, then the value that it announces if any, then END if it is due. */
static void check_lines(const struct request *request, const struct buffer *out)
{
	const char *feed = memchr(out->data, '\n', out->len);

	FUZZ_CHECK(feed && !memcmp(out->data + out->len - 2, "\r\n", 2));
	if (request->route != ROUTE_KEY)
		return;

	size_t len = feed + 1 - out->data;
	char *number = NULL;

	FUZZ_CHECK(len <= REPLY_MAX_HEAD / 8 * 7);
	if (!memcmp(out->data, "VA ", 3))
		number = out->data + 3;
	else if (!memcmp(out->data, "VALUE ", 6))
		number = strchr(out->data + 6 + request->key_len + 1, ' ');
	if (number)
		len += strtoul(number, NULL, 10) + 2 + (request->options & OPTION_LAST ? 5 : 0);
	FUZZ_CHECK(len == out->len);
}

static void execute(struct rig *rig, const struct request *request)
{
	struct executor *executor = &rig->executor;
	struct cache_key key = {.text = request->key, .len = request->key_len};
	struct exec_tour tour = {0};

	if (request->route == ROUTE_KEY) {
		FUZZ_CHECK(key.len && key.len <= CACHE_MAX_KEY);
		key.digest = cache_digest(SECRET, key.text, key.len);
		alloc_prepare(executor->cache->alloc, (struct cache_key *[]){&key}, 1);
	}
	if (request->route == ROUTE_ALL) {
		buffer_clear(&rig->part);
		exec_scatter(executor, request, &rig->part);
		exec_gather(executor, request, &(struct exec_part){rig->part.data, rig->part.len},
			    1, &rig->out);
	} else if (request->route == ROUTE_TOUR) {
		while (!exec_slice(executor, request, &tour, 1, &rig->out))
			;
		exec_gather(executor, request, NULL, 0, &rig->out);
	} else if (request->route == ROUTE_CONTROL) {
		struct request answer = *request;

		for (struct control_wait wait = {0}; !exec_ask_control(executor, &answer, &wait);) {
			if (wait.sent)
				exec_control_replied(executor, request->number % 3);
			else
				cache_set_time(executor->cache, ++executor->now);
		}
		exec_run(executor, &answer, &key, SIZE_MAX, &rig->out);
	} else {
		exec_run(executor, request, &key, SIZE_MAX, &rig->out);
	}
}

static void serve(void *context, const struct request *request)
{
	struct rig *rig = context;

	buffer_clear(&rig->out);
	execute(rig, request);
	if (request->protocol == PROTOCOL_BINARY)
		check_binary_frames(request, &rig->out);
	else if (rig->out.len)
		check_lines(request, &rig->out);
	else
		FUZZ_CHECK((request->options & OPTION_QUIET) ||
			   (request->command == COMMAND_GET && !(request->options & OPTION_LAST)));
}

static void check_splits(struct rig *rig)
{
	struct feed feed = {rig->input.data, rig->input.len};
	const size_t steps[] = {1, 2 + feed.len % 31};

	buffer_clear(&rig->part);
	transcript_feed(&feed, transcript_describe, &rig->part);
	for (unsigned i = 0; i < 2; i++) {
		feed.step = steps[i];
		buffer_clear(&rig->out);
		transcript_feed(&feed, transcript_describe, &rig->out);
		FUZZ_CHECK(rig->out.len == rig->part.len);
		FUZZ_CHECK(!rig->out.len || !memcmp(rig->out.data, rig->part.data, rig->out.len));
	}
}

/* Each input meets an empty cache, with settings that its length chooses. */
static void renew(struct executor *executor, size_t len)
{
	struct region_resize *resize;

	executor->service.no_cas = len % 13 == 0;
	executor->service.no_flush = executor->service.no_dump = len % 17 == 0;
	cache_set_time(executor->cache, ++executor->now);
	cache_flush(executor->cache, executor->now);
	alloc_upkeep(executor->cache->alloc);
	if ((resize = alloc_resize_take(executor->cache->alloc))) {
		region_run_resize(resize);
		alloc_resize_return(executor->cache->alloc);
	}
}

/* `first` goes before the input, and chooses its protocol. */
static int fuzz_protocol(const char *first, const uint8_t *data, size_t size)
{
	static struct rig rig;

	if (!rig.executor.cache)
		start(&rig);
	renew(&rig.executor, size);
	buffer_clear(&rig.input);
	buffer_puts(&rig.input, first);
	buffer_append(&rig.input, data, size);
	check_splits(&rig);

	struct feed feed = {rig.input.data, rig.input.len, .datagram = size % 2};

	FUZZ_CHECK(!transcript_feed(&feed, serve, &rig) || !feed.datagram);
	return 0;
}
