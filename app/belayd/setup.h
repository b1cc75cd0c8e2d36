/* All that can be worked out from the command line before anything is opened. */
#pragma once

#include "app/belayd/privilege.h"
#include "control/config/settings.h"
#include "dataplane/shard/dataplane.h"

enum {
	SETUP_MAX_EAL_ARGUMENTS = 64
};

/* `dataplane` points into the rest, so a setup never moves. */
struct setup {
	const struct settings_source *source;
	struct settings settings;
	struct dataplane_config dataplane;
	struct endpoint metrics; /* its port is 0 without --metrics */
	struct identity identity;
	char eal_text[SETTINGS_TEXT_SIZE];
	char *eal_argv[SETUP_MAX_EAL_ARGUMENTS + 1];
};

/* Loads the settings, and looks up the hosts and the user that they name. */
bool setup_prepare(struct setup *setup, const struct settings_source *source, struct error *error);

/* Where the daemon serves and with what, in one line. */
void setup_describe(const struct setup *setup, struct buffer *out);
