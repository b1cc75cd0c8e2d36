#include "dataplane/exec/recorder.h"

#include <stdlib.h>
#include <sys/param.h>
#include <time.h>

#include "dataplane/exec/exec.h"
#include "dataplane/exec/expiry.h"
#include "dataplane/ring.h"

/* An incr of a key that starts so is a report of latency, and never reaches the cache. */
#define REPORT_KEY "__belay:"

/* The ring holds words. An event takes those of its head, and those that its key needs. */
enum {
	WORD = sizeof(uint64_t),
	HEAD_WORDS = offsetof(struct recorder_event, key) / WORD,
};

static unsigned key_words(const struct recorder *recorder, const struct recorder_event *event)
{
	return recorder->plain_keys ? howmany(event->key_len, WORD) : 0;
}

struct recorder *recorder_create(const struct recorder_config *config)
{
	unsigned words = rte_align32prevpow2(config->ring_size / WORD);
	size_t bytes = rte_ring_get_memsize_elem(WORD, words);
	struct rte_ring *ring = aligned_alloc(RTE_CACHE_LINE_SIZE, bytes);
	struct recorder *recorder = malloc(sizeof(*recorder));

	if (!ring || !recorder) {
		free(ring);
		free(recorder);
		return NULL;
	}
	/* A compiler may turn malloc and memset into calloc, which touches nothing. */
	explicit_bzero(ring, bytes);
	explicit_bzero(recorder, sizeof(*recorder));
	rte_ring_init(ring, "recorder", words, RING_F_SP_ENQ | RING_F_SC_DEQ);
	recorder->multiplier = config->seed | 1;
	recorder->threshold = UINT64_MAX / config->sample;
	recorder->ring = ring;
	recorder->plain_keys = config->plain_keys;
	return recorder;
}

void recorder_destroy(struct recorder *recorder)
{
	if (recorder)
		free(recorder->ring);
	free(recorder);
}

/* There is one writer, so it takes no locked instruction. */
static void increment(_Atomic uint64_t *counter)
{
	atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + 1,
			      memory_order_relaxed);
}

static void put(struct recorder *recorder, struct recorder_event *event, enum recorder_op op)
{
	event->op = op;
	if (!rte_ring_sp_enqueue_bulk_elem(recorder->ring, event, WORD,
					   HEAD_WORDS + key_words(recorder, event), NULL))
		increment(&recorder->dropped);
}

bool recorder_take(struct recorder *recorder, struct recorder_event *event)
{
	if (!rte_ring_sc_dequeue_bulk_elem(recorder->ring, event, WORD, HEAD_WORDS, NULL))
		return false;
	if (recorder->plain_keys)
		rte_ring_sc_dequeue_bulk_elem(recorder->ring, event->key, WORD,
					      key_words(recorder, event), NULL);
	return true;
}

static uint32_t seconds_until(uint32_t expires, uint32_t now)
{
	return expires == CACHE_NEVER ? 0 : MAX(expiry_ttl(expires, now), 1);
}

/* Gives the event the item's size and TTL as the request has left them. False if it is gone. */
static bool describe_item(struct executor *executor, const struct cache_key *key,
			  struct recorder_event *event)
{
	struct cache_item item;

	if (!alloc_find(executor->cache->alloc, key, &item))
		return false;
	event->value_len = item.value_len;
	event->ttl = seconds_until(item.expires, executor->now);
	return true;
}

/* Puts a request that gives the item an expiry. One that has passed removes the item. */
static void put_with_expiry(struct executor *executor, struct recorder_event *event,
			    enum recorder_op op, uint32_t expiry)
{
	uint32_t expires = expiry_tick(expiry, executor->now);

	if (expires != executor->now) {
		event->ttl = seconds_until(expires, executor->now);
		put(executor->recorder, event, op);
	} else if (op != RECORDER_ADD) {
		event->ttl = 0;
		put(executor->recorder, event, RECORDER_DELETE);
	}
}

/* A get, incr or decr. If it also touched or created the item, that is a second event. */
static void note_read(struct executor *executor, const struct request *request,
		      const struct cache_key *key, struct recorder_event *event,
		      enum recorder_op op)
{
	if (!(request->options & OPTION_NO_BUMP))
		increment(&executor->recorder->reads[event->tenant]);
	if (event->found)
		describe_item(executor, key, event);
	put(executor->recorder, event, op);
	if (!event->found && (request->options & OPTION_VIVIFY)) {
		if (describe_item(executor, key, event))
			put(executor->recorder, event, RECORDER_ADD);
	} else if (request->options & OPTION_TOUCH) {
		put_with_expiry(executor, event, RECORDER_TOUCH, request->expiry);
	}
}

static void note_store(struct executor *executor, const struct request *request,
		       struct recorder_event *event)
{
	static const enum recorder_op ops[] = {
		[STORE_SET] = RECORDER_SET,	    [STORE_ADD] = RECORDER_ADD,
		[STORE_REPLACE] = RECORDER_REPLACE, [STORE_APPEND] = RECORDER_APPEND,
		[STORE_PREPEND] = RECORDER_PREPEND, [STORE_CAS] = RECORDER_CAS,
	};
	bool keeps_expiry = request->mode == STORE_APPEND || request->mode == STORE_PREPEND;

	event->value_len = request->value_len;
	put_with_expiry(executor, event, ops[request->mode], keeps_expiry ? 0 : request->expiry);
}

/* A meta delete may only mark the item stale, and one with the wrong CAS does nothing. */
static void note_delete(struct executor *executor, const struct request *request,
			const struct cache_key *key, struct recorder_event *event)
{
	if (!event->found || !describe_item(executor, key, event))
		put(executor->recorder, event, RECORDER_DELETE);
	else if (request->options & OPTION_TOUCH)
		put(executor->recorder, event, RECORDER_TOUCH);
}

static bool is_report(const struct cache_key *key)
{
	return key->len > strlen(REPORT_KEY) && !memcmp(key->text, REPORT_KEY, strlen(REPORT_KEY));
}

void recorder_note(struct executor *executor, const struct request *request,
		   const struct cache_key *key, bool found, uint32_t found_len)
{
	struct recorder *recorder = executor->recorder;
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);

	struct recorder_event event = {
		.time_ns = now.tv_sec * 1000000000ULL + now.tv_nsec,
		.digest = key->digest,
		.value_len = found ? found_len : 0,
		.tenant = tenant_table_match(&executor->cache->tenants, key->text, key->len),
		.key_len = key->len,
		.found = found,
	};

	if (recorder->plain_keys)
		memcpy(event.key, key->text, key->len);
	switch (request->command) {
	case COMMAND_GET:
	case COMMAND_META_GET:
		note_read(executor, request, key, &event, RECORDER_GET);
		break;
	case COMMAND_INCR:
		if (!is_report(key))
			note_read(executor, request, key, &event, RECORDER_INCR);
		break;
	case COMMAND_DECR:
		note_read(executor, request, key, &event, RECORDER_DECR);
		break;
	case COMMAND_TOUCH:
		if (found)
			increment(&recorder->reads[event.tenant]);
		put_with_expiry(executor, &event, RECORDER_TOUCH, request->expiry);
		break;
	case COMMAND_STORE:
		note_store(executor, request, &event);
		break;
	case COMMAND_TOO_LARGE:
		if (request->options & OPTION_REMOVE_OLD)
			put(recorder, &event, RECORDER_DELETE);
		break;
	case COMMAND_DELETE:
		note_delete(executor, request, key, &event);
		break;
	default:
		break;
	}
}
