/*
 * The requests that a shard is about to carry out, from one parcel or from many. Their items are
 * fetched from memory together, so small parcels cost little more than large ones.
 */
#pragma once

#include "dataplane/shard/parcel.h"

enum {
	JOBS = 2 * PARCEL_REQUESTS
};

struct job {
	const struct request *request;
	struct cache_key key; /* for ROUTE_KEY */
	union {
		struct exec_tour *tour;
		struct copy *copy; /* to read in place of the cache, or else to fill; or NULL */
	};
	uint8_t flow;
	bool leads;
	bool reads_copy;
};

struct jobs {
	unsigned count;
	unsigned done;
	struct job list[JOBS];
};

static inline struct job *jobs_add(struct jobs *jobs, const struct request *request,
				   struct parcel_entry entry)
{
	struct job *job = &jobs->list[jobs->count++];

	*job = (struct job){request,
			    {request->key, entry.routing.digest, .len = request->key_len},
			    .flow = entry.flow,
			    .leads = entry.leads};
	if (request->route == ROUTE_TOUR)
		job->tour = entry.routing.tour;
	return job;
}

/* After the last jobs_add. */
void jobs_prepare(struct jobs *jobs, struct cache *cache);

/*
 * Carries out the next jobs, which are the parcel's, in order. Once one of a flow is postponed, so
 * are its later ones. Fills the parcel's results, for replies that it writes to the empty `out`.
 */
void jobs_run(struct jobs *jobs, struct parcel *parcel, struct executor *executor,
	      struct buffer *out);

/*
 * A datagram whose reply is too large still makes all its changes, whichever shards they fall on.
 * This strips a request of the value that it would read, and returns whether anything is left.
 */
bool job_drop_reply(struct request *request);
