/* Reads the configuration file as a reload would, and finds every reason to refuse it. */
#pragma once

#include "control/access/secrets.h"

struct review {
	struct buffer refusals; /* each ended by a NUL */
	unsigned count;
	struct secrets secrets; /* as the draft's files have them now */

	/* Lines could not be read, so whatever the others do not set keeps its running value. */
	bool partial;
};

/* The refusal after `text`, or the first if that is NULL. Returns NULL after the last. */
const char *review_next(const struct review *review, const char *text);

/* Leaves in `draft` what the file and the flags ask for. */
void review_file(struct review *review, const struct settings_source *source,
		 const struct settings *running, struct settings *draft);

void review_free(struct review *review);

/* Whether the process may open the files that a higher -c needs. It raises its limit to find out.
 */
bool review_file_limit(const struct settings *running, const struct settings *draft,
		       struct error *error);
