/* The results, for a person or a program. */
#pragma once

#include "app/belay-bench/tally.h"
#include "dataplane/buffer.h"

void report_table(const struct tally *tally, struct buffer *out);
void report_json(const struct tally *tally, struct buffer *out);
