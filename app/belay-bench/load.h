/* One stage of a run: decides when each call is due, and counts how it ends. No I/O, no clock. */
#pragma once

#include <stdatomic.h>

#include "app/belay-bench/feed.h"

enum {
	LOAD_MAX_WINDOW = 32768,
	LOAD_IDS = 65536
};

/* Times are in nanoseconds. */
struct load_config {
	struct feed_config feed;
	uint64_t window; /* the most calls in flight */
	double rate;	 /* calls a second; 0 for a closed loop */
	double warmup_rate;
	uint64_t warmup;
	uint64_t duration; /* 0: until the stream ends */
	uint64_t timeout;
	size_t max_request;
	enum protocol protocol;
	bool any_size;
	bool echo;
	const atomic_bool *interrupted; /* ends the sending early; may be NULL */
};

enum load_phase {
	LOAD_NEW,
	LOAD_WARMING,
	LOAD_MEASURING,
	LOAD_DRAINING
};

/* One thread uses it at a time. */
struct load {
	struct load_config config;
	enum load_phase phase;
	uint64_t now;
	uint64_t start;		   /* of the phase; while draining, still of the measurement */
	uint64_t end;		   /* of the sending, or the last reply if that came later */
	double interval, next_due; /* at a fixed rate; the second counts from `start` */
	uint64_t heard;		   /* when the last reply came */
	bool silent;		   /* a reply has been lost since */
	bool feed_waits;	   /* for replies, so being due does not help */
	bool failed;

	char *calls;
	size_t call_size;
	struct call *spare;
	unsigned in_flight;
	unsigned calls_used; /* so many at the start of `calls` have ever been in flight */
	uint16_t next_id;
	uint64_t last_sweep;
	unsigned sweep_at;
	uint32_t call_of_id[LOAD_IDS]; /* an offset into `calls` in words, plus 1; 0 for none */

	struct feed feed;
	struct call_rules rules;
	struct tally tally, warmup_tally;
	struct error error; /* when `failed` */
};

/* Takes over the stream. NULL without memory. */
struct load *load_create(const struct load_config *config, struct stream *stream);
void load_destroy(struct load *load);

/* Moves the clock. Returns false once the stage has ended or failed. */
bool load_tick(struct load *load, uint64_t now);

/* The next call, which the caller must send; or NULL if none is due. */
struct call *load_next(struct load *load);

/* For how long nothing but a reply can give load_next or a timeout anything to do. */
uint64_t load_patience(const struct load *load);

/* The call in flight with this id, or NULL after counting a stray reply. */
struct call *load_find(struct load *load, uint16_t id);

/* Ends a call. CALL_INCOMPLETE counts its reply as lost. */
void load_finish(struct load *load, struct call *call, enum call_verdict verdict);

/* Gives up on calls past the timeout, a few at a time. For transports that can lose one alone. */
void load_sweep(struct load *load);

/* Counts a reply that no call is waiting for. */
void load_stray(struct load *load);

static inline bool load_overdue(const struct load *load, const struct call *call)
{
	return load->now - call->sent > load->config.timeout;
}
