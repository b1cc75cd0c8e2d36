/* The commands that go back to the daemon's files: the configuration and the log. */
#pragma once

#include "control/socket/query.h"

bool reload_config(struct query *query, struct control *control);
bool reload_log(struct query *query, struct control *control);
