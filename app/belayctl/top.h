/* belayctl top: rates, load and memory, frame after frame. */
#pragma once

#include "app/belayctl/view.h"

/* Prints its frames itself, and returns NULL. */
json_t *top_run(struct session *session, json_t *arguments);

/* On a terminal, a frame leaves the last line of the screen free. */
render_fn top_render;
