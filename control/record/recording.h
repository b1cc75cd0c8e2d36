/*
 * A recording of live traffic: it lends each shard a recorder, and merges their events into one
 * trace for one reader. The rings are its only buffer, so a slow reader costs events and no memory.
 */
#pragma once

#include "control/control.h"
#include "control/record/options.h"
#include "control/record/trace.h"

struct recording_config {
	const void *reader;  /* identifies it, and is never followed */
	uint64_t timeout_ms; /* without a read, after which the recording ends */
	uint32_t sample;     /* one key in this many; 0 to choose by the cache's size */
	bool plain_keys;
};

enum recording_start {
	RECORDING_STARTED,
	RECORDING_REFUSED,
	RECORDING_STALLED,
	RECORDING_NO_MEMORY,
};

/* A shard has its recorder before it runs any later message. */
enum recording_start recording_start(struct control *control, const struct recording_config *config,
				     struct error *error);

/*
 * The reader's recording, whose timeout then starts again. NULL, with the reason, if it has none or
 * if a change of settings has ended it.
 */
struct recording *recording_find(struct control *control, const void *reader, struct error *error);

/*
 * Brings the trace's counts up to date, and returns it. The first call starts them from 0, and
 * notes what the tenants hold. They are exact when every shard has just reported to the planner.
 */
const struct trace *recording_count(struct recording *recording);

struct recording_batch {
	unsigned rows;
	double seconds; /* all rows up to this time from the start have now been read */
	bool more;	/* others are waiting */
};

/* Appends the oldest rows, few enough to keep the loop's turn short. */
struct recording_batch recording_read(struct recording *recording, struct buffer *out);

/* Ends the reader's recording, if it has one. */
void recording_release(struct control *control, const void *reader);

/* After dataplane_stop. */
void recording_close_all(struct control *control);
