/* What a dump and a load have in common: a descriptor, messages to the shards, and an end. */
#pragma once

#include "control/loop.h"
#include "dataplane/snapshot/moment.h"
#include "dataplane/snapshot/scope.h"

struct control;

/* All zeros is idle. After its end it keeps the outcome, until it is begun again. */
struct snapshot_stream {
	struct control *control;
	struct watch watch; /* its descriptor is -1 until the start, and stays the owner's */
	struct timer turn;
	bool active;
	bool ending; /* nothing new is sent, and it ends when the shards have replied */
	bool failed;
	unsigned away; /* messages */
	uint64_t items;
	uint64_t expected; /* about how many items there will be */
	uint64_t bytes;
	struct error error;
	void (*advance)(struct snapshot_stream *stream); /* does all that can be done now */
	void (*on_end)(struct snapshot_stream *stream);	 /* may be NULL */
};

void stream_begin(struct snapshot_stream *stream, struct control *control,
		  void (*advance)(struct snapshot_stream *stream));

/* Bytes flow from now on. A descriptor that blocks holds the control core up. */
void stream_start(struct snapshot_stream *stream, int fd,
		  void (*on_end)(struct snapshot_stream *stream));

/* It ends in a later turn, with the first failure's reason. An idle one is left alone. */
void stream_fail(struct snapshot_stream *stream, const char *reason);

/* The rest is for the dump and the load. `events` of 0 asks for the loop's next turn. */
void stream_await(struct snapshot_stream *stream, uint32_t events);
void stream_end(struct snapshot_stream *stream);

/* Sets the origin, for a snapshot by whose clock it is `now_ms` at the moment `now`. */
void stream_align(const struct snapshot_stream *stream, struct snapshot_scope *scope,
		  const struct moment *now, int64_t now_ms);
