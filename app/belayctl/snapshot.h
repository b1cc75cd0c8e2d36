/* belayctl dump and belayctl load: they pass a snapshot between the daemon and a file or a pipe. */
#pragma once

#include "app/belayctl/view.h"

json_t *snapshot_dump(struct session *session, json_t *arguments);
json_t *snapshot_load(struct session *session, json_t *arguments);
render_fn snapshot_render_dump;
render_fn snapshot_render_load;
