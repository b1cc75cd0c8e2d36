/* get, set and delete over UDP, to see that a server answers and what it holds. */
#pragma once

#include "app/belayctl/view.h"

json_t *probe_get(struct session *session, json_t *arguments);
json_t *probe_set(struct session *session, json_t *arguments);
json_t *probe_delete(struct session *session, json_t *arguments);
render_fn probe_render;
