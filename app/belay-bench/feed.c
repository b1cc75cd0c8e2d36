#include "app/belay-bench/feed.h"

#include <stdlib.h>

bool feed_open(struct feed *feed, const struct feed_config *config, struct stream *stream,
	       unsigned window)
{
	size_t slots = 4;

	*feed = (struct feed){
		.config = *config,
		.stream = stream,
		.left = config->limit ? config->limit : UINT64_MAX,
		.most_fetching = window > config->multiget ? window : config->multiget,
	};
	if (!config->look_aside)
		return true;
	while (slots < 4 * feed->most_fetching)
		slots *= 2;
	feed->fetching_mask = slots - 1;
	feed->fetching = calloc(slots, sizeof(*feed->fetching));
	feed->missed = calloc(feed->most_fetching, sizeof(*feed->missed));
	return feed->fetching && feed->missed;
}

void feed_close(struct feed *feed)
{
	feed->stream->close(feed->stream);
	free(feed->fetching);
	free(feed->missed);
}

static size_t home_of(const struct feed *feed, uint64_t hash)
{
	return hash >> 32 & feed->fetching_mask;
}

/* The slot that holds the hash, or else the empty one where it would go. */
static uint64_t *find(const struct feed *feed, uint64_t hash)
{
	size_t at = home_of(feed, hash);

	while (feed->fetching[at] && feed->fetching[at] != hash)
		at = (at + 1) & feed->fetching_mask;
	return &feed->fetching[at];
}

static void end_fetch(struct feed *feed, uint64_t hash)
{
	size_t mask = feed->fetching_mask, hole = find(feed, hash) - feed->fetching;

	for (size_t at = (hole + 1) & mask; feed->fetching[at]; at = (at + 1) & mask) {
		if (((at - home_of(feed, feed->fetching[at])) & mask) < ((at - hole) & mask))
			continue;
		feed->fetching[hole] = feed->fetching[at];
		hole = at;
	}
	feed->fetching[hole] = 0;
	feed->fetching_count--;
}

static void copy_item(struct item *to, const struct item *from)
{
	memmove(to, from, offsetof(struct item, key) + from->key_len);
}

static enum stream_state draw(struct feed *feed, struct item *item, struct error *error)
{
	if (feed->holding) {
		feed->holding = false;
		copy_item(item, &feed->held);
		return STREAM_READY;
	}
	if (!feed->left)
		return STREAM_END;
	feed->left--;
	item->missed = false;
	return feed->stream->draw(feed->stream, item, error);
}

static enum stream_state hold(struct feed *feed, const struct item *item)
{
	copy_item(&feed->held, item);
	feed->holding = true;
	return STREAM_WAIT;
}

/* Adds the operation that was drawn into the call's next item, unless it must wait. */
static enum stream_state admit(struct feed *feed, struct call *call, struct tally *tally)
{
	const struct item *item = &call->items[call->count];

	if (call->count && !item_is_read(item))
		return hold(feed, item);
	if (feed->config.look_aside) {
		uint64_t *slot = find(feed, item->hash);

		if (*slot && item->op != WORKLOAD_GET)
			return hold(feed, item);
		if (*slot) {
			tally_get(tally, item->tenant, 0);
			return STREAM_READY;
		}
		if (item->op == WORKLOAD_GET) {
			*slot = item->hash;
			feed->fetching_count++;
		}
	}
	call->count++;
	return STREAM_READY;
}

__attribute__((noinline)) static enum stream_state gather(struct feed *feed, struct call *call,
							  struct tally *tally, struct error *error)
{
	enum stream_state state = STREAM_READY;

	call->count = 0;
	if (feed->fetching_count + feed->config.multiget > feed->most_fetching)
		return STREAM_WAIT;
	for (uint64_t i = 0; i < feed->config.multiget && state == STREAM_READY; i++) {
		state = draw(feed, &call->items[call->count], error);
		if (state == STREAM_READY)
			state = admit(feed, call, tally);
		if (call->count && !item_is_read(call->items))
			break;
	}
	if (state == STREAM_END)
		feed->left = 0;
	if (call->count && state != STREAM_FAILED)
		return STREAM_READY;
	return state == STREAM_READY ? STREAM_WAIT : state;
}

enum stream_state feed_next(struct feed *feed, struct call *call, struct tally *tally,
			    struct error *error)
{
	if (feed->config.look_aside || feed->config.multiget > 1)
		return gather(feed, call, tally, error);
	call->count = 1;
	return draw(feed, call->items, error);
}

bool feed_follow_up(struct feed *feed, struct call *call)
{
	if (!feed->missed_count)
		return false;
	copy_item(call->items, &feed->missed[feed->missed_first]);
	call->items[0].op = WORKLOAD_SET;
	call->count = 1;
	feed->missed_first = (feed->missed_first + 1) % feed->most_fetching;
	feed->missed_count--;
	return true;
}

void feed_settle(struct feed *feed, const struct call *call)
{
	for (const struct item *item = call->items; item < call->items + call->count; item++) {
		if (item->op == WORKLOAD_GET && item->missed) {
			size_t at = feed->missed_first + feed->missed_count++;

			copy_item(&feed->missed[at % feed->most_fetching], item);
		} else if (item->op == WORKLOAD_GET || (item->op == WORKLOAD_SET && item->missed)) {
			end_fetch(feed, item->hash);
		}
	}
}
