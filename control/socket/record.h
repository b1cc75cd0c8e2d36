/* The control socket's commands that record traffic. A recording belongs to its connection. */
#pragma once

#include "control/socket/answers.h"

bool record_start(struct query *query, struct control *control);
answer_function answer_record_start, answer_record_read, answer_record_status;

/* When the connection closes, whose every request has used `query`. */
void record_hang_up(const struct query *query, struct control *control);
