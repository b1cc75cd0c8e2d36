/* The traces that `belayctl record` writes. docs/simulator.md defines the format. */
#pragma once

#include "app/workload/lines.h"
#include "app/workload/row.h"
#include "app/workload/trace_info.h"

bool recording_recognise(const struct span *lines, size_t count);

/* Reads as far as the heading, into `info->origin`, which the caller frees even on failure. */
bool recording_read_preamble(struct lines *lines, struct trace_info *info, struct error *error);

bool recording_read_row(struct trace_info *info, struct span line, struct workload_request *request,
			struct row *row, struct error *error);
