/* The control socket's commands for users. */
#pragma once

#include "control/socket/query.h"

bool users_add(struct query *query, struct control *control);
bool users_set(struct query *query, struct control *control);
bool users_drop(struct query *query, struct control *control);
json_t *answer_users(struct query *query, struct control *control);
