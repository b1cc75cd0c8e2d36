/* Makes a snapshot of a running memcached, from `lru_crawler metadump` and `mg`. */
#pragma once

#include "app/belayctl/exchange.h"
#include "app/belayctl/progress.h"

/* Takes the next bytes of the snapshot. Returns false if it wants no more. */
typedef bool migrate_sink(void *context, const struct buffer *piece);

/* If the server fails, so does the session, and the snapshot lacks its end. */
void migrate(struct session *session, const struct exchange *source, struct progress *progress,
	     migrate_sink *sink, void *context);
