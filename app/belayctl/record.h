/* belayctl record: writes a trace of the daemon's traffic, for belay-sim. */
#pragma once

#include "app/belayctl/view.h"

/* Returns the summary. It does so too for a recording that a failure has cut short. */
json_t *record_run(struct session *session, json_t *arguments);
render_fn record_render;
