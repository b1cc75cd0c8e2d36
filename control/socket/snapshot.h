/* The control socket's dump and load. After the reply, the connection carries a snapshot. */
#pragma once

#include "control/socket/query.h"

bool snapshot_ask_dump(struct query *query, struct control *control);
bool snapshot_ask_load(struct query *query, struct control *control);
json_t *snapshot_confirm(struct query *query, struct control *control);

/* Once a query's reply has gone: gives the connection to its stream, which will close it. */
void snapshot_hand_over(struct snapshot_stream *stream, int fd);
