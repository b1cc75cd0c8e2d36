/* get, set and delete as a client would, to see that a server answers and what it holds. */
#pragma once

#include "app/belayctl/view.h"

json_t *probe_get(struct session *session, json_t *arguments);
json_t *probe_set(struct session *session, json_t *arguments);
json_t *probe_delete(struct session *session, json_t *arguments);
render_fn probe_render;

/* Adds the outcome to `probe`. False, with the session failed, when there is none to print. */
bool probe_read_reply(struct session *session, json_t *probe, const char *key,
		      struct buffer *reply);
