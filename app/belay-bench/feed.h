/*
 * Makes calls of a stream's operations: joins gets into multigets and, looking aside, sets what
 * missed. As in an application, a get of a key that is being fetched already shares that fetch.
 */
#pragma once

#include "app/belay-bench/call.h"
#include "app/belay-bench/stream.h"
#include "app/belay-bench/tally.h"

struct feed_config {
	uint64_t multiget;
	uint64_t limit; /* operations to take from the stream; 0 for all */
	bool look_aside;
};

struct feed {
	struct feed_config config;
	struct stream *stream;
	uint64_t left;
	bool holding; /* an item has been drawn, but could not go into the last call */
	struct item held;

	/* From its get until a hit, or until the reply to its set, a key is being fetched. */
	uint64_t *fetching; /* their hashes, open-addressed */
	size_t fetching_mask, fetching_count, most_fetching;
	struct item *missed; /* a ring of those whose set is yet to be sent */
	size_t missed_first, missed_count;
};

/* Takes over the stream. Close the feed even on failure, which is for lack of memory. */
bool feed_open(struct feed *feed, const struct feed_config *config, struct stream *stream,
	       unsigned window);
void feed_close(struct feed *feed);

/* Fills the call with a set that a miss has asked for, if there is one. */
bool feed_follow_up(struct feed *feed, struct call *call);

/* Fills the call from the stream. STREAM_WAIT lasts until an earlier call is settled. */
enum stream_state feed_next(struct feed *feed, struct call *call, struct tally *tally,
			    struct error *error);

/* Ends a call, answered or not. Only needed when looking aside. */
void feed_settle(struct feed *feed, const struct call *call);
