/* belayctl user. A password is hashed here, and never reaches the daemon. */
#pragma once

#include "app/belayctl/view.h"

json_t *users_run_add(struct session *session, json_t *arguments);
json_t *users_run_set(struct session *session, json_t *arguments);
json_t *users_run_hash(struct session *session, json_t *arguments);
render_fn users_render_list, users_render_one, users_render_hash;
