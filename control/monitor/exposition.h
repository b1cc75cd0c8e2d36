/* The statistics in Prometheus's text format. */
#pragma once

#include <stdio.h>

#include "control/control.h"

/* Uses what the shards last told the control core. */
void exposition_write(const struct control *control, struct buffer *out);

/* The tables of docs/metrics.md. */
void exposition_print_markdown(FILE *out);
