/* Help, made from the table of commands. */
#pragma once

#include "app/belayctl/view.h"

/* Describes a command, a group of them, or with "" belayctl itself. */
json_t *help_describe(struct session *session, const char *name);

json_t *help_run(struct session *session, json_t *arguments);
render_fn help_render;
